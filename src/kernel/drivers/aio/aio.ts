import type { Cause } from '../../../trace/events.js';
import { FIONREAD, POLLIN } from '../../constants.js';
import { ErrnoError } from '../../errno.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { AioQueue } from './queue.js';
import { Completions } from './request.js';

/** Rule Q14: serves completion descriptors, which are readable while a finished request waits to be collected. */
export class AioDriver extends Driver<Device, Completions> {
  readonly name = 'aio';
  readonly kind = 'aio';
  override readonly selects = new SelectList<Completions>(readinessOf, causeOf);
  private queueOnceUsed: AioQueue | undefined = undefined;

  constructor(private readonly kernel: Kernel) {
    super();
  }

  get queue(): AioQueue {
    return (this.queueOnceUsed ??= new AioQueue(this.kernel, this.selects));
  }

  open(): Completions {
    return new Completions();
  }

  close({ handle }: OpenFile<Completions>): void {
    handle.isOpen = false;
    for (const request of handle.finished) this.queue.collect(request);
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
