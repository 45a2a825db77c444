import { randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import * as z from 'zod';
import { mediumOf } from '../../observe/links.js';
import type { TraceHeader } from '../../trace/header.js';
import { MAX_TYPED, type PageMessage } from '../protocol.js';

/** Any port, so that a forwarded one works. A name that merely resolves to loopback does not. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/;
const schema = z.discriminatedUnion('do', [
  z.strictObject({ do: z.literal('more') }),
  z.strictObject({ do: z.enum(['cut', 'heal']), between: z.tuple([z.string(), z.string()]) }),
  z.strictObject({ do: z.enum(['power-off', 'power-on']), board: z.string() }),
  z.strictObject({ do: z.literal('type'), board: z.string(), text: z.string().min(1).max(MAX_TYPED) }),
]);

/** Keeps other web pages, and other users of the machine, from reading or driving a run. */
export class AccessControl {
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

/** Checks what a page sends against the topology. */
export class CommandReader {
  private readonly boards: ReadonlySet<string>;
  private readonly outside: ReadonlySet<string>;

  constructor(private readonly header: TraceHeader) {
    const { boards, outside } = header;
    this.boards = new Set(boards.map(({ name }) => name));
    this.outside = new Set(outside.map(({ name }) => name));
  }

  /** Throws if `text` is not a command that this run can carry out. */
  read(text: string): PageMessage {
    const { data: message } = schema.safeParse(JSON.parse(text));
    if (!message) throw new Error('that is not a command');
    if ('board' in message && !this.boards.has(message.board))
      throw new Error(`there is no board named ${message.board}`);
    if ('between' in message && !this.isLink(...message.between))
      throw new Error(`there is no link or cable between ${message.between.join(' and ')}`);
    return message;
  }

  private isLink(a: string, b: string): boolean {
    const { boards, outside } = this;
    if (boards.has(a)) return a !== b && (boards.has(b) || outside.has(b));
    if (outside.has(a)) return boards.has(b);
    const medium = mediumOf(this.header, a);
    return medium?.ports.includes(b) === true && (a !== b || medium.kind === 'bus');
  }
}
