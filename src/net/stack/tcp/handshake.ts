import type { Micros } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import { Alarm } from './alarm.js';
import { MAX_RETRY } from './sender/round-trip.js';
import type { Connection } from './sender/sender.js';

/** How often Linux tries again, and after how many of its timeouts the wait does not double, as it is since 6.5. */
const SCHEDULES = { syn: { retries: 6, linear: 4 }, accept: { retries: 5, linear: 0 } };
const SECOND: Micros = 1_000_000;

/** Sends a SYN, or the answer to one, and repeats it until it is acknowledged. */
export class Handshake {
  private readonly alarm: Alarm<'retry'>;
  private readonly start: Micros;
  private timeouts = 0;
  private cause: Cause;

  constructor(
    private readonly connection: Connection,
    private readonly kind: 'syn' | 'accept',
  ) {
    const { clock } = connection;
    this.start = clock.now;
    this.alarm = new Alarm(clock, () => this.retry());
    this.cause = connection.emit(kind, 0);
    this.alarm.set('retry', SECOND);
  }

  /** For a timeout of this end's, or of the peer's, whose SYN has come again. */
  repeat(): void {
    this.cause = this.connection.emit(this.kind, 0, undefined, this.cause, 'timeout');
  }

  /** Gives the number of timeouts. */
  end(): number {
    this.alarm.cancel();
    return this.timeouts;
  }

  /** As on Linux, TCP_USER_TIMEOUT ends only a `connect`, and not before its second try. */
  private retry(): void {
    const { connection, kind } = this;
    const { now } = connection.clock;
    const left = kind === 'syn' ? this.start + connection.options.userTimeout - now : Infinity;
    const { synRetries } = connection.options;
    const { retries, linear } = SCHEDULES[kind];
    // With TCP_SYNCNT, Linux gives up after the time that so many doubling waits would take.
    const isOver =
      kind === 'syn' && synRetries !== undefined
        ? this.timeouts >= synRetries && now - this.start >= (2 ** (synRetries + 1) - 1) * SECOND
        : this.timeouts >= retries + linear;
    if (isOver || (left <= 0 && this.timeouts > 0)) return connection.timeOut();
    this.repeat();
    this.alarm.set('retry', Math.min(2 ** Math.max(0, ++this.timeouts - linear) * SECOND, MAX_RETRY, left));
  }
}
