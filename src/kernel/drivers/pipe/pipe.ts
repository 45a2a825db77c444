import { FIONREAD, O_ACCMODE, O_NONBLOCK, O_RDONLY, O_WRONLY } from '../../constants.js';
import type { Memory } from '../../core/memory.js';
import type { Op, Step } from '../../core/op.js';
import { ErrnoError } from '../../errno.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import { claim } from '../../io/paths.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { Pipe, PipeEnd } from './end.js';

const NAMED_PIPE_SIZE = 256;

/** A named pipe is a device, so it may stand anywhere in the tree, and lasts until it is removed or the power goes. */
class NamedPipe extends Device {
  constructor(
    name: string,
    driverNumber: number,
    readonly pipe: Pipe,
    private readonly memory: Memory,
  ) {
    super(name, driverNumber, 'fifo');
    memory.reserve('tables', NAMED_PIPE_SIZE);
  }

  override removed(): void {
    this.memory.release('tables', NAMED_PIPE_SIZE);
  }
}

/** Rule Q14: anonymous and named pipes. */
export class PipeDriver extends Driver<NamedPipe, PipeEnd> {
  readonly name = 'pipe';
  readonly kind = 'pipe';
  override readonly copiesData = true;
  override readonly selects = new SelectList<PipeEnd>(readinessOf, causeOf);

  constructor(private readonly kernel: Kernel) {
    super();
  }

  /** Gives the descriptors of a new pipe's read end and write end. */
  makeAnonymous(flags: number): [number, number] {
    const { io } = this.kernel;
    const device = io.service('pipe');
    io.files.requireFree(2);
    const pipe = this.newPipe();
    const adopt = (mode: number): number => io.adopt(device, new PipeEnd(pipe, mode), mode | flags, 'pipe');
    return [adopt(O_RDONLY), adopt(O_WRONLY)];
  }

  *makeNamed(path: string): Op<void> {
    const { io, memory } = this.kernel;
    const name = yield* claim(io, path);
    const { driverNumber } = io.service('pipe');
    io.addDevice(new NamedPipe(name, driverNumber, this.newPipe(), memory));
  }

  /** Blocks until the pipe has a reader and a writer. With `O_NONBLOCK` a reader goes on, and a writer gets ENXIO. */
  open({ pipe }: NamedPipe, _path: string, flags: number): Step<PipeEnd> {
    const mode = flags & O_ACCMODE;
    if (mode === O_ACCMODE) throw new ErrnoError('EINVAL');
    if (flags & O_NONBLOCK && mode === O_WRONLY && pipe.readers.count === 0) throw new ErrnoError('ENXIO');
    const end = new PipeEnd(pipe, flags);
    return flags & O_NONBLOCK ? end : end.meetPartner();
  }

  close({ handle }: OpenFile<PipeEnd>): void {
    handle.close();
  }

  /** Only the name goes: open ends keep working. */
  override delete(device: NamedPipe): void {
    this.kernel.io.devices.remove(device);
  }

  read({ handle, flags }: OpenFile<PipeEnd>, max: number): Step<Buffer> {
    return handle.read(max, flags);
  }

  write({ handle, flags }: OpenFile<PipeEnd>, data: Buffer): Step<number> {
    return handle.write(data, flags);
  }

  ioctl({ handle }: OpenFile<PipeEnd>, request: number, argument: unknown): unknown {
    return request === FIONREAD ? handle.pipe.buffer.length : this.selects.ioctl(handle, request, argument);
  }

  private newPipe(): Pipe {
    return new Pipe(this.kernel.memory, this.kernel.trace, this.selects);
  }
}

function readinessOf(end: PipeEnd): number {
  return end.readiness;
}

function causeOf(end: PipeEnd, found: number): number | undefined {
  return end.causeOf(found);
}

export function initPipe(kernel: Kernel): void {
  const { io } = kernel;
  io.addDevice(new Device('pipe', io.drivers.register(new PipeDriver(kernel)), 'fifo'));
}
