import { toMillis, type Micros } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import { duration, wholeNumber } from '../../arguments.js';
import * as posix from '../../constants.js';
import { ErrnoError, type Errno } from '../../errno.js';
import type { BsdSocket, Control, Endpoint, Received, SocketInfo } from '../../hal/network.js';
import type { SharedFile } from '../../io/file-table.js';
import type { Kernel } from '../../kernel.js';
import { Inbox, MESSAGE_OVERHEAD } from './unix-inbox.js';
import type { UnixNames } from './unix-names.js';

const NO_NAME: Endpoint = Object.freeze({ address: '', port: 0 });
const DEFAULT_BUFFER = 212_992;
const LEAST_BUFFER = 4608;
/** As on Linux, a stream takes whole pieces while it has any room, so a small write is never cut in two. */
const LONGEST_PIECE = 36_544;
/** These only read back, but for the last, which has `recvmsg` name the sender. */
const SWITCHES: readonly number[] = [
  posix.SO_REUSEADDR,
  posix.SO_BROADCAST,
  posix.SO_KEEPALIVE,
  posix.SO_PASSCRED,
];

/** An AF_UNIX socket, with a name or as an end of a `socketpair`. It answers as Linux's do, and the network has no part in it. */
export class UnixSocket implements BsdSocket {
  owner: { wake(events?: number): void } | undefined = undefined;
  readonly protocol: 'udp' | 'tcp';
  readonly timeouts = { receive: Infinity, send: Infinity, linger: undefined };
  isReadShut = false;
  isWriteShut = false;
  /** Its address is a path or, after a NUL, an abstract name. */
  name = NO_NAME;
  private peer: UnixSocket | undefined = undefined;
  private isClosed = false;
  private listener: { backlog: number; readonly queue: UnixSocket[] } | undefined = undefined;
  /** The listener that a `connect` waits for room in. */
  private wanted: UnixSocket | undefined = undefined;
  /** The sockets that wait for room in this one. */
  private readonly blocked = new Set<UnixSocket>();
  private readonly inbox: Inbox;
  private readonly settings: Record<number, number> = {
    [posix.SO_SNDBUF]: DEFAULT_BUFFER,
    [posix.SO_RCVBUF]: DEFAULT_BUFFER,
  };
  /** The task, or the C program, that made it. */
  private maker: number;
  private error: Errno | null = null;
  private changedBy: Cause = undefined;

  constructor(
    private readonly type: number,
    private readonly kernel: Kernel,
    private readonly names: UnixNames<UnixSocket>,
  ) {
    this.protocol = type === posix.SOCK_STREAM ? 'tcp' : 'udp';
    this.inbox = new Inbox(kernel, type === posix.SOCK_STREAM);
    this.maker = this.caller;
  }

  get readiness(): number {
    const { listener, peer } = this;
    if (listener) return listener.queue.length > 0 ? posix.POLLIN : 0;
    const readable = this.inbox.held > 0 || this.isReadShut ? posix.POLLIN : 0;
    const writable = 4 * (peer?.inbox.held ?? 0) <= this.sendBuffer ? posix.POLLOUT : 0;
    const isHungUp = (this.isReadShut && this.isWriteShut) || (!peer && !this.isDatagram);
    return readable | writable | (isHungUp ? posix.POLLHUP : 0) | (this.error ? posix.POLLERR : 0);
  }

  get available(): number {
    if (this.listener) throw new ErrnoError('EINVAL', 'a listener has no bytes');
    return this.isDatagram ? this.inbox.firstLength : this.inbox.length;
  }

  get info(): SocketInfo {
    const { listener, peer } = this;
    const state = listener ? 'LISTEN' : peer?.isClosed === false ? 'ESTABLISHED' : 'CLOSED';
    const queues = {
      receiveQueue: listener?.queue.length ?? this.inbox.length,
      sendQueue: peer?.inbox.length ?? 0,
    };
    return { protocol: 'unix', state, local: this.name, peer: peer?.name, ...queues, dropped: 0 };
  }

  private get isDatagram(): boolean {
    return this.type === posix.SOCK_DGRAM;
  }

  private get sendBuffer(): number {
    return this.settings[posix.SO_SNDBUF] ?? 0;
  }

  private get caller(): number {
    const task = this.kernel.scheduler.current;
    return task?.group?.id ?? task?.id ?? 0;
  }

  causeOf(found: number): Cause {
    return (found & posix.POLLIN ? this.inbox.cause : undefined) ?? this.changedBy;
  }

  /** Gives a new socket, which is connected to this one. */
  pair(): UnixSocket {
    const other = new UnixSocket(this.type, this.kernel, this.names);
    [this.peer, other.peer] = [other, this];
    return other;
  }

  /** `UnixNames` has given it the name. */
  bind(name: Endpoint): void {
    this.name = name;
  }

  listen(backlog: number): void {
    if (this.isDatagram) throw new ErrnoError('EOPNOTSUPP');
    if (this.name === NO_NAME || this.peer) throw new ErrnoError('EINVAL', 'it has no name, or is connected');
    this.listener = { backlog, queue: this.listener?.queue ?? [] };
    this.madeRoom();
  }

  accept(): UnixSocket | undefined {
    if (!this.listener) throw new ErrnoError(this.isDatagram ? 'EOPNOTSUPP' : 'EINVAL');
    const accepted = this.listener.queue.shift();
    if (!accepted && this.isReadShut) throw new ErrnoError('EINVAL', 'it was shut down');
    this.madeRoom();
    return accepted;
  }

  connect({ address }: Endpoint): 'EAGAIN' | undefined {
    const target = this.targetAt(address);
    if (this.isDatagram) return void this.setPeer(target);
    this.wanted = target;
    return this.finishConnect() ? undefined : 'EAGAIN';
  }

  finishConnect(): boolean {
    const { wanted } = this;
    if (!wanted?.listener || wanted.isReadShut) throw new ErrnoError('ECONNREFUSED');
    if (this.peer || this.listener) throw new ErrnoError(this.peer ? 'EISCONN' : 'EINVAL');
    const { queue, backlog } = wanted.listener;
    if (queue.length > backlog) return !wanted.blocked.add(this);
    const { name, maker, settings } = wanted;
    queue.push(Object.assign(this.pair(), { name, maker, settings: { ...settings } }));
    wanted.changed(posix.POLLIN);
    this.changed();
    return true;
  }

  dissolve(): void {
    if (!this.isDatagram) throw new ErrnoError('EINVAL', 'only datagram sockets can disconnect');
    this.setPeer(undefined);
  }

  send(data: Buffer, to: Endpoint | undefined, _hasMore?: boolean, control?: Control): number | undefined {
    const receiver = this.receiver(to);
    const { inbox } = receiver;
    const [isStream, limit] = [this.type === posix.SOCK_STREAM, this.sendBuffer];
    if (!isStream && data.length > limit - 32) throw new ErrnoError('EMSGSIZE');
    if (inbox.held >= limit) return void receiver.blocked.add(this);
    const piece = Math.min(Math.floor(limit / 2) - MESSAGE_OVERHEAD, LONGEST_PIECE);
    const count = isStream
      ? Math.min(data.length, Math.ceil((limit - inbox.held) / piece) * piece)
      : data.length;
    inbox.push(data.subarray(0, count), this.name, this.caller, (control?.files ?? []) as SharedFile[]);
    if (this.isDatagram) receiver.blocked.add(this);
    receiver.changed(posix.POLLIN);
    return count;
  }

  receive(max: number, peek: boolean, control?: Control): Received | undefined {
    const { inbox, type } = this;
    if (!this.peer && !this.isDatagram)
      throw new ErrnoError(type === posix.SOCK_STREAM ? 'EINVAL' : 'ENOTCONN');
    if (inbox.held === 0 || type !== posix.SOCK_STREAM) this.throwPendingError();
    const received = inbox.take(max, peek, control);
    if (control && !this.settings[posix.SO_PASSCRED]) control.sender = undefined;
    if (!received)
      return this.isReadShut && !this.isDatagram ? { data: Buffer.alloc(0), from: NO_NAME } : undefined;
    if (!peek) this.madeRoom();
    return received;
  }

  shutdown(how: number): void {
    const [reading, writing] = [how !== posix.SHUT_WR, how !== posix.SHUT_RD];
    this.shut(reading, writing);
    if (!this.isDatagram) this.peer?.shut(writing, reading);
    this.madeRoom();
  }

  /** Leaving data unread resets the other end, and so does a listener's close each connection that it has not accepted. */
  close(): void {
    for (const unaccepted of this.listener?.queue.splice(0) ?? []) {
      if (unaccepted.peer) unaccepted.peer.error = 'ECONNRESET';
      unaccepted.close();
    }
    if (this.peer && this.inbox.held > 0 && !this.isDatagram) this.peer.error = 'ECONNRESET';
    this.isClosed = true;
    this.names.release(this);
    this.inbox.discard();
    this.shutdown(posix.SHUT_RDWR);
  }

  getOption(level: number, name: number): unknown {
    if (level !== posix.SOL_SOCKET) throw new ErrnoError('EOPNOTSUPP');
    if (name === posix.SO_TYPE) return this.type;
    if (name === posix.SO_DOMAIN) return posix.AF_UNIX;
    if (name === posix.SO_PROTOCOL) return 0;
    if (name === posix.SO_ACCEPTCONN) return Number(this.listener !== undefined);
    if (name === posix.SO_PEERCRED) return this.peer?.maker ?? -1;
    if (name === posix.SO_ERROR) return this.takeError();
    if (name in this.settings || SWITCHES.includes(name)) return this.settings[name] ?? 0;
    const limit: Micros = this.timeouts[timeoutNamed(name)];
    return limit === Infinity ? 0 : toMillis(limit);
  }

  setOption(level: number, name: number, value: unknown): void {
    if (level !== posix.SOL_SOCKET) throw new ErrnoError('EOPNOTSUPP');
    if (SWITCHES.includes(name)) this.settings[name] = Number(Boolean(value));
    else if (name === posix.SO_SNDBUF || name === posix.SO_RCVBUF)
      this.settings[name] = Math.max(
        LEAST_BUFFER,
        2 * Math.min(wholeNumber('the size', value), DEFAULT_BUFFER),
      );
    else this.timeouts[timeoutNamed(name)] = duration('the time', value) || Infinity;
  }

  localName(): Endpoint {
    return this.name;
  }

  peerName(): Endpoint {
    if (!this.peer) throw new ErrnoError('ENOTCONN');
    return this.peer.name;
  }

  private targetAt(address: string): UnixSocket {
    const target = this.names.find(address);
    if (target.type !== this.type) throw new ErrnoError('EPROTOTYPE', address);
    if (this.isDatagram && target.peer && target.peer !== this)
      throw new ErrnoError('EPERM', `${address} is connected to another`);
    return target;
  }

  /** For datagrams. When it leaves a peer, what it has not read is lost, and a peer that is connected to it is told so. */
  private setPeer(next: UnixSocket | undefined): void {
    const { peer } = this;
    this.peer = next;
    if (!peer || peer === next) return;
    if (peer.peer === this && this.inbox.held > 0) peer.error = 'ECONNRESET';
    this.inbox.discard();
    this.changed();
    peer.changed();
  }

  /** A datagram socket learns that its peer is gone only by sending. */
  private receiver(to: Endpoint | undefined): UnixSocket {
    if (to && this.type === posix.SOCK_STREAM) throw new ErrnoError(this.peer ? 'EISCONN' : 'EOPNOTSUPP');
    const peer = to && this.isDatagram ? this.targetAt(to.address) : this.peer;
    if (!peer) throw new ErrnoError('ENOTCONN');
    if (this.isDatagram && peer.isClosed && !this.isWriteShut) {
      this.peer = undefined;
      throw new ErrnoError('ECONNREFUSED');
    }
    if (this.type !== posix.SOCK_STREAM) this.throwPendingError();
    if (this.isWriteShut || peer.isReadShut) throw new ErrnoError('EPIPE');
    return peer;
  }

  private madeRoom(): void {
    if (this.peer?.peer === this) this.blocked.add(this.peer);
    for (const socket of this.blocked) socket.changed(posix.POLLOUT);
    if (this.inbox.held === 0) this.blocked.clear();
  }

  private takeError(): Errno | null {
    const { error } = this;
    this.error = null;
    return error;
  }

  private throwPendingError(): void {
    const error = this.takeError();
    if (error) throw new ErrnoError(error);
  }

  private shut(reading: boolean, writing: boolean): void {
    this.isReadShut ||= reading;
    this.isWriteShut ||= writing;
    this.changed();
  }

  private changed(events?: number): void {
    this.changedBy = this.kernel.trace.cause;
    this.owner?.wake(events);
  }
}

function timeoutNamed(option: number): 'receive' | 'send' {
  if (option === posix.SO_RCVTIMEO) return 'receive';
  if (option === posix.SO_SNDTIMEO) return 'send';
  throw new ErrnoError('ENOPROTOOPT', `option ${option} of an AF_UNIX socket`);
}
