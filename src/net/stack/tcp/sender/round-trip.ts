import type { Micros } from '../../../../common/time.js';
import { TICK } from '../alarm.js';

/** Linux's least and greatest retransmission timeouts, and the one before any round trip has been measured. */
export const MIN_RETRY: Micros = 200_000;
export const MAX_RETRY: Micros = 120_000_000;
const FIRST_RETRY: Micros = 1_000_000;

/** The estimate of a round trip (RFC 6298). As on Linux, 200 ms is the least margin, not the least timeout. */
export class RoundTrip {
  smoothed: Micros = 0;
  least: Micros = Infinity;
  deviation: Micros = 0;
  private margin: Micros = 0;
  /** The margin shrinks only once in a round trip, toward the greatest that the round called for. */
  private marginOfRound: Micros = 0;
  private endOfRound = 0;

  get timeout(): Micros {
    if (this.least === Infinity) return FIRST_RETRY;
    return Math.min(Math.ceil((this.smoothed + this.margin) / TICK) * TICK, MAX_RETRY);
  }

  sample(time: Micros, acknowledged: number, sent: number): void {
    if (this.least === Infinity) {
      this.smoothed = time;
      this.deviation = time / 2;
    } else {
      const error = time - this.smoothed;
      const surprise = Math.abs(error) - this.deviation;
      this.smoothed += error / 8;
      // A sudden drop is no reason to wait longer.
      this.deviation += surprise / (error < 0 && surprise > 0 ? 32 : 4);
    }
    this.least = Math.min(this.least, time);
    this.marginOfRound = Math.max(this.marginOfRound, 4 * this.deviation, MIN_RETRY);
    this.margin = Math.max(this.margin, this.marginOfRound);
    if (acknowledged <= this.endOfRound) return;
    this.margin -= (this.margin - this.marginOfRound) / 4;
    this.marginOfRound = MIN_RETRY;
    this.endOfRound = sent;
  }
}
