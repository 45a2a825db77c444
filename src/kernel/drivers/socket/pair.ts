import { ByteQueue, Fifo } from '../../../common/queues.js';
import { toMillis, type Micros } from '../../../common/time.js';
import type { Cause } from '../../../trace/events.js';
import type { Tracer } from '../../../trace/tracer.js';
import { copyOf, duration, wholeNumber } from '../../arguments.js';
import * as posix from '../../constants.js';
import type { Memory } from '../../core/memory.js';
import { ErrnoError, type Errno } from '../../errno.js';
import type { BsdSocket, Endpoint, Received, SocketInfo } from '../../hal/network.js';

const NO_NAME: Endpoint = Object.freeze({ address: '', port: 0 });
const DEFAULT_BUFFER = 212_992;
const LEAST_BUFFER = 4608;
/** What a message takes beyond its length, so that empty ones fill the buffer too. */
const MESSAGE_OVERHEAD = 64;
/** As on Linux, a stream takes whole pieces while it has any room, so a small write is never cut in two. */
const LONGEST_PIECE = 36_544;

/** One end of a `socketpair`. It answers as Linux's AF_UNIX sockets do, and the network has no part in it. */
export class PairedSocket implements BsdSocket {
  owner: { wake(): void } | undefined = undefined;
  readonly protocol: 'udp' | 'tcp';
  readonly timeouts = { receive: Infinity, send: Infinity, linger: undefined };
  isReadShut = false;
  isWriteShut = false;
  private peer: PairedSocket | undefined = undefined;
  private isClosed = false;
  /** An end that is not connected cannot send, but still hears the other. */
  private isConnected = true;
  private readonly bytes = new ByteQueue();
  /** Unless it is a stream: the messages that make up `bytes`. */
  private readonly messages = new Fifo<{ length: number; cause: Cause }>();
  private readonly buffers = { [posix.SO_SNDBUF]: DEFAULT_BUFFER, [posix.SO_RCVBUF]: DEFAULT_BUFFER };
  private error: Errno | null = null;
  private changedBy: Cause = undefined;

  private constructor(
    private readonly type: number,
    private readonly memory: Memory,
    private readonly trace: Tracer,
  ) {
    this.protocol = type === posix.SOCK_STREAM ? 'tcp' : 'udp';
  }

  static pair(type: number, memory: Memory, trace: Tracer): [PairedSocket, PairedSocket] {
    const [a, b] = [new PairedSocket(type, memory, trace), new PairedSocket(type, memory, trace)];
    a.peer = b;
    b.peer = a;
    return [a, b];
  }

  get readiness(): number {
    const readable = this.held > 0 || this.isReadShut ? posix.POLLIN : 0;
    const unread = this.isConnected ? (this.peer?.held ?? 0) : 0;
    const writable = 4 * unread <= this.buffers[posix.SO_SNDBUF] ? posix.POLLOUT : 0;
    const hungUp = this.isReadShut && this.isWriteShut ? posix.POLLHUP : 0;
    return readable | writable | hungUp | (this.error ? posix.POLLERR : 0);
  }

  get available(): number {
    return this.type === posix.SOCK_DGRAM ? (this.messages.first?.length ?? 0) : this.bytes.length;
  }

  get info(): SocketInfo {
    const state = this.isConnected && this.peer?.isClosed === false ? 'ESTABLISHED' : 'CLOSED';
    const queues = { receiveQueue: this.bytes.length, sendQueue: this.peer?.bytes.length ?? 0, dropped: 0 };
    return { protocol: 'unix', state, local: NO_NAME, peer: undefined, ...queues };
  }

  /** The RAM that its unread data takes. */
  private get held(): number {
    return this.bytes.length + this.messages.length * MESSAGE_OVERHEAD;
  }

  causeOf(found: number): Cause {
    if (!(found & posix.POLLIN) || this.held === 0) return this.changedBy;
    return this.messages.first?.cause ?? this.bytes.cause;
  }

  send(data: Buffer, to: Endpoint | undefined): number | undefined {
    if (to) throw new ErrnoError('EISCONN');
    const peer = this.receiver();
    const isStream = this.type === posix.SOCK_STREAM;
    const limit = this.buffers[posix.SO_SNDBUF];
    if (!isStream && data.length > limit - 32) throw new ErrnoError('EMSGSIZE');
    if (peer.held >= limit) return undefined;
    const piece = Math.min(Math.floor(limit / 2) - MESSAGE_OVERHEAD, LONGEST_PIECE);
    const count = isStream
      ? Math.min(data.length, Math.ceil((limit - peer.held) / piece) * piece)
      : data.length;
    const { cause } = this.trace;
    this.memory.reserve('buffers', count + (isStream ? 0 : MESSAGE_OVERHEAD));
    peer.bytes.push(copyOf(data.subarray(0, count)), cause);
    if (!isStream) peer.messages.push({ length: count, cause });
    peer.changed();
    return count;
  }

  receive(max: number, peek: boolean): Received | undefined {
    const before = this.held;
    if (before === 0 || this.type !== posix.SOCK_STREAM) this.throwPendingError();
    if (before === 0) {
      const hasEnded = this.isReadShut && this.type !== posix.SOCK_DGRAM;
      return hasEnded ? { data: Buffer.alloc(0), from: NO_NAME } : undefined;
    }
    const data = this.bytes.peek(Math.min(max, this.messages.first?.length ?? max));
    if (!peek) {
      this.bytes.discard(this.messages.shift()?.length ?? data.length);
      this.memory.release('buffers', before - this.held);
      this.peer?.changed();
    }
    return { data, from: NO_NAME };
  }

  shutdown(how: number): void {
    const [reading, writing] = [how !== posix.SHUT_WR, how !== posix.SHUT_RD];
    this.shut(reading, writing);
    if (this.type !== posix.SOCK_DGRAM) this.peer?.shut(writing, reading);
  }

  /** Leaving data unread resets the other end. */
  close(): void {
    if (this.peer && this.held > 0 && this.type !== posix.SOCK_DGRAM) this.peer.error = 'ECONNRESET';
    this.discardUnread();
    this.isClosed = true;
    this.shutdown(posix.SHUT_RDWR);
    this.peer?.changed();
  }

  getOption(level: number, name: number): unknown {
    if (level !== posix.SOL_SOCKET) throw new ErrnoError('EOPNOTSUPP');
    if (name === posix.SO_TYPE) return this.type;
    if (name === posix.SO_ACCEPTCONN) return 0;
    if (name === posix.SO_ERROR) return this.takeError();
    if (name === posix.SO_SNDBUF || name === posix.SO_RCVBUF) return this.buffers[name];
    const limit: Micros = this.timeouts[timeoutNamed(name)];
    return limit === Infinity ? 0 : toMillis(limit);
  }

  setOption(level: number, name: number, value: unknown): void {
    if (level !== posix.SOL_SOCKET) throw new ErrnoError('EOPNOTSUPP');
    if (name !== posix.SO_SNDBUF && name !== posix.SO_RCVBUF)
      this.timeouts[timeoutNamed(name)] = duration('the time', value) || Infinity;
    else
      this.buffers[name] = Math.max(
        LEAST_BUFFER,
        2 * Math.min(wholeNumber('the size', value), DEFAULT_BUFFER),
      );
  }

  localName(): Endpoint {
    return NO_NAME;
  }

  peerName(): Endpoint {
    if (!this.isConnected) throw new ErrnoError('ENOTCONN');
    return NO_NAME;
  }

  bind(): never {
    throw new ErrnoError('EINVAL', 'a socket pair has no address');
  }

  listen(): never {
    throw new ErrnoError(this.type === posix.SOCK_DGRAM ? 'EOPNOTSUPP' : 'EINVAL');
  }

  accept(): never {
    return this.listen();
  }

  connect(): never {
    return this.bind();
  }

  /** What it has not read is lost, and the other end is told so. */
  dissolve(): void {
    const { peer } = this;
    if (this.type !== posix.SOCK_DGRAM)
      throw new ErrnoError('EINVAL', 'only datagram sockets can disconnect');
    if (!this.isConnected) return;
    this.isConnected = false;
    if (peer?.isConnected && this.held > 0) peer.error = 'ECONNRESET';
    this.discardUnread();
    this.changed();
    peer?.changed();
  }

  finishConnect(): boolean {
    return true;
  }

  /** A datagram socket learns that its peer is gone only by sending. */
  private receiver(): PairedSocket {
    const { peer } = this;
    if (!peer || !this.isConnected) throw new ErrnoError('ENOTCONN');
    if (this.type === posix.SOCK_DGRAM && peer.isClosed && !this.isWriteShut) {
      this.isConnected = false;
      throw new ErrnoError('ECONNREFUSED');
    }
    if (this.type !== posix.SOCK_STREAM) this.throwPendingError();
    if (this.isWriteShut || peer.isReadShut) throw new ErrnoError('EPIPE');
    return peer;
  }

  private discardUnread(): void {
    this.memory.release('buffers', this.held);
    this.bytes.discard();
    while (this.messages.shift());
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

  private changed(): void {
    this.changedBy = this.trace.cause;
    this.owner?.wake();
  }
}

function timeoutNamed(option: number): 'receive' | 'send' {
  if (option === posix.SO_RCVTIMEO) return 'receive';
  if (option === posix.SO_SNDTIMEO) return 'send';
  throw new ErrnoError('ENOPROTOOPT', `option ${option} of a socket pair`);
}
