import { connect, type Socket } from 'node:net';
import type { HostEndpoint, Listening } from '../endpoint.js';
import type { SocketExposeSpec } from '../specs.js';
import type { GuardedEndpoint } from './guard.js';
import { cannotExpose, listenTcp } from './listen.js';
import { resetSocket } from './reset-socket.js';
import type { HostWarnings } from './warnings.js';

/** What happens to a host connection. Those that clients make have negative ids; boards choose the positive ones. */
export type StreamInput = { id: number } & (
  | { type: 'incoming'; board: string; port: number; from: HostEndpoint }
  | { type: 'connected' | 'end' | 'failed' }
  | { type: 'data'; data: Buffer }
  | { type: 'written'; bytes: number }
);

/** What peers do, as opposed to trouble on this machine. */
const PEER_ERRORS = new Set(['ECONNREFUSED', 'ECONNRESET', 'EPIPE', 'ETIMEDOUT', 'ENOTCONN']);

/** The host side of TCP with machines outside: real connections, known to the simulated side by number. */
export class OutsideStreams {
  private readonly sockets = new Map<number, Socket>();
  private readonly servers: Listening[] = [];
  private lastClientId = 0;

  constructor(
    private readonly report: (input: StreamInput) => void,
    private readonly warnings: HostWarnings,
  ) {}

  get isListening(): boolean {
    return this.servers.length > 0 || this.sockets.size > 0;
  }

  async expose(spec: SocketExposeSpec): Promise<HostEndpoint> {
    const onClient = (socket: Socket): void => {
      const { remoteAddress: address, remotePort: port } = socket;
      if (address === undefined || port === undefined) return void socket.destroy();
      const id = --this.lastClientId;
      this.watch(id, socket);
      this.report({ id, type: 'incoming', board: spec.board, port: spec.port, from: { address, port } });
    };
    const server = await listenTcp(spec, onClient, (error) => this.warnings.failed(error)).catch(
      (error: unknown) => {
        throw cannotExpose(spec, error);
      },
    );
    this.servers.push(server);
    return { address: server.address, port: server.port };
  }

  connect(id: number, to: GuardedEndpoint): void {
    const socket = connect({ host: to.address, port: to.port, allowHalfOpen: true, noDelay: true });
    this.watch(id, socket);
    socket.once('connect', () => this.report({ id, type: 'connected' }));
  }

  write(id: number, data: Buffer): void {
    this.sockets
      .get(id)
      ?.write(data, (error) => error || this.report({ id, type: 'written', bytes: data.length }));
  }

  setPaused(id: number, isPaused: boolean): void {
    this.sockets.get(id)?.[isPaused ? 'pause' : 'resume']();
  }

  end(id: number): void {
    this.sockets.get(id)?.end();
  }

  reset(id: number): void {
    const socket = this.sockets.get(id);
    if (socket) resetSocket(socket);
  }

  async close(): Promise<void> {
    const closed = [...this.sockets.values()].map(
      (socket) => new Promise((done) => socket.destroy().once('close', done)),
    );
    await Promise.all([...closed, ...this.servers.map((server) => server.close())]);
  }

  private watch(id: number, socket: Socket): void {
    this.sockets.set(id, socket);
    socket.on('data', (data: Buffer) => this.report({ id, type: 'data', data }));
    socket.on('end', () => this.report({ id, type: 'end' }));
    socket.on('close', () => this.sockets.delete(id));
    socket.on('error', (error: NodeJS.ErrnoException) => {
      if (!PEER_ERRORS.has(error.code ?? '')) this.warnings.failed(error);
      this.report({ id, type: 'failed' });
    });
  }
}
