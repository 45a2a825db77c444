import type { Clock, Micros, Timer } from '../../../common/time.js';
import { MAX_RETRIES, MAX_RETRY } from '../../link/operators.js';
import type { SocketOptions } from '../options.js';
import { FIRST_RETRY } from './pacer.js';

/** Why a connection wants to hear from its peer. */
export type Concern = 'handshake' | 'unacknowledged' | 'shut-window' | 'keep-alive' | undefined;

const SYN_RETRIES = 6;

export interface Watched {
  readonly options: SocketOptions;
  readonly retryTime: Micros;
  /** True if a probe would be answered and change nothing. */
  readonly isPeerThere: boolean;
  /** Asks the peer for a sign of life. */
  probe(): void;
  timeOut(): void;
}

/**
 * Finds a dead peer on Linux's schedule: 127 s for a handshake, about 15 minutes for unacknowledged data, and for an
 * idle connection what the keep-alive options say. It retransmits nothing, and only asks whether anyone is there.
 */
export class PeerWatch {
  private concern: Concern = undefined;
  private timer: Timer | undefined = undefined;
  /** Probes since the last progress, which space them out, and since the last answer, which end the connection. */
  private probes = 0;
  private unanswered = 0;
  private lastProgress: Micros = 0;

  constructor(
    private readonly clock: Clock,
    private readonly connection: Watched,
  ) {}

  watch(concern: Concern): void {
    if (concern !== this.concern) this.restart(concern);
  }

  heard(madeProgress: boolean): void {
    this.unanswered = 0;
    if (madeProgress || this.concern === 'keep-alive') this.restart(this.concern);
  }

  restart(concern: Concern = undefined): void {
    this.timer?.cancel();
    this.concern = concern;
    this.probes = this.unanswered = 0;
    this.lastProgress = this.clock.now;
    if (concern) this.arm();
  }

  private get interval(): Micros {
    const { keepIdle, keepInterval } = this.connection.options;
    if (this.concern === 'keep-alive') return this.probes === 0 ? keepIdle : keepInterval;
    return Math.min(
      (this.concern === 'handshake' ? FIRST_RETRY : this.connection.retryTime) * 2 ** this.probes,
      MAX_RETRY,
    );
  }

  /** When TCP_USER_TIMEOUT runs out: for a shut window, from its first probe. A peer that only answers does not put it off. */
  private get giveUpAt(): Micros {
    const { options, retryTime } = this.connection;
    return this.lastProgress + (this.concern === 'shut-window' ? retryTime : 0) + options.userTimeout;
  }

  /** TCP_USER_TIMEOUT replaces the counts, but for a handshake's. */
  private get isOver(): boolean {
    const { keepCount, userTimeout } = this.connection.options;
    const isOverdue = this.clock.now >= this.giveUpAt;
    if (this.concern === 'handshake') return isOverdue || this.unanswered >= SYN_RETRIES;
    if (userTimeout < Infinity) return isOverdue && (this.concern !== 'keep-alive' || this.probes > 0);
    return this.unanswered >= (this.concern === 'keep-alive' ? keepCount : MAX_RETRIES);
  }

  /** Keep-alive looks at the time only when a probe is due. */
  private arm(): void {
    const time = Math.min(
      this.clock.now + this.interval,
      this.concern === 'keep-alive' ? Infinity : this.giveUpAt,
    );
    this.timer = this.clock.background(time, this.expire, this.isFutile);
  }

  private readonly isFutile = (): boolean => {
    const mayRunOut = this.concern !== 'keep-alive' && this.giveUpAt < Infinity;
    return this.concern !== 'handshake' && !mayRunOut && this.connection.isPeerThere;
  };

  private readonly expire = (): void => {
    if (this.isOver) return this.connection.timeOut();
    this.probes++;
    this.unanswered++;
    this.connection.probe();
    this.arm();
  };
}
