import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { WebSocketServer, type WebSocket } from 'ws';
import { messageOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { Observer } from '../../observe/observer.js';
import type { TraceEvent } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import { History } from '../history.js';
import { LIVE_EVENTS, MAX_TYPED, type UiCommand } from '../protocol.js';
import { PageDocument } from './document.js';
import { Feed } from './feed.js';
import { CommandReader, AccessControl } from './access.js';

export type { UiCommand };

export interface Ui extends Observer {
  /** With the token. */
  readonly url: string;
  /** Tells pages, also those opened later, that the run is over. They are served until `close`. */
  end(): void;
}

const LOOPBACK = '127.0.0.1';
const MAX_PAGES = 32;

/**
 * Serves the live page on loopback; port 0 asks for a free one. `control` gets only commands that fit the header, and
 * what it throws is shown on the page. `clock` gives the run's time, for when no event does. Throws a `UsageError` if the port cannot be had.
 */
export async function serveUi(
  header: TraceHeader,
  port: number,
  control: (command: UiCommand) => void,
  clock?: () => number,
): Promise<Ui> {
  const server = new UiServer(header, control, clock);
  await server.listen(port);
  return server;
}

class UiServer implements Ui {
  url = '';
  private readonly access = new AccessControl();
  private readonly document = new PageDocument('live');
  private readonly feeds = new Set<Feed>();
  private readonly history: History;
  private readonly commands: CommandReader;
  private readonly http = createServer((request, response) => this.answer(request, response));
  // JSON spells a control character in six bytes.
  private readonly sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_TYPED * 8 });

  constructor(
    private readonly header: TraceHeader,
    private readonly control: (command: UiCommand) => void,
    private readonly clock: (() => number) | undefined,
  ) {
    this.history = new History(LIVE_EVENTS, header.boards.length);
    this.commands = new CommandReader(header);
    this.http.on('upgrade', (request, socket, head) => this.upgrade(request, socket, head));
  }

  async listen(port: number): Promise<void> {
    try {
      await once(this.http.listen(port, LOOPBACK), 'listening');
    } catch (error) {
      const isBusy = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
      const reason = isBusy ? 'it is in use' : messageOf(error);
      throw new UsageError(`cannot serve the web page on port ${port}: ${reason}`, { cause: error });
    }
    // A failure to accept one connection must not end the run.
    this.http.on('error', () => undefined);
    this.url = `http://${LOOPBACK}:${(this.http.address() as AddressInfo).port}/?token=${this.access.token}`;
  }

  observe(event: TraceEvent): void {
    this.history.add(event);
    for (const feed of this.feeds) feed.poke();
  }

  end(): void {
    this.history.isComplete = true;
    for (const feed of this.feeds) feed.poke();
  }

  async close(): Promise<void> {
    this.http.close();
    this.http.closeAllConnections();
    const feeds = [...this.feeds];
    this.feeds.clear();
    await Promise.all(feeds.map((feed) => feed.finish()));
  }

  private answer(request: IncomingMessage, response: ServerResponse): void {
    const objection = this.access.objection(request, 'page');
    if (objection) this.respond(response, 403, 'text/plain', objection);
    else if (!request.url?.startsWith('/?')) this.respond(response, 404, 'text/plain', 'Not found.');
    else if (request.method !== 'GET') this.respond(response, 405, 'text/plain', 'Only GET is served.');
    else this.respond(response, 200, 'text/html', this.document.html(this.header.name));
  }

  private respond(response: ServerResponse, status: number, type: string, body: string): void {
    response.writeHead(status, {
      Allow: 'GET',
      'Cache-Control': 'no-store',
      'Content-Security-Policy': `${this.document.policy}; frame-ancestors 'none'`,
      'Content-Type': `${type}; charset=utf-8`,
      'Cross-Origin-Opener-Policy': 'same-origin',
      'Cross-Origin-Resource-Policy': 'same-origin',
      'Referrer-Policy': 'no-referrer',
      'X-Content-Type-Options': 'nosniff',
    });
    response.end(body);
  }

  private upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    if (this.access.objection(request, 'socket')) turnAway(socket, '403 Forbidden');
    else if (this.feeds.size >= MAX_PAGES) turnAway(socket, '503 Service Unavailable');
    else this.sockets.handleUpgrade(request, socket, head, (page) => this.welcome(page));
  }

  private welcome(page: WebSocket): void {
    const feed = new Feed(page, this.header, this.history, this.clock);
    this.feeds.add(feed);
    page.on('message', (data: Buffer) => this.obey(feed, data.toString()));
    page.on('error', () => page.terminate());
    page.on('close', () => this.feeds.delete(feed));
    feed.poke();
  }

  private obey(feed: Feed, text: string): void {
    if (!this.feeds.has(feed)) return;
    try {
      const message = this.commands.read(text);
      if (message.do === 'more') feed.askedForMore();
      else this.control(message);
    } catch (error) {
      feed.refuse(messageOf(error));
    }
  }
}

function turnAway(socket: Duplex, status: string): void {
  socket.on('error', () => socket.destroy());
  socket.end(`HTTP/1.1 ${status}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`, () => socket.destroy());
}
