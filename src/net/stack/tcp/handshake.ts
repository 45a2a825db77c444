import type { Micros } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import { Alarm } from './alarm.js';
import type { Connection } from './sender/sender.js';

/** The seconds that Linux waits after each try. Since 6.5, the first ones of a SYN do not double. */
const WAITS = { syn: [1, 1, 1, 1, 1, 2, 4, 8, 16, 32, 64], accept: [1, 2, 4, 8, 16, 32] } as const;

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
    this.alarm.set('retry', WAITS[kind][0] * 1e6);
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
    const wait = WAITS[kind][++this.timeouts];
    if (wait === undefined || (left <= 0 && this.timeouts > 1)) return connection.timeOut();
    this.repeat();
    this.alarm.set('retry', Math.min(wait * 1e6, left));
  }
}
