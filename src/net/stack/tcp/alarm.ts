import type { Clock, Micros, Timer } from '../../../common/time.js';

/** Of a kernel built with HZ=250, as Debian's is. */
export const TICK: Micros = 4000;

/**
 * A kernel timer, which rings as late as Linux's do on average. They count whole ticks, and the further off one is,
 * the coarser are the steps at whose ends it can fire. So it is half a step late, or up to a whole one if it is set at
 * the end of one, as when it has just rung.
 */
export class Alarm<Purpose> {
  purpose: Purpose | undefined = undefined;
  private due: Micros = 0;
  private step = 1;
  private rang = { time: -1, step: 1 };
  /** Every acknowledgement puts the alarm off, so the timer is left where it is, and moves on when it fires. */
  private timer: Timer | undefined = undefined;
  private timerDue: Micros = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly ring: (purpose: Purpose) => void,
  ) {}

  set(purpose: Purpose, span: Micros): void {
    const ticks = Math.max(1, Math.ceil(span / TICK));
    let step = 1;
    while (ticks >= 63 * step) step *= 8;
    this.purpose = purpose;
    this.step = step;
    const isInStep = this.rang.time === this.clock.now && this.rang.step >= step;
    this.due = this.clock.now + (ticks + (isInStep ? step - (ticks % step) : step / 2)) * TICK;
    if (this.due < this.timerDue) this.arm();
  }

  cancel(): void {
    this.timer?.cancel();
    this.purpose = undefined;
    this.timerDue = Infinity;
  }

  private arm(): void {
    this.timer?.cancel();
    this.timerDue = this.due;
    this.timer = this.clock.at(this.due, this.fire);
  }

  private readonly fire = (): void => {
    if (this.clock.now < this.due) return this.arm();
    const purpose = this.purpose as Purpose;
    this.rang = { time: this.due, step: this.step };
    this.cancel();
    this.ring(purpose);
  };
}
