import type { Clock, Micros } from '../../../common/time.js';
import type { RtosTask } from './task.js';

/** FreeRTOS's tick count, and the tasks that wait for one. Nothing happens at each tick: the count is worked out on demand. */
export class Ticks {
  /** From 0 at the scheduler's start. It never wraps. */
  count = 0;
  /** Those that came while the scheduler was suspended, which count when it resumes. */
  pended = 0;
  /** Soonest first, and equals in order of arrival. */
  readonly delayed: RtosTask[] = [];
  /** The periods that have been counted, pended or lost. */
  private periods = 0;
  private start: Micros = Infinity;

  /** @param rate In hertz. */
  constructor(
    private readonly clock: Clock,
    readonly rate: number,
  ) {}

  /** How many periods have ended that have not been taken. */
  get arrived(): number {
    return this.arrivedBy(this.clock.now);
  }

  arrivedBy(time: Micros): number {
    return Math.max(0, Math.floor(((time - this.start) * this.rate) / 1e6) - this.periods);
  }

  begin(): void {
    this.start = this.clock.now;
  }

  take(periods: number): void {
    this.periods += periods;
  }

  /** When so many more periods will have ended. */
  timeAfter(periods: number): Micros {
    return this.start + Math.ceil(((this.periods + periods) * 1e6) / this.rate);
  }

  delay(own: RtosTask, wakeTick: number): void {
    own.wakeTick = wakeTick;
    if (wakeTick === Infinity) return;
    own.task.wakesAt = this.timeAfter(wakeTick - this.count);
    this.delayed.splice(this.delayed.findLastIndex((other) => other.wakeTick <= wakeTick) + 1, 0, own);
  }

  cancel(own: RtosTask): void {
    if (own.wakeTick !== Infinity) this.delayed.splice(this.delayed.indexOf(own), 1);
    own.wakeTick = Infinity;
  }
}
