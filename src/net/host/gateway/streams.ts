import { connect, type Socket } from 'node:net';
import { afterTurn } from '../../../common/host-time.js';
import type { HostEndpoint, Listening } from '../../endpoint.js';
import type { SocketExposeSpec } from '../../specs.js';
import type { GuardedEndpoint } from '../guard.js';
import { FULL_READ, listenTcp, onFailing, readOn, readRest, resetSocket } from '../tcp-sockets.js';

/** What happens to a host connection. Those that clients make have negative ids; boards choose the positive ones. */
export type StreamInput = { id: number } & (
  | { type: 'incoming'; board: string; port: number; from: HostEndpoint }
  | { type: 'connected' | 'end' | 'failed' }
  | { type: 'data'; data: Buffer }
  | { type: 'written'; bytes: number }
);

/** How a peer's reset shows. ECONNABORTED is Windows's word for it in a write. */
const RESETS = new Set(['ECONNRESET', 'EPIPE', 'ECONNABORTED']);
/** What peers do, as opposed to trouble on this machine. */
const PEER_ERRORS = new Set([...RESETS, 'ECONNREFUSED', 'ETIMEDOUT', 'ENOTCONN']);

/** Simulating a segment costs the same at any size, so a fast stream is read in larger pieces than Node's. */
const LARGEST_READ = 8 * FULL_READ;

/** The host side of TCP with machines outside: real connections, known to the simulated side by number. */
export class OutsideStreams {
  private readonly sockets = new Map<number, Socket>();
  private readonly servers: Listening[] = [];
  private readonly batches = new Map<number, Buffer[]>();
  private lastClientId = 0;

  constructor(
    private readonly report: (input: StreamInput) => void,
    private readonly onError: (error: unknown) => void,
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
    const server = await listenTcp(spec, onClient, this.onError);
    this.servers.push(server);
    return { address: server.address, port: server.port };
  }

  connect(id: number, to: GuardedEndpoint): void {
    const socket = connect({ host: to.address, port: to.port, allowHalfOpen: true, noDelay: true });
    this.watch(id, socket);
    socket.once('connect', () => this.report({ id, type: 'connected' }));
  }

  /** What is written in one turn leaves in one call to the host. */
  write(id: number, data: Buffer): void {
    const socket = this.sockets.get(id);
    if (!socket) return;
    const batch = this.batches.get(id);
    if (batch) return void batch.push(data);
    this.batches.set(id, [data]);
    afterTurn(() => this.writeBatch(id, socket));
  }

  setPaused(id: number, isPaused: boolean): void {
    this.sockets.get(id)?.[isPaused ? 'pause' : 'resume']();
  }

  end(id: number): void {
    const socket = this.sockets.get(id);
    if (socket) this.writeBatch(id, socket).end();
  }

  reset(id: number): void {
    const socket = this.sockets.get(id);
    if (socket) resetSocket(this.writeBatch(id, socket));
  }

  async close(): Promise<void> {
    const closed = [...this.sockets.values()].map(
      (socket) => new Promise((done) => socket.destroy().once('close', done)),
    );
    await Promise.all([...closed, ...this.servers.map((server) => server.close())]);
  }

  private writeBatch(id: number, socket: Socket): Socket {
    const batch = this.batches.get(id) ?? [];
    this.batches.delete(id);
    const onWritten = (error?: Error | null): void => {
      if (error) return;
      this.report({ id, type: 'written', bytes: batch.reduce((sum, { length }) => sum + length, 0) });
    };
    socket.cork();
    for (const [index, data] of batch.entries())
      socket.write(data, index === batch.length - 1 ? onWritten : undefined);
    socket.uncork();
    return socket;
  }

  private watch(id: number, socket: Socket): void {
    this.sockets.set(id, socket);
    const gathered: Buffer[] = [];
    const handOver = (): void =>
      gathered.splice(0).forEach((data) => this.report({ id, type: 'data', data }));
    socket.on('data', (data: Buffer) => {
      // A full read is most likely followed by more.
      this.report({
        id,
        type: 'data',
        data: data.length === FULL_READ ? readOn(socket, data, LARGEST_READ) : data,
      });
    });
    const gather = (data: Buffer): void => void gathered.push(data);
    socket.on('end', () => {
      const isReset = readRest(socket, gather) === 'reset';
      handOver();
      if (isReset) socket.destroy();
      this.report({ id, type: isReset ? 'failed' : 'end' });
    });
    let hasMissedFin = false;
    onFailing(socket, ({ code }) => {
      if (socket.readableEnded) return;
      // What came before the failure is still the board's to read: first what Node holds, then what the host does.
      socket.removeAllListeners('data');
      for (let data; (data = socket.read() as Buffer | null);) gather(data);
      // A reset that follows a FIN gives EPIPE. After any other, the stream only seems to end well.
      hasMissedFin = readRest(socket, gather) === 'fin' && code === 'EPIPE';
    });
    socket.on('close', () => this.sockets.delete(id));
    socket.on('error', (error: NodeJS.ErrnoException) => {
      if (!PEER_ERRORS.has(error.code ?? '')) this.onError(error);
      // A peer that refuses gives ECONNREFUSED. This one accepted, and was gone before Node looked.
      if (error.syscall === 'connect' && RESETS.has(error.code ?? '')) this.report({ id, type: 'connected' });
      handOver();
      if (hasMissedFin) this.report({ id, type: 'end' });
      this.report({ id, type: 'failed' });
    });
  }
}
