import type { Micros } from '../../../../common/time.js';
import type { Cause } from '../../../../trace/events.js';
import { Alarm } from './alarm.js';
import type { Outlet, Paced } from './sender.js';

/** The seconds that Linux waits after each try. Since 6.5, the first ones of a SYN do not double. */
const WAITS = { syn: [1, 1, 1, 1, 1, 2, 4, 8, 16, 32, 64], accept: [1, 2, 4, 8, 16, 32] } as const;

/** Repeats a SYN, or the answer to one, until it is acknowledged. */
export class Handshake {
  private readonly alarm: Alarm<'retry'>;
  private readonly start: Micros;
  private timeouts = 0;
  private cause: Cause = undefined;

  constructor(
    private readonly connection: Paced,
    private readonly outlet: Outlet,
    readonly kind: 'syn' | 'accept',
  ) {
    const { clock } = connection.network.environment;
    this.start = clock.now;
    this.alarm = new Alarm(clock, () => this.retry());
  }

  began(cause: Cause): void {
    this.cause = cause;
    this.alarm.set('retry', WAITS[this.kind][0] * 1e6);
  }

  /** For a timeout of this end's, or of the peer's, whose SYN has come again. */
  repeat(): void {
    this.cause = this.outlet.emit(this.connection.packet(this.kind, undefined, this.cause), 0, 'timeout');
  }

  /** Gives the number of timeouts. */
  end(): number {
    this.alarm.cancel();
    return this.timeouts;
  }

  /** As on Linux, TCP_USER_TIMEOUT ends only a `connect`, and not before its second try. */
  private retry(): void {
    const { connection, kind } = this;
    const { now } = connection.network.environment.clock;
    const left = kind === 'syn' ? this.start + connection.options.userTimeout - now : Infinity;
    const wait = WAITS[kind][++this.timeouts];
    if (wait === undefined || (left <= 0 && this.timeouts > 1)) return connection.timeOut();
    this.repeat();
    this.alarm.set('retry', Math.min(wait * 1e6, left));
  }
}
