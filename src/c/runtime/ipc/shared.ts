import { ErrnoError, O_RDONLY, SelectList } from '../../../kernel/api.js';
import type { Driver, Op, Semaphore, Sys } from '../../../kernel/api.js';
import { openOnDemand } from '../devices.js';
import { FileLocks } from './file-locks.js';
import type { Queue, QueueFile } from './queue.js';

const PATH = '/dev/mqueue';
/** The driver's one request. Its argument is the work to do on the open file, which runs as any driver's routine does. */
const SERVE = 0x7100;

type Work<Result> = (file: QueueFile, shared: Shared) => Result | Op<Result>;

/**
 * What a board's C programs have in common: named semaphores, message queues and file locks. It is a driver, so it lasts
 * for one boot, and a queue's descriptor works in `select`.
 */
export class Shared implements Driver<undefined, QueueFile['handle']> {
  readonly name = 'mqueue';
  readonly selects = new SelectList<undefined, QueueFile['handle']>(
    ({ handle }) => handle.queue?.readiness ?? 0,
  );
  readonly semaphores = new Map<string, Semaphore>();
  readonly queues = new Map<string, Queue>();
  readonly locks = new FileLocks();

  open(): QueueFile['handle'] {
    return {};
  }

  *close(file: QueueFile): Op<void> {
    const { queue } = file.handle;
    queue?.release();
    if (queue?.watch?.file === file) yield* queue.endWatch(false);
  }

  ioctl(file: QueueFile, request: number, work: unknown): unknown {
    if (request !== SERVE || typeof work !== 'function') throw new ErrnoError('ENOTTY');
    return (work as Work<unknown>)(file, this);
  }
}

export function openShared(sys: Sys, flags: number): Op<number> {
  return openOnDemand(sys, PATH, flags, () => new Shared());
}

/** `fd` is from `openShared`. */
export function serve<Result>(sys: Sys, fd: number, work: Work<Result>): Op<Result> {
  return sys.ioctl<Work<Result>, Result>(fd, SERVE, work);
}

/** A program's way to what it shares. */
export class Sharing {
  private shared: Shared | undefined = undefined;

  constructor(private readonly process: { readonly sys: Sys }) {}

  *get(): Op<Shared> {
    const { sys } = this.process;
    if (this.shared) return this.shared;
    const fd = yield* openShared(sys, O_RDONLY);
    try {
      return (this.shared = yield* serve(sys, fd, (_, shared) => shared));
    } finally {
      yield* sys.close(fd);
    }
  }
}
