import type { Cause } from '../../../trace/events.js';
import type { Step } from '../../core/op.js';
import type { Task } from '../../core/task/task.js';
import type { WaitQueue } from '../../core/wait-queue.js';
import type { ErrnoError } from '../../errno.js';
import type { Descriptor } from '../../io/file-table.js';

/** What `aioRead`, `aioWrite` and `aioFsync` give, and the other asynchronous calls take. */
export interface AioRequest<Result = unknown> {
  readonly operation: 'read' | 'write' | 'fsync';
  readonly fd: number;
  /** Never set: it carries the type of what `aioReturn` gives. */
  readonly resultType?: Result;
}

/** What to do, checked and ready to queue. */
export interface Transfer {
  readonly operation: AioRequest['operation'];
  readonly descriptor: Descriptor;
  /** The size of its buffer. */
  readonly bytes: number;
  /** Whether it runs beside the descriptor's writes, as a read from a stream must, and not in line with them. */
  readonly overtakesWrites: boolean;
  perform(): Step<unknown>;
}

/** What a completion descriptor stands for: the requests that have finished and not been collected, oldest first. */
export class Completions {
  readonly finished = new Set<PendingIo>();
  isOpen = true;
}

export class PendingIo implements AioRequest {
  readonly operation: AioRequest['operation'];
  readonly fd: number;
  /** The task that carries it out, from its turn until its end. */
  worker: Task | undefined = undefined;
  outcome: { value: unknown } | { error: ErrnoError } | undefined = undefined;
  /** Undoes its ties to its descriptor and its submitter. */
  untie: (() => void) | undefined = undefined;
  /** Where tasks wait for it. */
  readonly waiters = new Set<WaitQueue>();

  constructor(
    readonly transfer: Transfer,
    readonly submitter: Task,
    readonly completions: Completions | undefined,
    /** The call that submitted it, and later the event that ended it. */
    public cause: Cause,
  ) {
    this.operation = transfer.operation;
    this.fd = transfer.descriptor.fd;
  }
}
