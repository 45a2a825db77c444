import { randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

/** Any port, so that a forwarded one works. A name that merely resolves to loopback does not. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/;

/** Keeps other web pages, and other users of the machine, from reading or driving a run. */
export class Guard {
  readonly token = randomBytes(16).toString('hex');

  /** Why the request must be refused, if it must. Browsers name the origin of every WebSocket, so one is required there. */
  objection(request: IncomingMessage, wanted: 'page' | 'socket'): string | undefined {
    const { host = '', origin } = request.headers;
    if (!LOOPBACK_HOST.test(host)) return 'The Host header must name this machine: 127.0.0.1 or localhost.';
    if (origin === undefined ? wanted === 'socket' : origin !== `http://${host}`)
      return 'The Origin header must name this server.';
    if (!this.hasToken(request.url ?? ''))
      return 'Open the whole address that this run printed, with its token.';
    return undefined;
  }

  private hasToken(url: string): boolean {
    const given = Buffer.from(new URLSearchParams(url.split('?')[1]).get('token') ?? '');
    return given.length === this.token.length && timingSafeEqual(given, Buffer.from(this.token));
  }
}
