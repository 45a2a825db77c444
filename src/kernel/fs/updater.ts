import type { Micros } from '../../common/time.js';
import type { Cause } from '../../trace/events.js';
import { KernelMutex } from '../core/mutex.js';
import { complete, type Op } from '../core/op.js';
import { LOWEST_PRIORITY, type Task } from '../core/task/task.js';
import { WaitQueue } from '../core/wait-queue.js';
import type { FlashBlockDriver } from '../drivers/flash/block-driver.js';
import { isErrno, unlessErrno } from '../errno.js';
import type { Kernel } from '../kernel.js';
import type { ChipMedium } from './chip-medium.js';
import type { Writer } from './writer.js';

/** An erase keeps everyone off the chip for long, so background work waits until nobody has asked for this long. */
const QUIET_TIME: Micros = 100_000;

/** Runs a mounted volume's updates one at a time, and its background work in the gaps. */
export class Updater {
  private readonly lock: KernelMutex;
  private readonly pause = new WaitQueue();
  private background: Task | undefined = undefined;
  private stopped = false;

  constructor(
    private readonly kernel: Kernel,
    private readonly flash: FlashBlockDriver,
    private readonly medium: ChipMedium,
    private readonly writer: Writer,
    private readonly mountPoint: string,
  ) {
    this.lock = new KernelMutex(kernel.scheduler, `the file system at ${mountPoint}`);
  }

  /**
   * A kill, a suspension or the close of the call's descriptor takes effect once the update has ended or, if it was
   * still waiting for its turn, in place of it. So no task is ever stopped while it holds the lock.
   */
  *run<T>(update: (writer: Writer) => Op<T>): Op<T> {
    this.flash.demand++;
    try {
      return yield* this.exclusively(update, this.kernel.trace.cause);
    } finally {
      this.startBackgroundWork();
    }
  }

  /** The task exists only while there is work. */
  startBackgroundWork({ atOnce } = { atOnce: false }): void {
    if ((this.background && !this.background.ending) || !(atOnce || this.hasWork)) return;
    const { cause } = this.kernel.trace;
    const name = `gc:${this.mountPoint}`;
    const spawn = (): Task => this.kernel.tasks.spawn(name, LOWEST_PRIORITY, () => this.work(cause, atOnce));
    // With no memory for a stack, the updates that need the room collect it themselves.
    this.background = unlessErrno(spawn, 'ENOMEM') ?? this.background;
  }

  /** Blocks until the background task has left the chip for good. */
  *stop(): Op<void> {
    this.stopped = true;
    this.pause.wakeAll();
    yield* complete(this.lock.lock());
    this.lock.unlock();
  }

  private get hasWork(): boolean {
    return !this.stopped && this.medium.intact && this.writer.collector.hasBackgroundWork;
  }

  private *work(cause: Cause, atOnce: boolean): Op<void> {
    const { flash } = this;
    try {
      // Before any update, the stale entries are marked.
      if (atOnce && !this.stopped) yield* this.exclusively(() => complete(undefined), cause);
      for (let demand = -1; this.hasWork;) {
        if (demand === flash.demand && flash.idle) {
          yield* this.exclusively(({ collector }) => collector.stepInBackground(), cause);
        } else {
          demand = flash.demand;
          yield* this.pause.wait(this.kernel.clock.now + QUIET_TIME);
        }
      }
    } catch (error) {
      // The next update meets the same trouble, and has a caller to tell.
      if (!isErrno(error)) throw error;
    }
  }

  private exclusively<T>(update: (writer: Writer) => Op<T>, cause: Cause): Op<T> {
    return this.kernel.tasks.uninterruptible(this.locked(update, cause));
  }

  private *locked<T>(update: (writer: Writer) => Op<T>, cause: Cause): Op<T> {
    yield* complete(this.lock.lock());
    try {
      const interruption = this.kernel.scheduler.current?.interruption;
      if (interruption) throw interruption;
      this.medium.cause = cause;
      yield* this.writer.log.obsoleteStale();
      return yield* update(this.writer);
    } finally {
      this.lock.unlock();
    }
  }
}
