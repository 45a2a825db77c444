import { defined } from '../../../../common/assert.js';
import type { Clock, Micros } from '../../../../common/time.js';
import type { Cause, PacketKind } from '../../../../trace/events.js';
import type { TcpHeader } from '../../../../trace/tcp-header.js';
import type { Packet } from '../../../packet.js';
import type { SocketOptions } from '../../options.js';
import { Alarm } from '../alarm.js';
import { Congestion } from './congestion.js';
import { MAX_RETRY, MIN_RETRY, RoundTrip } from './round-trip.js';
import { Scoreboard, type Delivery, type Segment } from './scoreboard.js';

/** Ethernet's largest, less the timestamps. */
export const SEGMENT_SIZE = 1448;
/** Linux gives a send buffer this much for each byte of the congestion window. */
const BUFFER_PER_BYTE = 4608 / SEGMENT_SIZE;
const LARGEST_BUFFER = 4 * 1024 * 1024;
/** How long Linux retransmits in vain: what 15 tries would take from 200 ms, or 8 once the socket is closed. */
const PATIENCE: Micros = 924_600_000;
const ORPHANS_PATIENCE: Micros = 102_200_000;
/** Added to short timers, for the peer's slowness. */
const LEEWAY: Micros = 2000;

/** What a sender, or a handshake, needs of its connection. */
export interface Connection {
  readonly clock: Clock;
  readonly options: SocketOptions;
  readonly largestSegment: number;
  readonly hasUnsent: boolean;
  /** Its socket is closed, so nobody waits for the outcome. */
  readonly isOrphan: boolean;
  /** Sends a segment with the present acknowledgement and window. Gives the `net.send` event. */
  emit(kind: PacketKind, offset: number, data?: Buffer, cause?: Cause, repeat?: TcpHeader['repeat']): Cause;
  flush(): void;
  timeOut(): void;
}

/**
 * Says when data may leave, and sends again what was lost. Its one alarm is for the first of three things: overtaken segments
 * have had their time, a flight's tail is probed (RFC 8985), or the retransmission timeout runs out, and then doubles.
 */
export class Sender {
  readonly roundTrip = new RoundTrip();
  readonly scoreboard = new Scoreboard();
  readonly congestion = new Congestion(this.scoreboard, this.roundTrip);
  private readonly clock: Clock;
  private readonly alarm: Alarm<'overtaken' | 'tail' | 'timeout'>;
  /** Timeouts since a round trip was last measured, and the first of them since the peer last took anything. */
  doublings = 0;
  private stuckSince: Micros | undefined = undefined;
  private probe: { end: number; wasRepeat: boolean } | undefined = undefined;
  private isProbing = false;
  /** The first answer after a timeout is followed by new data, whose fate shows whether the rest was lost (RFC 5682). */
  private triesNewData = false;
  private hasAdded = false;
  /** How many segments it has sent again. */
  retransmitted = 0;
  lastAddedAt: Micros | undefined = undefined;

  constructor(private readonly connection: Connection) {
    this.clock = connection.clock;
    this.alarm = new Alarm(this.clock, (purpose) => {
      if (purpose === 'timeout') this.timeOut();
      else if (purpose === 'tail') this.probeTail();
      else this.resendOvertaken();
    });
  }

  get isIdle(): boolean {
    return this.scoreboard.first === undefined;
  }

  /** The handshake is over. If it took more than one timeout, the link gets one segment to begin with. */
  start({ echo = this.clock.now }: TcpHeader, timeouts: number): void {
    this.roundTrip.sample(this.clock.now - echo, 0, 0);
    if (timeouts > 1) this.congestion.cubic.window = 1;
  }

  stop(): void {
    this.alarm.cancel();
  }

  mayAdd(): boolean {
    const { now } = this.clock;
    if (this.isIdle) this.congestion.resume(now - (this.lastAddedAt ?? now), now);
    return this.isProbing || (this.congestion.hasRoom && (this.scoreboard.lost === 0 || this.triesNewData));
  }

  /** Sends the next piece of the stream. */
  add(kind: Segment['kind'], data: Buffer, cause: Cause): void {
    const sending = this.connection.emit(kind, this.scoreboard.sent, data, cause);
    if (this.isIdle) this.alarm.set('timeout', this.timeout);
    this.lastAddedAt = this.clock.now;
    this.scoreboard.add(kind, data, this.clock.now, sending);
    this.congestion.sent();
    this.hasAdded = !this.isProbing;
    this.isProbing = false;
  }

  flushed(): void {
    if (this.hasAdded || (this.connection.hasUnsent && !this.congestion.hasRoom)) this.congestion.noteUse();
    if (this.hasAdded && this.mayProbe) this.armProbe(this.timeLeftForFirst);
    if (this.triesNewData && !this.hasAdded) this.resendLost();
    this.hasAdded = this.triesNewData = false;
  }

  hear({ kind, acknowledged }: Packet, header: TcpHeader): void {
    const { scoreboard, congestion, roundTrip } = this;
    const { now } = this.clock;
    const hasAdvanced = acknowledged > scoreboard.acknowledged;
    const delivery = scoreboard.acknowledge(acknowledged, header, now, roundTrip.least);
    const wasStuck = hasAdvanced && this.stuckSince !== undefined;
    if (hasAdvanced) this.stuckSince = undefined;
    this.measure(delivery, hasAdvanced ? header.echo : undefined);
    this.judgeProbe(header, kind === 'ack' && delivery.segments === 0);
    const patience = congestion.acknowledged(header, delivery, hasAdvanced, now);
    const buffer = congestion.cubic.window * this.connection.largestSegment * BUFFER_PER_BYTE;
    this.connection.options.grow('sendBuffer', Math.min(Math.round(buffer), LARGEST_BUFFER));
    if (congestion.state !== 'open') this.probe = undefined;
    if (this.isIdle) return this.alarm.cancel();
    // What was sent after the first segment's latest try says nothing for that try.
    const isAlive = hasAdvanced || (delivery.firstSentAt ?? Infinity) < defined(scoreboard.first).sentAt;
    if (patience > 0) this.alarm.set('overtaken', patience + LEEWAY);
    else if (isAlive && this.mayProbe) this.armProbe(this.timeout);
    else if (this.alarm.purpose !== 'timeout' && !this.mayProbe)
      this.alarm.set('timeout', this.timeLeftForFirst);
    else if (isAlive) this.alarm.set('timeout', this.timeout);
    this.triesNewData = wasStuck && congestion.state === 'timeout';
    if (!this.triesNewData) this.resendLost();
  }

  get timeout(): Micros {
    return Math.min(this.roundTrip.timeout * 2 ** this.doublings, MAX_RETRY);
  }

  private get timeLeftForFirst(): Micros {
    return defined(this.scoreboard.first).sentAt + this.timeout - this.clock.now;
  }

  private get mayProbe(): boolean {
    return this.congestion.state === 'open' && this.scoreboard.beyondHole === 0;
  }

  /** Only the timestamp tells which sending of a repeated segment is answered. */
  private measure({ firstSentAt, lastSentAt, hasResent }: Delivery, echo: Micros | undefined): void {
    const { now } = this.clock;
    const { acknowledged, sent } = this.scoreboard;
    const sentAt = hasResent ? echo : firstSentAt;
    if (sentAt === undefined) return;
    this.doublings = 0;
    this.roundTrip.sample(now - sentAt, acknowledged, sent);
    this.congestion.cubic.sample(
      now - (hasResent ? sentAt : (lastSentAt ?? sentAt)),
      now,
      acknowledged,
      sent,
    );
  }

  /** A lone segment may be waiting for a delayed acknowledgement. */
  private armProbe(timeLeft: Micros): void {
    const wait = 2 * this.roundTrip.smoothed + (this.scoreboard.inFlight === 1 ? MIN_RETRY : LEEWAY);
    this.alarm.set('tail', timeLeft > 0 ? Math.min(wait, timeLeft) : wait);
  }

  /** With new data if there is any, and otherwise with the last segment. */
  private probeTail(): void {
    const { scoreboard } = this;
    if (!this.probe) {
      this.isProbing = true;
      this.connection.flush();
      const wasRepeat = this.isProbing;
      this.isProbing = false;
      if (wasRepeat) this.resend(defined(scoreboard.last), 'tail-probe');
      this.probe = { end: scoreboard.sent, wasRepeat };
    }
    this.alarm.set('timeout', this.timeout);
  }

  /** A repeat that the peer does not report as a duplicate has mended a loss. */
  private judgeProbe({ duplicate }: TcpHeader, isDuplicateAck: boolean): void {
    const { probe, scoreboard } = this;
    if (!probe || scoreboard.acknowledged < probe.end) return;
    const wasNeedless = !probe.wasRepeat || duplicate !== undefined || isDuplicateAck;
    if (!wasNeedless && scoreboard.acknowledged === probe.end) return;
    if (!wasNeedless) this.congestion.mended();
    this.probe = undefined;
  }

  private resendOvertaken(): void {
    const patience = this.congestion.reconsider(this.clock.now);
    if (patience > 0) this.alarm.set('overtaken', patience + LEEWAY);
    else this.alarm.set('timeout', this.timeLeftForFirst);
    this.resendLost();
  }

  /** TCP_USER_TIMEOUT counts from the first retransmission. */
  private timeOut(): void {
    const { connection, stuckSince } = this;
    const { now } = this.clock;
    const { userTimeout } = connection.options;
    const limit = userTimeout < Infinity ? userTimeout : connection.isOrphan ? ORPHANS_PATIENCE : PATIENCE;
    if (stuckSince !== undefined && now - stuckSince >= limit) return connection.timeOut();
    this.stuckSince ??= now;
    this.probe = undefined;
    this.doublings++;
    this.congestion.timedOut(stuckSince === undefined, now);
    this.resendLost();
    this.alarm.set('timeout', Math.min(this.timeout, this.stuckSince + userTimeout - now));
  }

  private resendLost(): void {
    const { scoreboard, congestion, alarm } = this;
    for (
      let segment;
      congestion.hasRoom && (segment = scoreboard.nextLost(this.connection.largestSegment));
    ) {
      this.resend(segment, congestion.state === 'timeout' ? 'timeout' : 'fast');
      congestion.resent(this.clock.now);
      if (segment === scoreboard.first && alarm.purpose !== 'overtaken') alarm.set('timeout', this.timeout);
    }
  }

  private resend(segment: Segment, why: TcpHeader['repeat']): void {
    const { kind, start, data, cause } = segment;
    this.retransmitted++;
    this.scoreboard.resent(segment, this.clock.now, this.connection.emit(kind, start, data, cause, why));
  }
}
