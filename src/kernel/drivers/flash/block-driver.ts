import type { Cause } from '../../../trace/events.js';
import { POLLIN, POLLOUT } from '../../constants.js';
import type { Op, Step } from '../../core/op.js';
import type { Scheduler } from '../../core/scheduler.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError } from '../../errno.js';
import type { FlashChip } from '../../hal/flash.js';
import { SelectList } from '../../io/select/list.js';

const wornBlock = (): ErrnoError => new ErrnoError('EIO', 'a block of the flash is worn');

/** A task's place in the line for the chip. */
class Turn<T> extends WaitQueue {
  outcome: { value: T } | { error: unknown } | undefined = undefined;

  constructor(private readonly use: () => T) {
    super();
  }

  take(): void {
    try {
      this.outcome = { value: this.use() };
    } catch (error) {
      this.outcome = { error };
    }
  }

  override describe(): string {
    return 'the flash chip';
  }
}

/**
 * Rule Q9: the block driver is not in the switch table. The raw driver and the file system are, and call it.
 * It serves them in order of arrival, from the interrupt's deferred work, so no task ever holds the chip.
 */
export class FlashBlockDriver {
  /** Counts what tasks have asked for, so that background work can tell when they have stopped. */
  demand = 0;
  /** The interrupt that last left the chip idle. */
  idleCause: Cause = undefined;
  /** An operation that nobody waited for has failed. */
  private hasUntoldFailure = false;
  private line: Turn<unknown>[] | undefined = undefined;
  /** The turn that started the operation in flight. */
  private active: Turn<unknown> | undefined = undefined;
  private selectLists: SelectList<FlashBlockDriver>[] | undefined = undefined;

  constructor(
    readonly chip: FlashChip,
    private readonly scheduler: Scheduler,
  ) {}

  get idle(): boolean {
    return !this.chip.busy && !this.line?.length;
  }

  /** A select list whose descriptors are ready while the chip is idle. */
  newSelectList(): SelectList<FlashBlockDriver> {
    const list = new SelectList(readiness, causeOfReadiness);
    (this.selectLists ??= []).push(list);
    return list;
  }

  /** Runs `read` as soon as the chip is idle, which may be in deferred work: it must not block. */
  whenIdle<T>(read: () => T): Step<T> {
    this.demand++;
    return this.idle ? read() : this.takeTurn(new Turn(read));
  }

  /** Blocks until it is done, and throws EIO if the chip fails. If the task is interrupted, an operation that has begun goes on without it. */
  program(offset: number, data: Buffer, cause: Cause): Op<void> {
    return this.takeTurn(new Turn(() => this.chip.program(offset, data, cause)));
  }

  /** Blocks as `program` does. */
  erase(offset: number, bytes: number, cause: Cause): Op<void> {
    return this.takeTurn(new Turn(() => this.chip.erase(offset, bytes, cause)));
  }

  /** Waits until the chip is idle. Throws EIO, once, if an operation that was only started has failed. */
  sync(): Step<void> {
    return this.whenIdle(() => {
      const { hasUntoldFailure } = this;
      this.hasUntoldFailure = false;
      if (hasUntoldFailure) throw wornBlock();
    });
  }

  /** The interrupt handler. */
  interrupt(): void {
    const finished = this.active;
    this.active = undefined;
    if (this.chip.hasFailed && finished) finished.outcome = { error: wornBlock() };
    else this.hasUntoldFailure ||= this.chip.hasFailed;
    this.idleCause = this.scheduler.trace.cause;
    this.scheduler.defer(() => {
      finished?.wakeAll();
      this.serve();
      for (const list of this.selectLists ?? []) list.wake();
    });
  }

  private *takeTurn<T>(turn: Turn<T>): Op<T> {
    const line = (this.line ??= []);
    line.push(turn);
    try {
      if (line.length === 1) this.serve();
      while (!turn.outcome || this.active === turn) yield* turn.wait();
    } finally {
      if (!turn.outcome) line.splice(line.indexOf(turn), 1);
    }
    if ('error' in turn.outcome) throw turn.outcome.error;
    return turn.outcome.value;
  }

  private serve(): void {
    while (!this.chip.busy) {
      const turn = this.line?.shift();
      if (!turn) return;
      turn.take();
      if (this.chip.busy) this.active = turn;
      else turn.wakeAll();
    }
  }
}

function readiness({ idle }: FlashBlockDriver): number {
  return idle ? POLLIN | POLLOUT : 0;
}

function causeOfReadiness({ idleCause }: FlashBlockDriver): Cause {
  return idleCause;
}
