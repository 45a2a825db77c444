import type { Cause } from '../../../trace/events.js';
import { copyOf } from '../../arguments.js';
import type { Op, Step } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError, isErrno } from '../../errno.js';
import { BUFFER_SIZE } from './input.js';

/** A write that cannot wait is offered no more than this, which is enough to fill any sink. */
const LONGEST_OFFER = 2 * BUFFER_SIZE;

/** A bounded buffer that tasks write to. */
export interface Sink {
  readonly name: string;
  /** Takes a start of `data`, and gives its length. A writer that `canWait` may be made to wait for more room. */
  accept(data: Buffer, task: string | undefined, canWait: boolean): number;
  /** A blocked write was given up, so the sink may have become writable. */
  writerLeft(): void;
}

class BlockedWrite extends WaitQueue {
  isOver = false;
  /** What it throws if it ends with nothing written. */
  failure = hungUp;

  constructor(
    private readonly sink: Sink,
    public rest: Buffer,
    readonly task: string | undefined,
    readonly cause: Cause,
  ) {
    super();
  }

  override describe(): string {
    return `room in the buffer of ${this.sink.name}`;
  }
}

/**
 * Serves writes whole and in order. Whoever makes room moves a blocked write on, so its task sleeps until the end,
 * and a writer that is preempted or suspended holds nobody up.
 */
export class WriteQueue {
  private readonly blocked: BlockedWrite[] = [];

  constructor(
    private readonly scheduler: Scheduler,
    private readonly sink: Sink,
  ) {}

  get isEmpty(): boolean {
    return this.blocked.length === 0;
  }

  /** Unless it `canWait`, takes what fits or throws EAGAIN. The sink gets a copy. */
  write(given: Buffer, canWait: boolean): Step<number> {
    if (given.length === 0) return 0;
    const data = copyOf(canWait ? given : given.subarray(0, LONGEST_OFFER));
    const { current, trace } = this.scheduler;
    const count = this.isEmpty ? this.sink.accept(data, current?.name, canWait) : 0;
    if (count === data.length || (count > 0 && !canWait)) return count;
    if (!canWait) throw new ErrnoError('EAGAIN');
    return this.wait(
      new BlockedWrite(this.sink, data.subarray(count), current?.name, trace.cause),
      data.length,
    );
  }

  /** Call when the sink has gained room. It never blocks. */
  moveOn(): void {
    const { trace } = this.scheduler;
    const { cause } = trace;
    for (let write = this.blocked[0]; write; write = this.blocked[0]) {
      trace.cause = write.cause;
      write.rest = write.rest.subarray(this.sink.accept(write.rest, write.task, true));
      trace.cause = cause;
      if (write.rest.length > 0) return;
      this.blocked.shift();
      finish(write);
    }
  }

  /** The sink will never gain room. Each write gives what it had written, or else fails. */
  abort(failure = hungUp): void {
    for (const write of this.blocked.splice(0)) {
      write.failure = failure;
      finish(write);
    }
  }

  private *wait(write: BlockedWrite, length: number): Op<number> {
    this.blocked.push(write);
    try {
      while (!write.isOver) yield* write.wait();
    } catch (error) {
      if (!isErrno(error, 'EINTR') || write.rest.length === length) throw error;
    } finally {
      if (!write.isOver) this.withdraw(write);
    }
    if (write.rest.length === length) throw write.failure();
    return length - write.rest.length;
  }

  private withdraw(write: BlockedWrite): void {
    this.blocked.splice(this.blocked.indexOf(write), 1);
    this.moveOn();
    this.sink.writerLeft();
  }
}

export function hungUp(): ErrnoError {
  return new ErrnoError('EIO', 'the other side of the terminal is closed');
}

function finish(write: BlockedWrite): void {
  write.isOver = true;
  write.wakeAll();
}
