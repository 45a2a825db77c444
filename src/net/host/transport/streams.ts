import { connect, type Socket } from 'node:net';
import { ByteQueue, Fifo } from '../../../common/queues.js';
import { INADDR_LOOPBACK } from '../../../kernel/constants.js';
import type { Listening } from '../../endpoint.js';
import type { Flow } from '../../packet.js';
import { FULL_READ, listenTcp, readNow, resetSocket } from '../tcp-sockets.js';
import { outOfDescriptors } from '../warnings.js';
import type { CarrierContext } from './carrier.js';

/** macOS holds no more than 128 connections that wait to be accepted. */
const MOST_DIALLING = 100;

/** One direction of a host connection. Bytes are matched to their packets by counting. */
class Lane {
  private readonly expected = new Fifo<{ ticket: number; length: number }>();
  private readonly arrived = new ByteQueue();
  private unwritten: Buffer[] = [];
  private writer: Socket | undefined = undefined;
  private reader: Socket | undefined = undefined;
  private unreported = 0;
  private isBroken = false;

  constructor(private readonly report: CarrierContext['report']) {}

  get isBusy(): boolean {
    return this.expected.length > 0;
  }

  send(ticket: number, data: Buffer): void {
    if (this.isBroken) return this.report({ ticket });
    this.expected.push({ ticket, length: data.length });
    this.unreported += data.length;
    if (this.writer) this.writer.write(data);
    else this.unwritten.push(data);
  }

  attach(writer: Socket, reader: Socket): void {
    this.writer = writer;
    this.reader = reader;
    reader.on('data', (data: Buffer) => this.receive(data));
    for (const data of this.unwritten) writer.write(data);
    this.unwritten = [];
  }

  hurry(): void {
    const { reader, unreported, arrived } = this;
    const data = reader && this.isBusy && readNow(reader, Math.min(unreported - arrived.length, FULL_READ));
    if (data) this.receive(data);
  }

  break(): void {
    this.isBroken = true;
    for (let next = this.expected.shift(); next; next = this.expected.shift())
      this.report({ ticket: next.ticket });
  }

  private receive(data: Buffer): void {
    this.arrived.push(data, undefined);
    for (
      let next = this.expected.first;
      next && next.length <= this.arrived.length;
      next = this.expected.first
    ) {
      this.expected.shift();
      this.unreported -= next.length;
      this.report({ ticket: next.ticket, data: this.arrived.take(next.length) });
    }
  }
}

interface Connection {
  readonly lanes: Map<Flow, Lane>;
  readonly sockets: Socket[];
  isClosed: boolean;
}

/**
 * Carries each TCP connection between boards through a real loopback connection of its own, made when data first
 * flows. Both ends always read, since the stack's window has already bounded what can come.
 */
export class StreamCarrier {
  private readonly connections = new Map<Flow, Connection>();
  private listening: Promise<Listening> | undefined = undefined;
  /** By the client's port: accepted sockets whose client has not asked for them yet, and clients that have. */
  private readonly unclaimed = new Map<number, Socket>();
  private readonly claims = new Map<number, (accepted: Socket) => void>();
  private dialling = 0;
  private readonly waitingToDial = new Fifo<() => void>();

  constructor(private readonly context: CarrierContext) {}

  send(ticket: number, flow: Flow, data: Buffer): void {
    (this.connections.get(flow) ?? this.open(flow)).lanes.get(flow)?.send(ticket, data);
  }

  hurry(flow: Flow): void {
    this.connections.get(flow)?.lanes.get(flow)?.hurry();
  }

  release(flow: Flow): void {
    const connection = this.connections.get(flow);
    this.connections.delete(flow);
    this.connections.delete(flow.reverse);
    if (connection) this.shut(connection);
  }

  /** Gives up on what was sent and has not come. */
  abandon(): void {
    for (const [flow, connection] of this.connections)
      if (connection.lanes.get(flow)?.isBusy) this.shut(connection);
  }

  async close(): Promise<void> {
    for (const flow of this.connections.keys()) this.release(flow);
    await (await this.listening?.catch(() => undefined))?.close();
  }

  private open(flow: Flow): Connection {
    const [forward, back] = [new Lane(this.context.report), new Lane(this.context.report)];
    const lanes = new Map([
      [flow, forward],
      [flow.reverse, back],
    ]);
    const connection: Connection = { lanes, sockets: [], isClosed: false };
    this.connections.set(flow, connection).set(flow.reverse, connection);
    this.dial(connection, forward, back).catch((error: unknown) => this.fail(connection, error));
    return connection;
  }

  private async dial(connection: Connection, forward: Lane, back: Lane): Promise<void> {
    const { port } = await this.listen();
    while (this.dialling >= MOST_DIALLING)
      await new Promise<void>((resolve) => this.waitingToDial.push(resolve));
    if (connection.isClosed) return this.waitingToDial.shift()?.();
    const to = this.context.guard.endpoint(INADDR_LOOPBACK, port);
    const client = connect({ host: to.address, port: to.port, noDelay: true, allowHalfOpen: true });
    connection.sockets.push(client.on('error', (error) => this.fail(connection, error)));
    // Neither end is ever closed in order, except by Node when it has no descriptor to accept with.
    client.on('end', () => this.fail(connection, outOfDescriptors()));
    const accepted = await this.otherEndOf(client);
    if (!accepted) return;
    connection.sockets.push(accepted.on('error', (error) => this.fail(connection, error)));
    if (connection.isClosed) return this.shut(connection);
    forward.attach(client, accepted);
    back.attach(accepted, client);
  }

  /** Undefined if the client closes first. */
  private otherEndOf(client: Socket): Promise<Socket | undefined> {
    this.dialling++;
    let port = 0;
    const found = new Promise<Socket | undefined>((resolve) => {
      client.once('close', () => resolve(undefined));
      client.once('connect', () => {
        port = client.localPort ?? 0;
        const accepted = this.unclaimed.get(port);
        if (accepted) resolve(accepted);
        else this.claims.set(port, resolve);
      });
    });
    return found.finally(() => {
      this.unclaimed.delete(port);
      this.claims.delete(port);
      if (--this.dialling === 0) this.dropStrangers();
      this.waitingToDial.shift()?.();
    });
  }

  private listen(): Promise<Listening> {
    this.listening ??= listenTcp(
      { bind: INADDR_LOOPBACK, hostPort: 0 },
      (socket) => this.accept(socket),
      this.context.onError,
    );
    return this.listening.catch((error: unknown) => {
      this.listening = undefined;
      throw error;
    });
  }

  private accept(socket: Socket): void {
    const port = socket.remotePort ?? 0;
    const claim = this.claims.get(port);
    if (socket.remoteAddress !== INADDR_LOOPBACK || this.dialling === 0) socket.destroy();
    else if (claim) claim(socket);
    else this.unclaimed.set(port, socket);
  }

  private dropStrangers(): void {
    for (const socket of this.unclaimed.values()) socket.destroy();
    this.unclaimed.clear();
  }

  private fail(connection: Connection, error: unknown): void {
    if (connection.isClosed) return;
    this.context.onError(error);
    this.shut(connection);
  }

  /** With a reset, so that the host keeps no port in TIME_WAIT. */
  private shut(connection: Connection): void {
    connection.isClosed = true;
    for (const socket of connection.sockets.splice(0)) resetSocket(socket);
    for (const lane of connection.lanes.values()) lane.break();
  }
}
