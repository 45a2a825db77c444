import type { Clock, Micros, Timer } from '../common/time.js';

const MILLION = 1e6;

/**
 * A board's own time, where its crystal is off. It agrees with true time at 0, and runs on while the board is off.
 *
 * Both times are whole microseconds, so a timer is due somewhere inside a true one. It fires at the start of that, and
 * the clock then reads what the timer was set for. So no wait measures short, and a task that sleeps again and again
 * gathers no rounding, which would be far more than a small drift.
 */
export class DriftingClock implements Clock {
  /** The latest time for which a timer has fired. */
  private reached: Micros = 0;

  /** @param drift How much it runs fast, in parts per million. */
  constructor(
    private readonly trueClock: Clock,
    private readonly drift: number,
  ) {}

  get now(): Micros {
    const { now } = this.trueClock;
    return Math.max(this.reached, now + Math.floor((now * this.drift) / MILLION));
  }

  at(time: Micros, action: (argument: never) => void, argument?: unknown): Timer {
    return this.trueClock.at(this.trueTimeOf(time), this.reaching(time, action), argument as never);
  }

  timeout(time: Micros, action: () => void): Timer {
    return this.trueClock.timeout(this.trueTimeOf(time), this.reaching(time, action));
  }

  background(time: Micros, action: () => void, isFutile: () => boolean): Timer {
    return this.trueClock.background(this.trueTimeOf(time), this.reaching(time, action), isFutile);
  }

  private trueTimeOf(time: Micros): Micros {
    const { now } = this.trueClock;
    return time <= this.now ? now : Math.max(now, Math.floor((time * MILLION) / (MILLION + this.drift)));
  }

  private reaching(time: Micros, action: (argument: never) => void): (argument?: never) => void {
    return (argument) => {
      this.reached = Math.max(this.reached, time);
      action(argument as never);
    };
  }
}
