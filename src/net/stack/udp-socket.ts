import { defined } from '../../common/assert.js';
import { Fifo } from '../../common/queues.js';
import type { Micros } from '../../common/time.js';
import { copyOf, invalid } from '../../kernel/arguments.js';
import { INADDR_ANY, IP_ADD_MEMBERSHIP, IP_DROP_MEMBERSHIP, IPPROTO_IP } from '../../kernel/constants.js';
import { POLLERR, POLLHUP, POLLIN, POLLOUT } from '../../kernel/constants.js';
import { ErrnoError } from '../../kernel/errno.js';
import { MAX_DATAGRAM } from '../../kernel/hal/network.js';
import type { BsdSocket, Control, Endpoint, Received, SocketInfo } from '../../kernel/hal/network.js';
import type { Cause } from '../../trace/events.js';
import { isBroadcast, isIPv4, isLoopback, isMulticast, isSameEndpoint } from '../addresses.js';
import { Packet } from '../packet.js';
import { BaseSocket } from './base-socket.js';
import { sourceOn, type NetworkInterface, type Route } from './interface.js';
import { SocketOptions } from './options.js';
import type { PortTable } from './port-table.js';

/** What a datagram takes in a receive buffer besides its bytes. */
const DATAGRAM_OVERHEAD = 64;

interface Target {
  readonly name: string;
  readonly port: number;
  readonly from: Endpoint;
  readonly to: Endpoint;
  readonly path: Route['path'];
}

/** A UDP socket. Its calls check things in Linux's order, so they fail with the same error. Sending never blocks. */
export class UdpSocket extends BaseSocket implements BsdSocket {
  readonly protocol = 'udp';
  peer: Endpoint | undefined = undefined;
  groups: Set<string> | undefined = undefined;
  private readonly datagrams = new Fifo<Packet>();
  /** The dates at which they came, while those are asked for. */
  private arrivals: WeakMap<Packet, Micros> | undefined = undefined;
  private target: Target | undefined = undefined;
  /** What `bind` has named, and so outlasts a disconnection. */
  private keepsAddress = false;
  private keepsPort = false;
  private buffered = 0;
  private dropped = 0;

  constructor(
    nic: NetworkInterface,
    private readonly ports: PortTable<UdpSocket>,
  ) {
    super(nic, new SocketOptions('udp'));
  }

  get sharesPort(): boolean {
    return this.options.reuseAddress;
  }

  get readiness(): number {
    const readable = this.datagrams.length > 0 || this.isReadShut ? POLLIN : 0;
    return (
      POLLOUT | readable | (this.error ? POLLERR : 0) | (this.isReadShut && this.isWriteShut ? POLLHUP : 0)
    );
  }

  get available(): number {
    return this.datagrams.first?.data.length ?? 0;
  }

  get info(): SocketInfo {
    const { protocol, local, peer, dropped } = this;
    const state = peer ? 'connected' : local.port === 0 ? 'unbound' : 'bound';
    const receiveQueue = this.buffered - this.datagrams.length * DATAGRAM_OVERHEAD;
    return {
      protocol,
      state,
      local: { ...local },
      peer: peer && { ...peer },
      receiveQueue,
      sendQueue: 0,
      dropped,
    };
  }

  causeOf(found: number): Cause {
    if (found === POLLOUT) return undefined;
    return found & POLLERR ? this.statusCause : (this.datagrams.first?.cause ?? this.statusCause);
  }

  bind({ address: name, port }: Endpoint): void {
    const address = this.nic.ownAddress(name);
    if (this.local.port !== 0) throw new ErrnoError('EINVAL', 'already bound');
    this.ports.check(this, { address, port });
    this.takePort(address, port);
    this.keepsAddress ||= address !== INADDR_ANY;
    this.keepsPort = port !== 0;
  }

  listen(): never {
    throw new ErrnoError('EOPNOTSUPP');
  }

  accept(): never {
    throw new ErrnoError('EOPNOTSUPP');
  }

  connect({ address, port }: Endpoint): undefined {
    this.bindIfUnbound();
    const route = this.route(address);
    this.peer = { address: route.address, port };
    this.target = undefined;
    this.ports.forget();
    if (this.local.address === INADDR_ANY) this.local = { address: route.source, port: this.local.port };
  }

  /** Queued datagrams, a pending error, groups and what was shut all stay. */
  dissolve(): void {
    const { address, port } = this.local;
    this.peer = this.target = undefined;
    this.ports.forget();
    if (!this.keepsPort) this.releasePort();
    this.local = { address: this.keepsAddress ? address : INADDR_ANY, port: this.keepsPort ? port : 0 };
  }

  finishConnect(): boolean {
    return true;
  }

  send(data: Buffer, to: Endpoint | undefined = this.peer, _hasMore?: boolean, control?: Control): number {
    if (this.target === undefined) this.bindIfUnbound();
    if (data.length > 0xffff) throw new ErrnoError('EMSGSIZE');
    if (to === undefined) throw new ErrnoError('EDESTADDRREQ');
    if (to.port === 0) throw new ErrnoError('EINVAL', 'port 0');
    const target = this.targetFor(to);
    if (data.length > MAX_DATAGRAM) throw new ErrnoError('EMSGSIZE');
    this.throwPendingError();
    if (this.isWriteShut) throw new ErrnoError('EPIPE');

    const from = control?.address === undefined ? target.from : this.sourceFor(control.address, target);
    const packet = new Packet('datagram', from, target.to, copyOf(data), undefined);
    packet.wantsRefusal = this.peer !== undefined;
    if (target.path !== undefined) this.nic.network.send(packet, target.path);
    else this.sendToGroup(packet);
    return data.length;
  }

  receive(max: number, peek: boolean, control?: Control): Received | undefined {
    this.throwPendingError();
    const packet = this.datagrams.first;
    if (packet === undefined) return undefined;
    const data = packet.data.length > max ? packet.data.subarray(0, max) : packet.data;
    const from = { address: packet.from.address, port: packet.from.port };
    if (control !== undefined) this.describe(packet, control);
    if (peek) return { data: Buffer.from(data), from };
    this.datagrams.shift();
    this.release(packet.data.length + DATAGRAM_OVERHEAD);
    return { data, from };
  }

  /** As on Linux, it takes effect even when it fails. */
  shutdown(how: number): void {
    this.shut(how);
    this.statusCause = this.nic.host.interrupt(this);
    if (!this.peer) throw new ErrnoError('ENOTCONN');
  }

  peerName(): Endpoint {
    if (!this.peer?.port) throw new ErrnoError('ENOTCONN');
    return { ...this.peer };
  }

  setOption(level: number, name: number, value: unknown): void {
    if (level !== IPPROTO_IP || (name !== IP_ADD_MEMBERSHIP && name !== IP_DROP_MEMBERSHIP))
      return this.options.set(level, name, value);
    if (typeof value !== 'string' || !isIPv4(value) || !isMulticast(value))
      throw invalid('the group', 'an address from 224.0.0.0 to 239.255.255.255', value);
    if (name === IP_ADD_MEMBERSHIP) this.join(value);
    else this.leave(value);
  }

  close(): void {
    for (const group of this.groups ?? []) this.leave(group);
    this.release(this.buffered);
    this.releasePort();
  }

  /** How well a packet from `peer` to `address` fits this socket: 0 not at all, and more the more specific it is. */
  fit(peer: Endpoint, address: string): number {
    const isWildcard = this.local.address === INADDR_ANY;
    if (!isWildcard && this.local.address !== address) return 0;
    if (this.peer) return isSameEndpoint(this.peer, peer) ? 3 : 0;
    return isWildcard ? 1 : 2;
  }

  enqueue(packet: Packet): void {
    const size = packet.data.length + DATAGRAM_OVERHEAD;
    const isFull = this.buffered > 0 && this.buffered + size > this.options.receiveBuffer;
    if (isFull || !this.nic.host.memory.tryReserve('buffers', size)) {
      this.dropped++;
      return this.nic.network.drop(packet, this.nic.station, 'buffer-full');
    }
    this.buffered += size;
    this.datagrams.push(packet);
    if (this.options.timestamp) (this.arrivals ??= new WeakMap()).set(packet, this.nic.host.date);
    packet.cause = this.nic.host.interrupt(this);
  }

  refused(): void {
    this.error = 'ECONNREFUSED';
    this.statusCause = this.nic.host.interrupt(this);
  }

  private describe(packet: Packet, control: Control): void {
    const { tellsAddress, timestamp } = this.options;
    control.length = packet.data.length;
    if (tellsAddress) control.address = packet.to.address;
    if (timestamp) control.arrived = this.arrivals?.get(packet) ?? this.nic.host.date;
  }

  /** For a datagram whose sender names its own address. */
  private sourceFor(name: string, { from, path }: Target): Endpoint {
    const { station } = this.nic;
    const address = this.nic.resolve(name) ?? '';
    if (address === INADDR_ANY) return from;
    if (address === station.address || (isLoopback(address) && path?.to === station))
      return { address, port: from.port };
    const isForeign = !isLoopback(address) && !isBroadcast(address) && !isMulticast(address);
    throw new ErrnoError(isForeign ? 'ENETUNREACH' : 'EINVAL', `it cannot come from ${name}`);
  }

  private bindIfUnbound(): void {
    if (this.local.port === 0) this.takePort(this.local.address, 0);
  }

  /** With 0, a free one. */
  private takePort(address: string, port: number): void {
    this.local = { address, port: port || this.ports.freePort(this.nic.random) };
    this.ports.add(this);
  }

  private releasePort(): void {
    if (this.ports.remove(this)) this.nic.network.portClosed(this.nic.station, this.local.port);
  }

  /** Most sockets send to one peer again and again, so the last target is kept. Permission for a group is checked anew. */
  private targetFor({ address: name, port }: Endpoint): Target {
    const { target: last, local } = this;
    if (last?.path !== undefined && last.name === name && last.port === port) return last;
    const route = this.route(name);
    const from = { address: sourceOn(route, local.address), port: local.port };
    return (this.target = { name, port, from, to: { address: route.address, port }, path: route.path });
  }

  private route(name: string): Route {
    const route = this.nic.route(name);
    if (!route.path && isBroadcast(route.address) && !this.options.broadcast)
      throw new ErrnoError('EACCES', 'a broadcast needs SO_BROADCAST');
    if (isLoopback(this.local.address) && route.path?.to !== this.nic.station)
      throw new ErrnoError('EINVAL', 'a socket bound to loopback cannot reach other machines');
    return route;
  }

  private sendToGroup(packet: Packet): void {
    const { network, station } = this.nic;
    const { multicastLoop, multicastTtl } = this.options;
    const group = packet.to.address;
    if (isBroadcast(group)) return network.flood(packet, station, () => true);
    network.flood(packet, station, (to) => {
      return (to === station ? multicastLoop : multicastTtl > 0) && to.attachment?.hasJoined(group) === true;
    });
  }

  private join(group: string): void {
    if (this.groups?.has(group)) throw new ErrnoError('EADDRINUSE', `already a member of ${group}`);
    (this.groups ??= new Set()).add(group);
    const members = (this.nic.members ??= new Map<string, number>());
    members.set(group, (members.get(group) ?? 0) + 1);
  }

  private leave(group: string): void {
    if (!this.groups?.delete(group)) throw new ErrnoError('EADDRNOTAVAIL', `not a member of ${group}`);
    const members = defined(this.nic.members);
    const left = defined(members.get(group)) - 1;
    if (left === 0) members.delete(group);
    else members.set(group, left);
  }

  private release(bytes: number): void {
    this.buffered -= bytes;
    this.nic.host.memory.release('buffers', bytes);
  }
}
