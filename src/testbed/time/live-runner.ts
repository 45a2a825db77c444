import { availableParallelism } from 'node:os';
import type { Logger } from 'pino';
import { clearImmediate, clearTimeout, setImmediate, setTimeout, wallClock } from '../../common/host-time.js';
import { formatDuration } from '../../common/text.js';
import { toMillis, type Micros } from '../../common/time.js';
import type { EventQueue, QueuedEvent } from './event-queue.js';
import { Runner, type Driven } from './runner.js';

/** Milliseconds that a run which is behind may go without looking at the host. */
const SLICE = 4;
/** From this many milliseconds on, a wait may end up to one late, which spares spinning through its last fraction. */
const LONG_WAIT = 50;
const LONGEST_TIMER = 2 ** 30;
/**
 * While inputs come within this many milliseconds, the host is polled for that long after each, which spares the
 * next the process's wake-up. With one core, polling would only keep the client waiting.
 */
const POLL = availableParallelism() > 1 ? 0.1 : 0;

/**
 * Paces the queue by the wall clock. Events keep their exact simulated times however late they run, so a run has the
 * same timeline as on the virtual network. A timeout that was set while the run was late would then be short on the
 * wall clock; instead, simulated time slips back by the shortfall.
 */
export class LiveRunner extends Runner {
  /** The wall clock's reading at simulated time 0, at first and with the slips since. */
  private start: number | undefined = undefined;
  private origin = 0;
  private asleepSince = 0;
  private alarm: { due: number; cancel(): void } | undefined = undefined;
  private nextPoll: NodeJS.Immediate | undefined = undefined;
  private isBehind = false;
  private urgentInputs = 0;
  private warnWhenBehind = 1000;

  constructor(
    queue: EventQueue,
    driven: Driven,
    private readonly log: Logger,
  ) {
    super(queue, driven);
  }

  /** The wall clock's time, but not as far as the next event. */
  override get present(): Micros {
    const { now, head } = this.queue;
    if (this.start === undefined || this.driven.isCrossing) return now;
    return Math.max(
      now,
      Math.min(Math.floor((wallClock() - this.origin) * 1000), (head?.time ?? Infinity) - 1),
    );
  }

  /** A call from outside happens at the wall clock's time. */
  override hold(): void {
    if (!this.isHeld && !this.isRunning) this.queue.now = this.present;
    super.hold();
  }

  override stop(): void {
    super.stop();
    this.alarm?.cancel();
    clearImmediate(this.nextPoll);
  }

  protected run(): void {
    const began = wallClock();
    this.start ??= this.origin = began;
    if (this.inbox.length > 0 && began - this.asleepSince < POLL) this.nextPoll ??= setImmediate(this.poll);
    // A run that had to come up for air is behind: inputs get in where it has got to, so that it still answers.
    this.urgentInputs = this.isBehind ? this.inbox.length : 0;
    this.isBehind = false;
    for (let count = 1; !this.isHeld; count++) {
      const due = this.step();
      if (due !== undefined) {
        if (this.inbox.length === 0 || !this.isLater(this.queue.head)) return this.sleepUntil(due);
        this.queue.now = this.present;
        this.admitNext();
      } else if (count % 32 === 0 && wallClock() - began > SLICE) {
        this.isBehind = true;
        this.hold();
      }
    }
  }

  /** Runs one event if it is due. Otherwise gives the wall-clock time at which one will be. */
  private step(): number | undefined {
    const { head } = this.queue;
    if (this.isLater(head)) {
      if (this.driven.isCrossing) return Infinity;
      if (this.endInstant() || this.admitUrgentInput()) return undefined;
    }
    if (!head) return Infinity;
    if (this.isLater(head) || head.notBefore > 0) {
      const due = Math.max(this.dueOf(head), head.notBefore);
      const wall = wallClock();
      if (wall < due) return due;
      this.origin += Math.max(0, head.notBefore - Math.max(this.dueOf(head), this.asleepSince));
      this.checkLag(wall, head);
    }
    this.dispatch(head);
    return undefined;
  }

  /** Node does not sleep while an immediate is pending. */
  private readonly poll = (): void => {
    this.nextPoll = wallClock() - this.asleepSince < POLL ? setImmediate(this.poll) : undefined;
  };

  private admitUrgentInput(): boolean {
    if (this.urgentInputs === 0) return false;
    this.urgentInputs--;
    return this.admitNext();
  }

  private dueOf({ time }: QueuedEvent): number {
    return this.origin + toMillis(time);
  }

  private sleepUntil(due: number): void {
    this.asleepSince = wallClock();
    this.driven.idle();
    if (due === Infinity || this.isHeld || (this.alarm && this.alarm.due <= due)) return;
    this.alarm?.cancel();
    const ring = (): void => {
      this.alarm = undefined;
      if (!this.isHeld) this.runGuarded();
    };
    const wait = due - this.asleepSince;
    if (wait < 1) {
      const immediate = setImmediate(ring);
      this.alarm = { due, cancel: () => clearImmediate(immediate) };
    } else {
      const timer = setTimeout(
        ring,
        wait < LONG_WAIT ? Math.floor(wait) : Math.min(Math.ceil(wait), LONGEST_TIMER),
      );
      this.alarm = { due, cancel: () => clearTimeout(timer) };
    }
  }

  /** The slips of ordinary timers stay well under a tenth of the time. */
  private checkLag(wall: number, { time }: QueuedEvent): void {
    const elapsed = wall - (this.start ?? wall);
    const behind = elapsed - toMillis(time);
    if (behind < this.warnWhenBehind || (behind < elapsed / 10 && wall - this.origin - toMillis(time) < 1000))
      return;
    this.warnWhenBehind = behind * 4;
    this.log.warn(
      `the run is ${formatDuration(Math.round(behind))} behind the wall clock: this machine cannot keep up; ` +
        'boards still see exact times, but outside clients will find them slow',
    );
  }
}
