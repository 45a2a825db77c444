import type { Micros } from '../../../../common/time.js';
import type { TcpHeader } from '../../../../trace/tcp-header.js';
import { Cubic, FIRST_WINDOW } from './cubic.js';
import type { RoundTrip } from './round-trip.js';
import type { Delivery, Losses, Scoreboard } from './scoreboard.js';

/** With this many segments beyond a hole it is a loss, unless the link is known to reorder. */
const ENOUGH_BEYOND_HOLE = 3;

/** What to go back to, if the retransmissions of a recovery prove needless. */
interface Undo {
  readonly window: number;
  readonly threshold: number;
  readonly from: number;
  firstResentAt: Micros | undefined;
  /** Retransmissions that the peer has not reported as duplicates. */
  needed: number;
}

/** When the congestion window grows, shrinks for a loss, and is given back after a false alarm. */
export class Congestion {
  /** `recovery` follows a loss that later segments revealed, and `timeout` one that nothing did. */
  state: 'open' | 'recovery' | 'timeout' = 'open';
  readonly cubic = new Cubic();
  /** The state lasts until all that had been sent before it is acknowledged. */
  private endOfState = 0;
  private undo: Undo | undefined = undefined;
  /** Since a recovery began (RFC 6937). */
  private reduction = { from: 0, delivered: 0, sent: 0 };
  /** Of the latest flight: a window that is not used does not grow. */
  private use = { end: 0, mostInFlight: 0, wasFull: false };
  /** In quarters of the least round trip. It widens once in a round that had a needless retransmission. */
  private grace = { steps: 1, endOfRound: 0 };

  constructor(
    private readonly scoreboard: Scoreboard,
    private readonly roundTrip: RoundTrip,
  ) {}

  get hasRoom(): boolean {
    return this.scoreboard.inFlight < this.cubic.window;
  }

  sent(): void {
    this.reduction.sent++;
  }

  resent(now: Micros): void {
    this.sent();
    if (!this.undo) return;
    this.undo.firstResentAt ??= now;
    this.undo.needed++;
  }

  /** Call it after each burst. */
  noteUse(): void {
    const { acknowledged, sent, inFlight } = this.scoreboard;
    const { use, hasRoom } = this;
    if (acknowledged >= use.end || !hasRoom || (!use.wasFull && inFlight > use.mostInFlight))
      this.use = { end: sent, mostInFlight: inFlight, wasFull: !hasRoom };
  }

  /** The window halves for each timeout's worth of silence. */
  resume(idle: Micros, now: Micros): void {
    const { cubic } = this;
    const halvings = Math.ceil(idle / this.roundTrip.timeout) - 1;
    cubic.skip(idle, now);
    if (halvings <= 0) return;
    cubic.threshold = this.trustedThreshold;
    cubic.window = Math.max(Math.floor(cubic.window / 2 ** halvings), Math.min(cubic.window, FIRST_WINDOW));
  }

  /** Gives the time after which `reconsider` is due, or 0. */
  acknowledged(header: TcpHeader, delivery: Delivery, hasAdvanced: boolean, now: Micros): Micros {
    const { scoreboard, cubic } = this;
    if (this.wasFalseAlarm(header, hasAdvanced)) this.takeBack();
    else if (this.state !== 'open' && scoreboard.acknowledged >= this.endOfState) {
      if (this.state === 'recovery') cubic.window = cubic.threshold;
      this.state = 'open';
    }
    const losses = this.findLosses(now);
    const isUsed = this.use.wasFull || (cubic.isInSlowStart && cubic.window < 2 * this.use.mostInFlight);
    if (this.state === 'recovery') this.reduce(delivery.segments, hasAdvanced && losses.segments === 0);
    else if (isUsed && (hasAdvanced || scoreboard.hasSeenReordering)) cubic.grow(delivery.segments, now);
    return losses.patience;
  }

  /** Overtaken segments have had their time. Gives what `acknowledged` does. */
  reconsider(now: Micros): Micros {
    const wasInRecovery = this.state === 'recovery';
    const { patience } = this.findLosses(now);
    if (this.state === 'recovery' && !wasInRecovery) this.reduce(1, false);
    return patience;
  }

  /** A tail probe has mended a loss, with no recovery. */
  mended(): void {
    this.cubic.backOff();
    this.cubic.window = this.cubic.threshold;
  }

  timedOut(isFirstInARow: boolean, now: Micros): void {
    const { scoreboard, cubic } = this;
    if (this.state === 'open' || (this.state === 'timeout' && isFirstInARow)) this.backOff();
    this.state = 'timeout';
    this.endOfState = scoreboard.sent;
    scoreboard.loseOverdue(now);
    cubic.forget();
    cubic.window = scoreboard.inFlight + 1;
  }

  /** A window that has worked is remembered in part. */
  private get trustedThreshold(): number {
    return Math.max(this.cubic.threshold, Math.floor((3 * this.cubic.window) / 4));
  }

  private findLosses(now: Micros): Losses {
    const { scoreboard, roundTrip, state } = this;
    const isSure =
      !scoreboard.hasSeenReordering && (state !== 'open' || scoreboard.beyondHole >= ENOUGH_BEYOND_HOLE);
    const grace = isSure ? 0 : Math.min((roundTrip.least / 4) * this.grace.steps, roundTrip.smoothed);
    const losses = scoreboard.findLosses(grace, now);
    if (state === 'open' ? scoreboard.lost > 0 : state === 'timeout' && losses.hasResent) {
      this.backOff();
      this.state = 'recovery';
      this.endOfState = scoreboard.sent;
      this.reduction = { from: this.cubic.window, delivered: 0, sent: 0 };
    }
    return losses;
  }

  private backOff(): void {
    const [{ window }, from] = [this.cubic, this.scoreboard.acknowledged];
    this.undo = { window, threshold: this.trustedThreshold, from, firstResentAt: undefined, needed: 0 };
    this.cubic.backOff();
  }

  /** Spreads the fall to the threshold over a round trip, and climbs back to it if losses took more. */
  private reduce(delivered: number, isMending: boolean): void {
    if (delivered === 0) return;
    const { reduction, cubic } = this;
    const { inFlight } = this.scoreboard;
    reduction.delivered += delivered;
    const allowed =
      inFlight > cubic.threshold
        ? Math.ceil((cubic.threshold * reduction.delivered) / reduction.from) - reduction.sent
        : Math.min(
            cubic.threshold - inFlight,
            Math.max(reduction.delivered - reduction.sent, delivered) + Number(isMending),
          );
    cubic.window = inFlight + Math.max(allowed, reduction.sent === 0 ? 1 : 0);
  }

  /** The hole was filled by something sent before any retransmission, or each of those arrived twice. */
  private wasFalseAlarm({ duplicate, echo = Infinity }: TcpHeader, hasAdvanced: boolean): boolean {
    const { undo, scoreboard, grace } = this;
    if (duplicate && scoreboard.hasSeenReordering && scoreboard.acknowledged >= grace.endOfRound)
      this.grace = { steps: grace.steps + 1, endOfRound: scoreboard.sent };
    if (undo?.firstResentAt === undefined) return false;
    if (duplicate && duplicate.start >= undo.from && --undo.needed === 0) return true;
    const wasLate = this.state !== 'open' && hasAdvanced && echo < undo.firstResentAt;
    scoreboard.hasSeenReordering ||= wasLate && this.state === 'recovery';
    return wasLate;
  }

  private takeBack(): void {
    const { cubic, undo } = this;
    cubic.window = Math.max(cubic.window, undo?.window ?? 0);
    cubic.threshold = Math.max(cubic.threshold, undo?.threshold ?? 0);
    this.scoreboard.forgiveLosses();
    this.undo = undefined;
    this.state = 'open';
  }
}
