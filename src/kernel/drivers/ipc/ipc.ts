import { entryOf } from '../../../common/maps.js';
import { O_CREAT, O_EXCL } from '../../constants.js';
import type { Semaphore } from '../../core/semaphore.js';
import { ErrnoError } from '../../errno.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';
import { FileLocks } from './file-locks.js';
import { Queue, type QueueLimits } from './queue.js';

/** Objects that any of a board's tasks can open by name, until they are unlinked or the power goes. */
class Namespace<Item> {
  private readonly items = new Map<string, Item>();

  /** `flags` may have `O_CREAT` and `O_EXCL`. */
  open(name: string, flags: number, make: () => Item): Item {
    const known = this.items.get(name);
    if (known && flags & O_CREAT && flags & O_EXCL) throw new ErrnoError('EEXIST', name);
    if (!known && !(flags & O_CREAT)) throw new ErrnoError('ENOENT', name);
    return entryOf(this.items, name, make);
  }

  /** Only the name goes: those who have it open keep it. */
  unlink(name: string): Item {
    const item = this.items.get(name);
    if (!item) throw new ErrnoError('ENOENT', name);
    this.items.delete(name);
    return item;
  }
}

/** POSIX message queues, named semaphores and file locks. Its descriptors are those of the queues. */
export class IpcDriver extends Driver<Device, Queue> {
  readonly name = 'mqueue';
  readonly kind = 'mqueue';
  override readonly selects = new SelectList<Queue>(
    ({ readiness }) => readiness,
    ({ changedBy }) => changedBy,
  );
  private readonly queues = new Namespace<Queue>();
  readonly semaphores = new Namespace<Semaphore>();
  readonly locks: FileLocks;
  readonly device: Device;

  private constructor(private readonly kernel: Kernel) {
    super();
    const { io } = kernel;
    io.addDevice((this.device = new Device('ipc', io.drivers.register(this), 'character')));
    this.locks = new FileLocks(io);
    kernel.platform.installed(this.kind);
  }

  /** It registers when it is first used, so a board that has no use for it spends no slot and no memory on it. */
  static of(kernel: Kernel): IpcDriver {
    const { io } = kernel;
    return io.devices.find('ipc') ? (io.serviceDriver('ipc') as IpcDriver) : new IpcDriver(kernel);
  }

  /** `limits` are for a queue that this makes. */
  open(_device: Device, name: string, flags: number, limits?: QueueLimits): Queue {
    const queue = this.queues.open(name, flags, () => new Queue(this.kernel, this.selects, limits));
    queue.holders++;
    return queue;
  }

  close(file: OpenFile<Queue>): void {
    file.handle.close(file);
  }

  override delete(_device: Device, name: string): void {
    this.queues.unlink(name).release();
  }

  read(): Buffer {
    throw new ErrnoError('EINVAL', 'a message queue is read with mqReceive');
  }

  write(): number {
    throw new ErrnoError('EINVAL', 'a message queue is written with mqSend');
  }

  ioctl({ handle }: OpenFile<Queue>, request: number, argument: unknown): void {
    return this.selects.ioctl(handle, request, argument);
  }
}
