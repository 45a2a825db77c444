import type { Clock, Micros, Timer } from '../../../common/time.js';
import type { SocketOptions } from '../options.js';
import { MAX_RETRY } from './sender/round-trip.js';

/** Why a connection wants to hear from its peer. */
export type Concern = 'zero-window' | 'keep-alive' | undefined;

const WINDOW_PROBES = 15;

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
 * Finds a dead peer while there is nothing to retransmit, on Linux's schedule: with window probes while the peer's
 * window is zero, and as the keep-alive options say while the connection is idle.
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
    return Math.min(this.connection.retryTime * 2 ** this.probes, MAX_RETRY);
  }

  /** When TCP_USER_TIMEOUT runs out: for a zero window, from its first probe. A peer that only answers does not put it off. */
  private get giveUpAt(): Micros {
    const { options, retryTime } = this.connection;
    return this.lastProgress + (this.concern === 'zero-window' ? retryTime : 0) + options.userTimeout;
  }

  /** TCP_USER_TIMEOUT replaces the counts. */
  private get isOver(): boolean {
    const { keepCount, userTimeout } = this.connection.options;
    const isOverdue = this.clock.now >= this.giveUpAt;
    if (userTimeout < Infinity) return isOverdue && (this.concern !== 'keep-alive' || this.probes > 0);
    return this.unanswered >= (this.concern === 'keep-alive' ? keepCount : WINDOW_PROBES);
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
    return !mayRunOut && this.connection.isPeerThere;
  };

  private readonly expire = (): void => {
    if (this.isOver) return this.connection.timeOut();
    this.probes++;
    this.unanswered++;
    this.connection.probe();
    this.arm();
  };
}
