import type { Clock, Micros, Timer } from '../../../../common/time.js';

/** Of a kernel built with HZ=250, as Debian's is. */
export const TICK: Micros = 4000;

/**
 * A kernel timer, which rings as late as Linux's do on average. They count whole ticks, and the further off one is,
 * the coarser are the steps in which it can fire.
 */
export class Alarm<Purpose> {
  purpose: Purpose | undefined = undefined;
  private due: Micros = 0;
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
    this.due = this.clock.now + (ticks + step / 2) * TICK;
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
    this.cancel();
    this.ring(purpose);
  };
}
