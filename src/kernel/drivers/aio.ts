import { FIONREAD, POLLIN } from '../constants.js';
import { ErrnoError } from '../errno.js';
import { Device, type Driver, type OpenFile } from '../io/driver.js';
import { SelectList } from '../io/select-list.js';
import type { Kernel } from '../kernel.js';
import type { Cause } from '../trace/base.js';
import { Completions, type PendingIo } from './aio-request.js';

/** What the kernel keeps for a request, apart from its buffer. */
const CONTROL_BLOCK_SIZE = 64;

/** Rule Q14: serves completion descriptors, which are readable while a finished request waits to be collected. */
export class AioDriver implements Driver<Device, Completions> {
  readonly name = 'aio';
  readonly kind = 'aio';
  readonly selects = new SelectList<Completions>(readinessOf, causeOf);

  constructor(private readonly kernel: Kernel) {}

  /** A request holds its memory until it ends or, if it has a completion descriptor, until it is collected. */
  admit({ transfer }: PendingIo): void {
    this.kernel.memory.reserve('buffers', CONTROL_BLOCK_SIZE + transfer.bytes);
  }

  announce(request: PendingIo): void {
    const { completions } = request;
    if (!completions?.isOpen) return this.forget(request);
    completions.finished.add(request);
    this.selects.wake(completions);
  }

  collect(request: PendingIo): void {
    if (request.completions?.finished.delete(request)) this.forget(request);
  }

  open(): Completions {
    return new Completions();
  }

  create(): Completions {
    return this.open();
  }

  close({ handle }: OpenFile<Completions>): void {
    handle.isOpen = false;
    for (const request of handle.finished) this.collect(request);
  }

  delete(): void {
    throw new ErrnoError('EPERM');
  }

  read(): Buffer {
    throw new ErrnoError('EINVAL', 'a completion descriptor is read with aioCompleted');
  }

  write(): number {
    throw new ErrnoError('EINVAL');
  }

  ioctl({ handle }: OpenFile<Completions>, request: number, argument: unknown): unknown {
    return request === FIONREAD ? handle.finished.size : this.selects.ioctl(handle, request, argument);
  }

  private forget({ transfer }: PendingIo): void {
    this.kernel.memory.release('buffers', CONTROL_BLOCK_SIZE + transfer.bytes);
  }
}

function readinessOf({ finished }: Completions): number {
  return finished.size > 0 ? POLLIN : 0;
}

function causeOf({ finished: [oldest] }: Completions): Cause {
  return oldest?.cause;
}

export function initAio(kernel: Kernel): void {
  const { io } = kernel;
  io.addDevice(new Device('aio', io.drivers.register(new AioDriver(kernel)), 'character'));
}
