import { ByteQueue } from '../../../common/queues.js';
import type { Clock, Micros, Timer } from '../../../common/time.js';
import type { Errno } from '../../../kernel/errno.js';
import type { Cause, PacketKind } from '../../../trace/events.js';
import type { Path } from '../../link/path.js';
import type { Network } from '../../network.js';
import { Packet, type Flow } from '../../packet.js';
import type { SocketOptions } from '../options.js';
import { DelayedAck } from './delayed-ack.js';
import { Pacer, SEGMENT_SIZE } from './pacer/pacer.js';
import type { Paced } from './pacer/sender.js';
import { PeerWatch, type Concern, type Watched } from './peer-watch.js';

/** Whoever reads and writes a connection: a board's socket, or the gateway's splice to a host socket. */
export interface ConnectionUser {
  /** It has been closed, and only sees the connection to its end. */
  readonly isOrphan?: boolean;
  /** It stands for a machine whose own stack has delayed acknowledgements already. */
  readonly acksAtOnce?: boolean;
  established(): void;
  /** Data has come, and must be put in `received`. */
  dataArrived(data: Buffer): void;
  /** The peer will send no more. */
  peerFinished(): void;
  /** The peer has acknowledged some of what was written. */
  drained(): void;
  /** Called once, last. With no error, both sides finished or this one gave up. */
  closed(error: Errno | undefined): void;
}

/**
 * One end of a TCP connection, as a reliable stream with a bounded window. It counts bytes, honours the peer's window
 * and Nagle's rule, and notices a peer that is gone. Loss, order and congestion are its pacer's business.
 */
export class TcpConnection implements Watched, Paced {
  phase: 'syn-sent' | 'syn-received' | 'open' | 'closed';
  readonly received = new ByteQueue();
  hasPeerFinished = false;
  /** This end sent its FIN before it had the peer's, so it is the one to wait in TIME_WAIT. */
  finishedFirst = false;
  private fin: 'no' | 'wanted' | 'sent' = 'no';
  private readonly unsent = new ByteQueue();
  /** Offsets in the outgoing stream. */
  private sent = 0;
  private acknowledged = 0;
  private peerWindowEnd = 0;
  private endOfLastSmallSegment = 0;
  /** While TCP_CORK holds a small segment back: the timer that ends that, or word that it has. */
  private corked: Timer | 'overdue' | undefined = undefined;
  /** Offsets in the incoming stream. */
  private arrived = 0;
  private readonly clock: Clock;
  private readonly pacer: Pacer;
  private readonly watch: PeerWatch;
  private readonly acks: DelayedAck;

  /** Sends the SYN or, given the peer's, answers it. */
  constructor(
    readonly network: Network,
    readonly path: Path,
    readonly flow: Flow,
    readonly options: SocketOptions,
    private readonly user: ConnectionUser,
    syn?: Packet,
  ) {
    this.clock = network.environment.clock;
    this.phase = syn ? 'syn-received' : 'syn-sent';
    this.peerWindowEnd = syn?.windowEnd ?? 0;
    this.pacer = new Pacer(this, syn);
    this.watch = new PeerWatch(this.clock, this);
    this.acks = new DelayedAck(this.clock, options, () => this.transmit('ack'));
    flow.isOpen = flow.wasOpen = true;
    this.transmit(syn ? 'accept' : 'syn');
  }

  /** Bytes written that the peer has not acknowledged. */
  get backlog(): number {
    return this.phase === 'closed' ? 0 : this.unsent.length + this.sent - this.acknowledged;
  }

  get room(): number {
    return Math.max(0, this.options.sendBuffer - this.backlog);
  }

  /** As on Linux: at least a third of the send buffer is free. */
  get isWritable(): boolean {
    return 2 * this.room >= this.backlog;
  }

  get isFinished(): boolean {
    return this.fin !== 'no';
  }

  get hasUnsent(): boolean {
    return this.unsent.length > 0;
  }

  get isOrphan(): boolean {
    return this.user.isOrphan === true;
  }

  get retryTime(): Micros {
    return this.pacer.sender.roundTrip.timeout;
  }

  get isPeerThere(): boolean {
    const { path, network } = this;
    const { isOpen, windowEnd } = this.flow.reverse;
    return (
      isOpen &&
      windowEnd <= this.peerWindowEnd &&
      path.isPassable &&
      network.path(path.to, path.from).isPassable
    );
  }

  /** The state's usual name. */
  get state(): string {
    if (this.phase !== 'open') return this.phase;
    if (this.fin === 'no') return this.hasPeerFinished ? 'close-wait' : 'established';
    if (this.hasPeerFinished) return this.finishedFirst ? 'closing' : 'last-ack';
    return this.backlog > 0 || this.fin === 'wanted' ? 'fin-wait-1' : 'fin-wait-2';
  }

  /** Takes all of `data` over. Heed `room`. */
  write(data: Buffer): void {
    this.unsent.push(data, this.network.environment.trace.cause);
    this.flush();
  }

  /** The window opens once that is worth a packet. */
  read(max: number): Buffer {
    const data = this.received.take(max);
    this.pacer.receiver.wasRead(data.length, this.clock.now);
    const growth = this.windowEnd - this.flow.windowEnd;
    const wasNarrow = 2 * (this.flow.windowEnd - this.arrived) < this.pacer.receiver.window;
    const isWorthIt = wasNarrow && 4 * growth >= this.pacer.receiver.window;
    if (isWorthIt && this.phase === 'open' && !this.hasPeerFinished) this.transmit('ack');
    else if (this.received.length === 0) this.acks.emptied();
    return data;
  }

  /** Sends a FIN behind what was written. */
  finish(): void {
    if (this.fin !== 'no') return;
    this.fin = 'wanted';
    this.finishedFirst = !this.hasPeerFinished;
    this.flush();
  }

  /** Ends it at once. A peer that knows of it gets a reset, and of the data only what is on the link already. */
  abort(error?: Errno): void {
    if (this.phase === 'closed') return;
    if (this.phase !== 'syn-sent') this.transmit('reset');
    this.close(error);
  }

  /** Ends it without a word to the peer, and tells the user nothing, as when the power is gone. */
  vanish(): void {
    this.pacer.stop(this.hasEndedInOrder);
    this.phase = 'closed';
    this.unsent.discard();
    this.uncork();
    this.watch.restart();
    this.acks.cancel();
    this.network.flowClosed(this.flow);
  }

  optionsChanged(): void {
    if (this.phase !== 'open') return;
    if (this.concern === 'keep-alive') this.watch.restart('keep-alive');
    this.flush();
    if (this.received.length === 0) this.acks.emptied();
  }

  receive(packet: Packet): void {
    if (!this.pacer.hear(packet)) return;
    if (packet.kind === 'reset') return this.close(this.errorForReset);
    const madeProgress = packet.acknowledged > this.acknowledged || packet.windowEnd > this.peerWindowEnd;
    const hasDrained = packet.acknowledged > this.acknowledged;
    this.acknowledged = Math.max(this.acknowledged, packet.acknowledged);
    this.peerWindowEnd = Math.max(this.peerWindowEnd, packet.windowEnd);
    if (this.phase !== 'open' && !this.establish(packet)) return;
    if (packet.isPartOfStream) {
      for (const piece of this.pacer.receiver.inOrder(packet, this.clock.now))
        if (this.phase === 'open') this.take(piece);
    }
    if (this.phase !== 'open') return;
    this.flush();
    if (packet.kind === 'data' && !this.pacer.receiver.owesAck)
      this.acks.decide(this.user.acksAtOnce === true);
    else if (packet.kind !== 'ack') this.transmit('ack');
    this.watch.heard(madeProgress);
    if (this.hasEndedInOrder) this.close(undefined);
    else if (hasDrained) this.user.drained();
  }

  flush(): void {
    if (this.phase !== 'open') return;
    for (let size = this.sendableNow(); size > 0; size = this.sendableNow()) {
      const { cause } = this.unsent;
      this.sent += size;
      if (size < SEGMENT_SIZE) this.endOfLastSmallSegment = this.sent;
      this.transmit('data', this.unsent.take(size), cause);
    }
    if (this.unsent.length === 0) this.uncork();
    if (this.fin === 'wanted' && this.unsent.length === 0) {
      this.fin = 'sent';
      this.sent++;
      this.transmit('fin');
    }
    this.pacer.sender.flushed();
    this.watch.watch(this.concern);
  }

  packet(kind: PacketKind, data?: Buffer, cause?: Cause): Packet {
    const packet = Packet.on(this.flow, kind, data);
    packet.cause = cause;
    packet.acknowledged = this.arrived;
    packet.windowEnd = this.flow.windowEnd = this.windowEnd;
    if (kind !== 'probe') this.acks.sent(kind === 'data');
    return packet;
  }

  probe(): void {
    this.network.environment.trace.cause = undefined;
    this.transmit('probe');
  }

  timeOut(): void {
    const { trace } = this.network.environment;
    const id = trace.nextId();
    trace.emit?.({ id, time: trace.time, type: 'timer', board: this.path.from.name });
    trace.cause = id;
    if (this.concern === 'keep-alive') this.transmit('reset');
    this.close('ETIMEDOUT');
  }

  private get windowEnd(): number {
    return Math.max(this.flow.windowEnd, this.arrived - this.received.length + this.pacer.receiver.window);
  }

  private get hasEndedInOrder(): boolean {
    return this.fin === 'sent' && this.backlog === 0 && this.hasPeerFinished;
  }

  private get errorForReset(): Errno {
    if (this.phase === 'syn-sent') return 'ECONNREFUSED';
    return this.state === 'close-wait' ? 'EPIPE' : 'ECONNRESET';
  }

  private get concern(): Concern {
    if (this.pacer.isWatching) return undefined;
    if (this.backlog > 0 && this.sent >= this.peerWindowEnd) return 'zero-window';
    return this.options.keepAlive ? 'keep-alive' : undefined;
  }

  /** A probe may overtake the answer to a SYN, and does not stand in for it. */
  private establish({ kind }: Packet): boolean {
    if (this.phase === 'closed' || (this.phase === 'syn-sent' && kind !== 'accept')) return false;
    this.phase = 'open';
    this.user.established();
    return true;
  }

  private take({ kind, data, header }: Packet): void {
    this.arrived += kind === 'fin' ? 1 : data.length;
    if (kind === 'data') {
      this.acks.dataArrived(data.length, header?.isPush === true, this.retryTime);
      return this.user.dataArrived(data);
    }
    this.hasPeerFinished = true;
    this.user.peerFinished();
  }

  /** Nagle's rule, as Linux has it: at most one small segment is unacknowledged. Small writes go out together. */
  private sendableNow(): number {
    const { unsent, pacer } = this;
    const wanted = unsent.firstChunkLength >= SEGMENT_SIZE * 8 ? unsent.firstChunkLength : unsent.length;
    const size = Math.min(wanted, this.peerWindowEnd - this.sent, pacer.largestSegment);
    const isSmall = size < SEGMENT_SIZE;
    const mustWait = isSmall && this.endOfLastSmallSegment > this.acknowledged;
    if (size <= 0 || (mustWait && !this.options.noDelay && this.fin === 'no')) return 0;
    if (wanted < SEGMENT_SIZE && this.holdsBack()) return 0;
    return pacer.allows(isSmall && size < wanted) ? size : 0;
  }

  /** TCP_CORK keeps the last small segment for one retransmission timeout, or until the stream ends. */
  private holdsBack(): boolean {
    if (!this.options.cork || this.fin !== 'no' || this.corked === 'overdue') return false;
    this.corked ??= this.clock.at(this.clock.now + this.retryTime, () => {
      this.corked = 'overdue';
      this.flush();
    });
    return true;
  }

  private uncork(): void {
    if (this.corked !== 'overdue') this.corked?.cancel();
    this.corked = undefined;
  }

  private transmit(kind: PacketKind, data?: Buffer, cause?: Cause): void {
    this.pacer.send(this.packet(kind, data, cause));
  }

  private close(error: Errno | undefined): void {
    if (this.phase === 'closed') return;
    this.vanish();
    this.user.closed(error);
  }
}
