import { copyOf } from '../../arguments.js';
import { MSG_DONTWAIT, MSG_MORE, MSG_PEEK, MSG_WAITALL, O_NONBLOCK } from '../../constants.js';
import type { Op, Step } from '../../core/op.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError, isErrno } from '../../errno.js';
import {
  MAX_DATAGRAM,
  type BsdSocket,
  type Control,
  type Endpoint,
  type Received,
  type Unfinished,
} from '../../hal/network.js';
import type { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';

/**
 * The blocking half of a socket: the stack says "not now", and tasks wait here for the network interrupt to try again.
 * `flags` are the call's `MSG_` flags.
 */
export class OpenSocket extends WaitQueue {
  /** Whether its file's name shows its address yet. */
  isNamed = false;
  /** The datagram that `MSG_MORE` has begun. */
  private unfinished: { data: Buffer; to: Endpoint | undefined } | undefined = undefined;
  /** The bytes that the program has been told are there, so that no short read may withhold them. */
  private promised = 0;

  constructor(
    readonly socket: BsdSocket,
    private readonly kernel: Kernel,
    private readonly selects: SelectList<OpenSocket>,
  ) {
    super();
    socket.owner = this;
  }

  /** The interrupt's deferred work. */
  wake(events?: number): void {
    this.wakeAll();
    this.selects.wake(this, events);
  }

  receive(max: number, flags: number, control?: Control): Step<Received> {
    const { socket } = this;
    const peek = (flags & MSG_PEEK) !== 0;
    const mayWait = (flags & MSG_DONTWAIT) === 0;
    if (mayWait && socket.protocol === 'tcp') {
      const least = flags & MSG_WAITALL ? max : Math.min(max, socket.lowWater ?? 1);
      if (least > 1) return this.receiveAtLeast(least, max, peek, control);
    }
    const received = this.take(max, peek, control);
    if (received !== undefined) return received;
    if (!mayWait) throw new ErrnoError('EAGAIN');
    return this.receiveSome(max, peek, this.kernel.clock.now + socket.timeouts.receive, control);
  }

  /** `FIONREAD`. */
  promiseAvailable(): number {
    return (this.promised = this.socket.available);
  }

  send(given: Buffer, to: Endpoint | undefined, flags: number, control?: Control): Step<number> {
    // As on Linux, a send that may wait for ever takes everything.
    const isShort = this.isFragmented && (flags & MSG_DONTWAIT || this.socket.timeouts.send < Infinity);
    const data = isShort ? given.subarray(0, this.kernel.platform.impairments.shorten(given.length)) : given;
    const hasMore = (flags & MSG_MORE) !== 0;
    const sent =
      hasMore || this.unfinished !== undefined
        ? this.sendPart(data, to, hasMore, control)
        : this.socket.send(data, to, false, control);
    if (sent === data.length) return sent;
    if ((flags & MSG_DONTWAIT) === 0) return this.sendRest(data, sent ?? 0, to, control);
    if (sent === undefined) throw new ErrnoError('EAGAIN');
    return sent;
  }

  /** `tryAccept` runs again after each wait, since the table may have filled meanwhile. */
  *accept<T>(tryAccept: () => T | undefined, flags: number): Op<T> {
    const deadline = flags & MSG_DONTWAIT ? 0 : this.kernel.clock.now + this.socket.timeouts.receive;
    for (;;) {
      const accepted = tryAccept();
      if (accepted !== undefined) return accepted;
      if (!(yield* this.wait(deadline))) throw new ErrnoError('EAGAIN');
    }
  }

  *finishConnect(unfinished: Unfinished, flags: number): Op<void> {
    if (flags & MSG_DONTWAIT) throw new ErrnoError(unfinished);
    const deadline = this.kernel.clock.now + this.socket.timeouts.send;
    while (!this.socket.finishConnect()) if (!(yield* this.wait(deadline))) throw new ErrnoError(unfinished);
  }

  /** With `SO_LINGER`, waits that long for the peer to acknowledge what was sent. */
  close(): Step<void> {
    const { linger } = this.socket.timeouts;
    this.socket.close();
    if (linger) return this.linger(this.kernel.clock.now + linger);
  }

  /** An AF_UNIX socket's writes reach its reader whole, so only TCP's stream is. */
  private get isFragmented(): boolean {
    const { socket, kernel } = this;
    if (socket.protocol !== 'tcp') return false;
    return kernel.platform.impairments.has('fragmentation') && socket.info.protocol === 'tcp';
  }

  private take(max: number, peek: boolean, control: Control | undefined): Received | undefined {
    const { socket, kernel, promised } = this;
    const there = this.isFragmented ? Math.min(max, socket.available) : 0;
    const received = socket.receive(
      there > 0 ? kernel.platform.impairments.shorten(there, promised) : max,
      peek,
      control,
    );
    const count = received?.data.length ?? 0;
    this.promised = peek ? Math.max(promised, count) : Math.max(0, promised - count);
    return received;
  }

  /** A datagram goes where its first part was sent. An AF_UNIX socket takes no notice of `MSG_MORE`. */
  private sendPart(
    part: Buffer,
    to: Endpoint | undefined,
    hasMore: boolean,
    control: Control | undefined,
  ): number | undefined {
    const { socket, unfinished } = this;
    const { protocol, local, peer } = socket.info;
    if (protocol !== 'udp') return socket.send(part, to, hasMore, control);
    if (local.port === 0) socket.bind(local);
    const data = unfinished ? Buffer.concat([unfinished.data, part]) : copyOf(part);
    const target = unfinished ? unfinished.to : to && { ...to };
    this.unfinished = undefined;
    if (hasMore && (target ?? peer) && data.length <= MAX_DATAGRAM) this.unfinished = { data, to: target };
    else socket.send(data, target, false, control);
    return part.length;
  }

  private *linger(deadline: number): Op<void> {
    while (this.socket.info.sendQueue > 0) if (!(yield* this.wait(deadline))) return;
  }

  private *receiveSome(
    max: number,
    peek: boolean,
    deadline: number,
    control: Control | undefined,
  ): Op<Received> {
    for (;;) {
      const received = this.take(max, peek, control);
      if (received) return received;
      if (this.socket.isReadShut)
        return {
          data: Buffer.alloc(0),
          from: { address: this.socket.info.protocol === 'unix' ? '' : '0.0.0.0', port: 0 },
        };
      if (!(yield this.until(deadline))) throw new ErrnoError('EAGAIN');
    }
  }

  /** For a call that has moved data already, and gives that count if it is interrupted. */
  private *waitForMore(deadline: number): Op<boolean> {
    try {
      return yield* this.wait(deadline);
    } catch (error) {
      if (isErrno(error, 'EINTR')) return false;
      throw error;
    }
  }

  /** Stops short at the stream's end, a timeout, files that came with the bytes, or an error, which is left for the next call. */
  private *receiveAtLeast(
    least: number,
    max: number,
    peek: boolean,
    control: Control | undefined,
  ): Op<Received> {
    const { socket } = this;
    const deadline = this.kernel.clock.now + socket.timeouts.receive;
    const { data, from } = yield* this.receiveSome(max, peek, deadline, control);
    let parts = [data];
    for (let count = data.length; count < least && !control?.files?.length;) {
      const more =
        socket.available > (peek ? count : 0)
          ? socket.receive(peek ? max : max - count, peek, control)
          : undefined;
      if (more) {
        if (peek) parts = [more.data];
        else parts.push(more.data);
        count = (peek ? 0 : count) + more.data.length;
      } else if (socket.isReadShut || !(yield* this.waitForMore(deadline))) break;
    }
    return { data: Buffer.concat(parts), from };
  }

  /** Once part is sent, a timeout or an error gives that count, and the error is left for the next call. */
  private *sendRest(
    data: Buffer,
    alreadySent: number,
    to: Endpoint | undefined,
    control: Control | undefined,
  ): Op<number> {
    const { socket } = this;
    const deadline = this.kernel.clock.now + socket.timeouts.send;
    let sent = alreadySent;
    do {
      const inTime = yield* sent > 0 ? this.waitForMore(deadline) : this.wait(deadline);
      if (sent > 0 && (!inTime || socket.isWriteShut)) break;
      if (!inTime) throw new ErrnoError('EAGAIN');
      const more = socket.send(data.subarray(sent), to, false, sent === 0 ? control : undefined);
      if (more === 0) break;
      sent += more ?? 0;
    } while (sent < data.length);
    return sent;
  }
}

/** A descriptor's `O_NONBLOCK`, as the call's flag of the same meaning. */
export function waitFlag(fileFlags: number): number {
  return fileFlags & O_NONBLOCK ? MSG_DONTWAIT : 0;
}
