import type { Micros } from '../../../../common/time.js';

export const FIRST_WINDOW = 10;

/** RFC 9438: what a loss leaves of the window, and the curve's steepness in segments and seconds. */
const [BETA, STEEPNESS] = [0.7, 0.4];
/** For each segment of the window, the acknowledgements that Reno would need to grow by one. */
const RENO_PACE = (1 + BETA) / (3 * (1 - BETA));

/** A price holds this long, unless the window changes. */
const QUOTE_LIFE: Micros = 31_250;

/** HyStart: its least window, the widest gap in a train of acknowledgements, and the samples that it wants of a round. */
const [HYSTART_WINDOW, TRAIN_GAP, ROUND_SAMPLES] = [16, 2000, 8];

/** One stretch of growth, from a loss to the next. */
interface Epoch {
  start: Micros;
  /** The window at which the curve is flat, and the seconds that it takes to get there. */
  readonly plateau: number;
  readonly plateauAfter: number;
  /** What Reno's window would be by now, and the acknowledgements toward its next segment. */
  reno: number;
  renoCredit: number;
  /** The latest price of a segment, and when and for which window it was worked out. */
  quote?: { price: number; window: number; time: Micros };
}

/** A round trip of slow start. */
interface Round {
  readonly start: Micros;
  readonly end: number;
  endOfTrain: Micros;
  samples: number;
  quickest: Micros;
}

/** How the congestion window grows, in segments: slow start, which HyStart may end before any loss, and then CUBIC. */
export class Cubic {
  window = FIRST_WINDOW;
  threshold = Infinity;
  private windowAtLoss = 0;
  private epoch: Epoch | undefined = undefined;
  private credit = 0;
  private quickest: Micros = Infinity;
  private round: Round | undefined = undefined;

  get isInSlowStart(): boolean {
    return this.window < this.threshold;
  }

  /** Sets the threshold for a loss. Bringing the window down to it is the caller's job. */
  backOff(): void {
    const { window } = this;
    this.windowAtLoss = window < this.windowAtLoss ? Math.floor((window * (1 + BETA)) / 2) : window;
    this.threshold = Math.max(2, Math.floor(window * BETA));
    this.epoch = undefined;
    this.credit = 0;
  }

  /** After a timeout, nothing that was learnt of the link is trusted. */
  forget(): void {
    this.windowAtLoss = 0;
    this.quickest = Infinity;
    this.epoch = this.round = undefined;
  }

  /** Time in which nothing was sent does not move along the curve. */
  skip(idle: Micros, now: Micros): void {
    if (this.epoch) this.epoch.start = Math.min(this.epoch.start + idle, now);
  }

  sample(roundTrip: Micros, now: Micros, acknowledged: number, sent: number): void {
    this.quickest = Math.min(this.quickest, roundTrip);
    if (!this.isInSlowStart) return;
    if (!this.round || acknowledged > this.round.end)
      this.round = { start: now, end: sent, endOfTrain: now, samples: 0, quickest: Infinity };
    if (this.window >= HYSTART_WINDOW && this.isLinkFull(this.round, roundTrip, now))
      this.threshold = this.window;
  }

  grow(delivered: number, now: Micros): void {
    const inSlowStart = Math.max(0, Math.min(delivered, this.threshold - this.window));
    this.window += inSlowStart;
    if (inSlowStart === delivered) return;
    const price = this.priceOfOneSegment(delivered - inSlowStart, now);
    // Credit that was saved at a higher price buys only one.
    this.credit = Math.min(this.credit, price) + delivered - inSlowStart;
    this.window += Math.floor(this.credit / price);
    this.credit %= price;
  }

  /** Acknowledgements have come back to back for half a round trip, or a queue has begun to delay them all. */
  private isLinkFull(round: Round, roundTrip: Micros, now: Micros): boolean {
    if (now - round.endOfTrain <= TRAIN_GAP) round.endOfTrain = now;
    if (round.endOfTrain - round.start > (this.quickest + 1000) / 2) return true;
    round.quickest = Math.min(round.quickest, roundTrip);
    const tolerance = Math.max(4000, Math.min(this.quickest / 8, 16_000));
    return ++round.samples > ROUND_SAMPLES && round.quickest > this.quickest + tolerance;
  }

  /** In acknowledged segments, so that the window is on the curve a round trip from now, or as large as Reno's. */
  private priceOfOneSegment(delivered: number, now: Micros): number {
    const { window, windowAtLoss } = this;
    const plateau = Math.max(window, windowAtLoss);
    const epoch = (this.epoch ??= {
      start: now,
      plateau,
      // Rounded, since engines may differ in a root's last digits.
      plateauAfter: Math.round(Math.cbrt((plateau - window) / STEEPNESS) * 1024) / 1024,
      reno: window,
      renoCredit: 0,
    });
    const { quote } = epoch;
    epoch.renoCredit += delivered;
    if (quote?.window === window && now - quote.time <= QUOTE_LIFE) return quote.price;
    const renoPrice = Math.floor(window * RENO_PACE);
    for (; epoch.renoCredit > renoPrice; epoch.renoCredit -= renoPrice) epoch.reno++;
    const lead = this.quickest < Infinity ? this.quickest : 0;
    const time = (now + lead - epoch.start) / 1e6 - epoch.plateauAfter;
    const target = Math.max(epoch.plateau + Math.trunc(STEEPNESS * time * time * time), epoch.reno);
    const fair = target > window ? Math.floor(window / (target - window)) : 100 * window;
    const price = Math.max(2, windowAtLoss === 0 ? Math.min(fair, 20) : fair);
    epoch.quote = { price, window, time: now };
    return price;
  }
}
