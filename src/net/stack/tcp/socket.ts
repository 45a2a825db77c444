import { defined } from '../../../common/assert.js';
import type { Timer } from '../../../common/time.js';
import { copyOf } from '../../../kernel/arguments.js';
import { POLLERR, POLLHUP, POLLIN, POLLOUT, SHUT_RD, SHUT_RDWR, SHUT_WR } from '../../../kernel/constants.js';
import {
  IPPROTO_TCP,
  SO_RCVLOWAT,
  SOL_SOCKET,
  TCP_INFO,
  TCP_MAXSEG,
  TCP_NODELAY,
} from '../../../kernel/constants.js';
import { ErrnoError, type Errno } from '../../../kernel/errno.js';
import type { BsdSocket, Endpoint, Received, SocketInfo } from '../../../kernel/hal/network.js';
import type { Cause } from '../../../trace/events.js';
import { isLoopback } from '../../addresses.js';
import type { Path } from '../../link/path.js';
import { Flow, NO_DATA, type Packet } from '../../packet.js';
import { BaseSocket } from '../base-socket.js';
import { sourceOn, type NetworkInterface } from '../interface.js';
import type { SocketOptions } from '../options.js';
import { TcpConnection, type ConnectionUser } from './connection.js';
import { infoOf, segmentSizeOf } from './info.js';
import { TcpListener } from './listener.js';
import type { TcpTable } from './table.js';

/** A TCP socket: the BSD calls on top of a listener or a connection, with Linux's answer in every state. */
export class TcpSocket extends BaseSocket implements BsdSocket, ConnectionUser {
  readonly protocol = 'tcp';
  isOrphan = false;
  /** What `connect` has reported so far, which lags behind what the connection has done. */
  private reported: 'unconnected' | 'connecting' | 'connected' | 'abandoned' = 'unconnected';
  private connection: TcpConnection | undefined = undefined;
  private listener: TcpListener<TcpSocket> | undefined = undefined;
  /** Set until its handshake ends, on a socket that a listener made. */
  private parent: TcpSocket | undefined = undefined;
  /** What `bind` asked for. A port that was not asked for is given up when the connection ends. */
  private chosen: Endpoint = this.local;
  private holdsPort = false;
  /** As on Linux, a socket that has tried to connect can never listen, nor the reverse. */
  private role: 'client' | 'listener' | 'accepted' | undefined = undefined;
  private orphanTimer: Timer | undefined = undefined;
  private writableCause: Cause = undefined;
  private awaitsRoom = false;
  private chargedBytes = 0;

  constructor(
    nic: NetworkInterface,
    options: SocketOptions,
    private readonly table: TcpTable,
  ) {
    super(nic, options);
  }

  get sharesPort(): boolean {
    return this.options.reuseAddress && !this.listener;
  }

  get readiness(): number {
    if (this.listener) return this.listener.length > 0 ? POLLIN : 0;
    const { connection, phase, isReadShut, isWriteShut } = this;
    let mask = this.error ? POLLERR : 0;
    if (phase === 'closed' || (isReadShut && isWriteShut)) mask |= POLLHUP;
    if (isReadShut || (connection?.received.length ?? 0) >= this.lowWater) mask |= POLLIN;
    if (phase !== 'syn-sent' && (isWriteShut || (connection?.isWritable ?? true))) mask |= POLLOUT;
    return mask;
  }

  /** As on Linux, it is no more than half of the buffer, which could otherwise never hold it. */
  get lowWater(): number {
    return Math.min(this.options.lowWater, this.options.receiveBuffer >> 1);
  }

  get available(): number {
    if (this.listener) throw new ErrnoError('EINVAL', 'a listener has no bytes');
    return this.connection?.received.length ?? 0;
  }

  get info(): SocketInfo {
    const { protocol, connection, listener } = this;
    return {
      protocol,
      state: listener ? 'listen' : (connection?.state ?? 'closed'),
      local: this.localName(),
      peer: connection && { ...connection.flow.to },
      receiveQueue: listener?.length ?? this.available,
      sendQueue: connection?.backlog ?? 0,
      dropped: 0,
    };
  }

  protected override get isListening(): boolean {
    return this.listener !== undefined;
  }

  private get phase(): TcpConnection['phase'] {
    return this.connection?.phase ?? 'closed';
  }

  causeOf(found: number): Cause {
    if (found === POLLOUT) return this.writableCause;
    return this.listener?.cause ?? this.connection?.received.cause ?? this.statusCause;
  }

  bind({ address: name, port }: Endpoint): void {
    const address = this.nic.ownAddress(name);
    if (this.holdsPort || this.phase !== 'closed') throw new ErrnoError('EINVAL', 'already bound');
    this.table.ports.check(this, { address, port });
    this.chosen = { address, port };
    this.takePort(this.chosen);
  }

  listen(backlog: number): void {
    if (this.reported !== 'unconnected') throw new ErrnoError('EINVAL', 'it has been used to connect');
    if (this.listener) {
      this.listener.backlog = backlog;
      return;
    }
    if (!this.holdsPort) this.takePort(this.chosen);
    this.table.ports.check(this, this.local);
    // As on Linux, it has been bound even so.
    if (this.role === 'client') throw new ErrnoError('EINVAL', 'it has been used to connect');
    const listener = new TcpListener(backlog, (syn) => this.answer(syn));
    this.table.listen(this, (syn, flow) => listener.admit(syn, flow.key));
    this.listener = listener;
    this.role = 'listener';
  }

  accept(): TcpSocket | undefined {
    if (!this.listener) throw new ErrnoError('EINVAL', 'not listening');
    return this.listener.take();
  }

  connect({ address: name, port }: Endpoint): 'EINPROGRESS' | 'EALREADY' | undefined {
    if (this.reported === 'abandoned') throw new ErrnoError('EINVAL', 'shut down while connecting');
    if (this.reported === 'connected' || this.listener) throw new ErrnoError('EISCONN');
    if (this.reported === 'connecting') return this.finishConnect() ? undefined : 'EALREADY';
    if (this.role === 'listener') {
      if (this.chosen.port === 0) this.releasePort();
      throw new ErrnoError('EINVAL', 'it has been a listener');
    }
    const route = this.nic.route(name);
    const { address, path } = route;
    if (!path) throw new ErrnoError('ENETUNREACH', 'TCP cannot connect to a group');
    if (isLoopback(this.local.address) && path.to !== path.from)
      throw new ErrnoError('EINVAL', 'a socket bound to loopback cannot reach other machines');
    if (!this.holdsPort && !this.table.hasPortFor({ address, port }))
      throw new ErrnoError('EADDRNOTAVAIL', 'every ephemeral port is in TIME_WAIT with that peer');
    if (!this.holdsPort) this.takePort(this.chosen);
    const local = { address: sourceOn(route, this.local.address), port: this.local.port };
    const flow = new Flow(local, { address, port });
    if (this.table.connections.has(flow.reverse.key))
      throw new ErrnoError('EADDRNOTAVAIL', 'those ports are in use');
    this.local = local;
    this.error = undefined;
    this.reported = 'connecting';
    this.role = 'client';
    this.open(path, flow);
    return 'EINPROGRESS';
  }

  dissolve(): void {
    const wasInUse = this.phase !== 'closed';
    this.disconnect();
    if (wasInUse) this.error = 'ECONNRESET';
    this.notify();
  }

  finishConnect(): boolean {
    if (this.phase === 'syn-sent') return false;
    if (this.phase === 'closed') {
      const error = this.takeError() ?? 'ECONNABORTED';
      this.disconnect();
      throw new ErrnoError(error);
    }
    this.reported = 'connected';
    return true;
  }

  send(data: Buffer, _to: unknown, hasMore = false): number | undefined {
    const { connection, phase } = this;
    this.throwPendingError();
    if (phase === 'syn-sent') return undefined;
    if (!connection || phase === 'closed' || this.isWriteShut) throw new ErrnoError('EPIPE');
    this.heedMemory();
    connection.expectsMore = hasMore;
    const count = Math.min(data.length, connection.room);
    const taken = count < data.length ? data.subarray(0, count) : data;
    if (count > 0) connection.write(this.options.zeroCopy ? taken : copyOf(taken));
    this.chargeMemory();
    return count === 0 && data.length > 0 ? undefined : count;
  }

  receive(max: number, peek: boolean): Received | undefined {
    const { connection } = this;
    if (this.listener) throw new ErrnoError('ENOTCONN');
    const from = { ...(connection?.flow.to ?? this.local) };
    if (connection?.received.length) {
      const data = peek ? connection.received.peek(max) : connection.read(max);
      this.chargeMemory();
      return { data, from };
    }
    if (!connection?.hasPeerFinished) this.throwPendingError();
    if (this.isReadShut) return { data: NO_DATA, from };
    if (this.phase === 'closed') throw new ErrnoError('ENOTCONN');
    return undefined;
  }

  shutdown(how: number): void {
    const { phase } = this;
    if (this.listener && how === SHUT_WR) return;
    if (this.reported === 'connecting') this.reported = phase === 'open' ? 'connected' : 'abandoned';
    if (this.listener || phase === 'syn-sent') {
      this.disconnect();
      if (phase === 'syn-sent') this.error = 'ECONNRESET';
      return this.notify();
    }
    // As on Linux, it takes effect even when it fails.
    this.shut(how);
    if (how !== SHUT_RD) this.connection?.finish();
    this.notify();
    if (phase === 'closed') throw new ErrnoError('ENOTCONN');
  }

  peerName(): Endpoint {
    if (this.connection?.phase !== 'open') throw new ErrnoError('ENOTCONN');
    return { ...this.connection.flow.to };
  }

  override getOption(level: number, name: number): unknown {
    const { connection } = this;
    if (level === IPPROTO_TCP && name === TCP_INFO) return infoOf(this.info.state, connection);
    const isOfConnection = level === IPPROTO_TCP && name === TCP_MAXSEG && connection?.phase === 'open';
    return isOfConnection ? segmentSizeOf(connection) : super.getOption(level, name);
  }

  setOption(level: number, name: number, value: unknown): void {
    this.options.set(level, name, value);
    this.connection?.optionsChanged(level === IPPROTO_TCP && name === TCP_NODELAY && Boolean(value));
    // A new `SO_SNDBUF` can take room away, or give it.
    this.heedRoom();
    if (this.awaitsRoom) this.drained();
    if (level === SOL_SOCKET && name === SO_RCVLOWAT) this.notify();
  }

  /** What was written is still delivered, unless something was left unread or `SO_LINGER` is 0. */
  close(): void {
    const { connection } = this;
    this.isOrphan = true;
    if (connection?.phase === 'open' && connection.received.length === 0 && this.options.linger !== 0) {
      this.shut(SHUT_RDWR);
      connection.finish();
      return this.drained();
    }
    this.disconnect();
    this.releasePort();
  }

  established(): void {
    const { parent } = this;
    this.parent = undefined;
    if (parent) parent.listener?.completed(this, this.nic.host.interrupt(parent));
    else this.writableCause = this.nic.host.interrupt(this);
  }

  dataArrived(data: Buffer): void {
    if (this.isReadShut && this.connection?.isFinished) return this.connection.abort('ECONNRESET');
    this.connection?.received.push(data, this.nic.host.interrupt(this));
    this.chargeMemory();
  }

  peerFinished(): void {
    this.isReadShut = true;
    if (!this.isOrphan) this.notify();
  }

  drained(): void {
    const { connection } = this;
    this.chargeMemory();
    if (this.isOrphan && connection?.backlog === 0) {
      this.orphanTimer ??= this.table.after(this.options.finTimeout, () => connection.timeOut());
      if (this.options.linger) this.notify();
    } else if (this.awaitsRoom && connection?.isWritable) {
      this.awaitsRoom = false;
      this.writableCause = this.nic.host.interrupt(this);
    }
  }

  closed(error: Errno | undefined): void {
    const { connection, table } = this;
    if (connection) table.connections.delete(connection.flow.reverse.key);
    const endedInOrder = error === undefined && connection?.finishedFirst && connection.hasPeerFinished;
    if (endedInOrder && this.role === 'client' && this.chosen.port === 0) table.spendPort(connection.flow.to);
    else if (endedInOrder)
      table.holdInTimeWait({ local: this.local, sharesPort: this.sharesPort, reusesPort: this.reusesPort });
    if (this.isOrphan || this.chosen.port === 0) this.releasePort();
    this.orphanTimer?.cancel();
    this.parent?.listener?.failed(this);
    this.error = error ?? this.error;
    this.shut(SHUT_RDWR);
    this.chargeMemory();
    if (!this.isOrphan || this.options.linger) this.notify();
  }

  private open(path: Path, flow: Flow, syn?: Packet): void {
    this.connection = new TcpConnection(this.nic.network, path, flow, this.options, this, syn);
    this.table.connections.set(flow.reverse.key, this.connection);
  }

  private answer(syn: Packet): TcpSocket {
    const child = new TcpSocket(this.nic, this.options.copy(), this.table);
    child.parent = this;
    child.role = 'accepted';
    child.reported = 'connected';
    child.takePort(syn.to);
    child.open(defined(this.nic.route(syn.from.address).path), defined(syn.flow).reverse, syn);
    return child;
  }

  /** Back to a socket that may connect or listen again. */
  private disconnect(): void {
    const { listener } = this;
    this.listener = undefined;
    if (listener) this.table.listen(this, undefined);
    for (const child of listener?.close() ?? []) child.reject();
    this.connection?.abort();
    this.connection = undefined;
    this.chargeMemory();
    if (listener && this.chosen.port === 0) this.releasePort();
    this.local = { address: this.chosen.address, port: this.local.port };
    this.reported = 'unconnected';
    this.isReadShut = this.isWriteShut = false;
  }

  private reject(): void {
    this.options.linger = 0;
    this.close();
  }

  private takePort({ address, port }: Endpoint): void {
    this.local = { address, port: port || this.table.ports.freePort(this.nic.random) };
    this.table.ports.add(this);
    this.holdsPort = true;
  }

  private releasePort(): void {
    this.table.ports.remove(this);
    this.holdsPort = false;
  }

  private notify(): void {
    this.statusCause = this.nic.host.interrupt(this);
  }

  /** A stream cannot refuse bytes that its window allowed, so it is charged only as far as there is RAM. */
  private chargeMemory(): void {
    const { memory } = this.nic.host;
    const held = this.connection ? this.connection.received.length + this.connection.backlog : 0;
    memory.release('buffers', this.chargedBytes);
    this.chargedBytes = Math.min(held, memory.free);
    memory.reserve('buffers', this.chargedBytes);
    this.heedMemory();
  }

  /** With less than half of the board's RAM free, socket buffers do not grow. */
  private heedMemory(): void {
    const { free, total } = this.nic.host.memory;
    this.options.setPressure(2 * free < total);
    this.heedRoom();
  }

  private heedRoom(): void {
    this.awaitsRoom ||= this.connection?.isWritable === false;
  }
}
