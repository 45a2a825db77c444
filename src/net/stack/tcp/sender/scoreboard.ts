import { assert, defined } from '../../../../common/assert.js';
import { Fifo } from '../../../../common/queues.js';
import { partitionPoint } from '../../../../common/search.js';
import type { Micros } from '../../../../common/time.js';
import type { Cause } from '../../../../trace/events.js';
import type { TcpHeader } from '../../../../trace/tcp-header.js';

/** A copy of what was sent, kept until the peer has it. */
export interface Segment {
  readonly kind: 'data' | 'fin';
  readonly start: number;
  end: number;
  data: Buffer;
  /** Its latest sending: the time, the number among all of the connection's, and the event. */
  sentAt: Micros;
  sending: number;
  cause: Cause;
  wasResent: boolean;
  state: 'in-flight' | 'lost' | 'done';
}

/** What one acknowledgement told. */
export interface Delivery {
  segments: number;
  /** When the first and the last of them left, of those that were sent only once. */
  firstSentAt: Micros | undefined;
  lastSentAt: Micros | undefined;
  hasResent: boolean;
}

export interface Losses {
  segments: number;
  hasResent: boolean;
  /** How long until the others that were overtaken count as lost too; 0 if there are none. */
  patience: Micros;
}

/** Which segments are on their way and which are lost. One is lost once a later one has arrived well before it (RACK). */
export class Scoreboard {
  sent = 0;
  acknowledged = 0;
  lost = 0;
  /** How many segments have been reported beyond a hole, since there last was none. */
  beyondHole = 0;
  hasSeenReordering = false;
  /** In the stream's order. A peer never takes back what it has reported, so those are gone. */
  private readonly pending: Segment[] = [];
  /** In order of time. An entry is void if its segment is no longer in flight by that sending. */
  private sendings = new Fifo<{ segment: Segment; sending: number }>();
  private lastSending = 0;
  private furthestArrived = 0;
  /** The latest sending that is known to have arrived, and how long that took. */
  private latestArrived = 0;
  private latestRoundTrip: Micros = 0;

  get unacknowledged(): number {
    return this.pending.length;
  }

  get first(): Segment | undefined {
    return this.pending[0];
  }

  get last(): Segment | undefined {
    return this.pending.at(-1);
  }

  get inFlight(): number {
    return this.pending.length - this.lost;
  }

  add(kind: Segment['kind'], data: Buffer, now: Micros, cause: Cause): void {
    const start = this.sent;
    const end = (this.sent += kind === 'fin' ? 1 : data.length);
    const sending = ++this.lastSending;
    const segment: Segment = {
      kind,
      start,
      end,
      data,
      sentAt: now,
      sending,
      cause,
      wasResent: false,
      state: 'in-flight',
    };
    this.pending.push(segment);
    this.sendings.push({ segment, sending });
  }

  resent(segment: Segment, now: Micros, cause: Cause): void {
    assert(segment.state !== 'done', 'what has arrived is not sent again');
    this.mark(segment, 'in-flight');
    segment.sentAt = now;
    segment.sending = ++this.lastSending;
    segment.cause = cause;
    segment.wasResent = true;
    this.sendings.push({ segment, sending: segment.sending });
  }

  /** The first segment that is lost, with as many small lost ones behind it as fit in `size`. */
  nextLost(size: number): Segment | undefined {
    const index = this.lost > 0 ? this.pending.findIndex(({ state }) => state === 'lost') : -1;
    const segment = this.pending[index];
    for (let next; segment && (next = this.pending[index + 1]); this.pending.splice(index + 1, 1)) {
      const fits = next.kind === 'data' && next.start === segment.end && next.end - segment.start <= size;
      if (!fits || next.state !== 'lost') break;
      segment.data = Buffer.concat([segment.data, next.data]);
      segment.end = next.end;
      this.mark(next, 'done');
    }
    return segment;
  }

  /** @param leastRoundTrip An answer that comes sooner after a retransmission is an earlier sending's, as is one that echoes that. */
  acknowledge(
    upTo: number,
    { sacks, echo = Infinity }: TcpHeader,
    now: Micros,
    leastRoundTrip: Micros,
  ): Delivery {
    assert(upTo <= this.sent, 'only what was sent is acknowledged');
    const delivery: Delivery = {
      segments: 0,
      firstSentAt: undefined,
      lastSentAt: undefined,
      hasResent: false,
    };
    const furthest = this.furthestArrived;
    const deliver = (segment: Segment): void => {
      this.mark(segment, 'done');
      this.furthestArrived = Math.max(this.furthestArrived, segment.end);
      delivery.segments++;
      if (segment.wasResent) delivery.hasResent = true;
      else {
        delivery.firstSentAt ??= segment.sentAt;
        delivery.lastSentAt = segment.sentAt;
        this.hasSeenReordering ||= segment.end <= furthest;
      }
      const isEarly = now - segment.sentAt < leastRoundTrip || (segment.end <= upTo && echo < segment.sentAt);
      if (segment.wasResent && isEarly) return;
      this.latestRoundTrip = now - segment.sentAt;
      this.latestArrived = Math.max(this.latestArrived, segment.sending);
    };
    this.acknowledged = Math.max(this.acknowledged, upTo);
    while (this.first && this.first.end <= upTo) deliver(defined(this.pending.shift()));
    for (const { start, end } of sacks) {
      const from = partitionPoint(this.pending.length, (at) => defined(this.pending[at]).start < start);
      let to = from;
      while ((this.pending[to]?.end ?? Infinity) <= end) to++;
      if (to > from) this.pending.splice(from, to - from).forEach(deliver);
      this.beyondHole += to - from;
    }
    if (this.furthestArrived <= this.acknowledged) this.beyondHole = 0;
    return delivery;
  }

  /** @param grace How much later than its successor a segment may still arrive. */
  findLosses(grace: Micros, now: Micros): Losses {
    const losses: Losses = { segments: 0, hasResent: false, patience: 0 };
    for (let entry; (entry = this.sendings.first); this.sendings.shift()) {
      const { segment, sending } = entry;
      if (segment.state !== 'in-flight' || segment.sending !== sending) continue;
      if (sending > this.latestArrived) break;
      losses.patience = Math.max(0, segment.sentAt + this.latestRoundTrip + grace - now);
      if (losses.patience > 0) break;
      this.mark(segment, 'lost');
      losses.segments++;
      losses.hasResent ||= segment.wasResent;
    }
    return losses;
  }

  /** At a timeout: the first segment, and all that have had time to be answered. */
  loseOverdue(now: Micros): void {
    for (const segment of this.pending)
      if (segment === this.first || segment.sentAt + this.latestRoundTrip <= now) this.mark(segment, 'lost');
  }

  /** They were only late. */
  forgiveLosses(): void {
    this.sendings = new Fifo();
    for (const segment of this.pending.toSorted((a, b) => a.sending - b.sending)) {
      this.mark(segment, 'in-flight');
      this.sendings.push({ segment, sending: segment.sending });
    }
  }

  private mark(segment: Segment, state: Segment['state']): void {
    this.lost += Number(state === 'lost') - Number(segment.state === 'lost');
    segment.state = state;
  }
}
