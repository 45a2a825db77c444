import { ByteQueue } from '../../../common/queues.js';
import { copyOf } from '../../../kernel/arguments.js';
import type { Errno } from '../../../kernel/errno.js';
import type { Cause, PacketKind } from '../../../trace/events.js';
import type { Path } from '../../link/path.js';
import type { Network } from '../../network.js';
import { Packet, SEGMENT_SIZE, type Flow } from '../../packet.js';
import type { SocketOptions } from '../options.js';
import { DelayedAck } from './delayed-ack.js';
import { PeerWatch, type Concern, type Watched } from './peer-watch.js';

/** Whoever reads and writes a connection: a board's socket, or the gateway's splice to a host socket. */
export interface ConnectionUser {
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
 * One end of a TCP connection, as a reliable stream with a bounded window. Links deliver its packets in order, so it
 * keeps no copies and has no congestion control; it counts bytes, honours the peer's window and Nagle's rule, and
 * notices a peer that is gone.
 */
export class TcpConnection implements Watched {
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
  /** Offsets in the incoming stream. */
  private arrived = 0;
  private advertisedEnd = 0;
  private readonly watch: PeerWatch;
  private readonly acks: DelayedAck;

  /** Sends the SYN or, given the peer's, answers it. */
  constructor(
    private readonly network: Network,
    private readonly path: Path,
    readonly flow: Flow,
    readonly options: SocketOptions,
    private readonly user: ConnectionUser,
    syn?: Packet,
  ) {
    this.phase = syn ? 'syn-received' : 'syn-sent';
    this.peerWindowEnd = syn?.windowEnd ?? 0;
    this.watch = new PeerWatch(network.environment.clock, this);
    this.acks = new DelayedAck(network.environment.clock, () => this.transmit('ack'));
    flow.isOpen = flow.wasOpen = true;
    this.transmit(syn ? 'accept' : 'syn');
    this.watch.watch('handshake');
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

  get isPeerThere(): boolean {
    return this.flow.reverse.isOpen && !this.path.isCut;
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

  writeCopy(data: Buffer): void {
    this.write(this.path.to.isOutside ? this.network.blocks.copyOf(data) : copyOf(data));
  }

  /** The window opens once that is worth a packet. */
  read(max: number): Buffer {
    const data = this.received.take(max);
    const growth = this.windowEnd - this.advertisedEnd;
    const wasNarrow = 2 * (this.advertisedEnd - this.arrived) < this.options.receiveBuffer;
    const isWorthIt = wasNarrow && 4 * growth >= this.options.receiveBuffer;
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

  /** Ends it at once. A peer that knows of it gets a reset. */
  abort(error?: Errno): void {
    if (this.phase === 'closed') return;
    if (this.phase !== 'syn-sent') this.transmit('reset');
    this.close(error);
  }

  /** Ends it without a word to the peer, and tells the user nothing: the power is gone. */
  vanish(): void {
    this.flow.isAbandoned = true;
    this.release();
  }

  optionsChanged(): void {
    if (this.phase !== 'open') return;
    if (this.concern === 'keep-alive') this.watch.restart('keep-alive');
    this.flush();
  }

  receive(packet: Packet): void {
    if (packet.kind === 'reset') return this.close(this.errorForReset);
    if (packet.kind === 'syn') return;
    const madeProgress = packet.acknowledged > this.acknowledged || packet.windowEnd > this.peerWindowEnd;
    const hasDrained = packet.acknowledged > this.acknowledged;
    this.acknowledged = Math.max(this.acknowledged, packet.acknowledged);
    this.peerWindowEnd = Math.max(this.peerWindowEnd, packet.windowEnd);
    if (this.phase !== 'open' && !this.establish(packet)) return;
    if (packet.kind === 'data' || packet.kind === 'fin') this.take(packet);
    if (this.phase !== 'open') return;
    this.flush();
    if (packet.kind === 'data') this.acks.decide(this.options.quickAck);
    else if (packet.kind !== 'ack') this.transmit('ack');
    this.watch.heard(madeProgress);
    if (this.fin === 'sent' && this.backlog === 0 && this.hasPeerFinished) this.close(undefined);
    else if (hasDrained) this.user.drained();
  }

  probe(): void {
    this.network.environment.trace.cause = undefined;
    this.transmit(this.phase === 'syn-sent' ? 'syn' : 'probe');
  }

  timeOut(): void {
    const { trace } = this.network.environment;
    const id = trace.nextId();
    trace.emit?.({ id, time: trace.time, type: 'timer', board: this.path.from.name });
    trace.cause = id;
    this.flow.isAbandoned = true;
    this.close('ETIMEDOUT');
  }

  private get windowEnd(): number {
    return Math.max(this.advertisedEnd, this.arrived - this.received.length + this.options.receiveBuffer);
  }

  private get errorForReset(): Errno {
    if (this.phase === 'syn-sent') return 'ECONNREFUSED';
    return this.state === 'close-wait' ? 'EPIPE' : 'ECONNRESET';
  }

  private get concern(): Concern {
    if (this.backlog > 0) return 'unacknowledged';
    return this.options.keepAlive ? 'keep-alive' : undefined;
  }

  /** A probe may overtake the answer to a SYN, and does not stand in for it. */
  private establish({ kind }: Packet): boolean {
    if (this.phase === 'closed' || (this.phase === 'syn-sent' && kind !== 'accept')) return false;
    this.phase = 'open';
    this.user.established();
    return true;
  }

  private take({ kind, data }: Packet): void {
    this.arrived += kind === 'fin' ? 1 : data.length;
    if (kind === 'data') {
      this.acks.dataArrived(data.length);
      return this.user.dataArrived(data);
    }
    this.hasPeerFinished = true;
    this.user.peerFinished();
  }

  private flush(): void {
    if (this.phase !== 'open') return;
    for (let size = this.sendableNow(); size > 0; size = this.sendableNow()) {
      const { cause } = this.unsent;
      this.sent += size;
      if (size < SEGMENT_SIZE) this.endOfLastSmallSegment = this.sent;
      this.transmit('data', this.unsent.take(size), cause);
    }
    if (this.fin === 'wanted' && this.unsent.length === 0) {
      this.fin = 'sent';
      this.sent++;
      this.transmit('fin');
    }
    this.watch.watch(this.concern);
  }

  /** Nagle's rule, as Linux has it: at most one small segment is unacknowledged. Small writes go out together. */
  private sendableNow(): number {
    const { unsent } = this;
    const wanted = unsent.firstChunkLength >= SEGMENT_SIZE * 8 ? unsent.firstChunkLength : unsent.length;
    const size = Math.min(wanted, this.peerWindowEnd - this.sent, this.path.segmentSize);
    const mustWait = size < SEGMENT_SIZE && this.endOfLastSmallSegment > this.acknowledged;
    return mustWait && !this.options.noDelay && this.fin === 'no' ? 0 : size;
  }

  private transmit(kind: PacketKind, data?: Buffer, cause?: Cause): void {
    const packet = Packet.on(this.flow, kind, data);
    packet.cause = cause;
    packet.acknowledged = this.arrived;
    packet.windowEnd = this.advertisedEnd = this.windowEnd;
    if (kind !== 'probe') this.acks.sent(kind === 'data');
    this.network.send(packet, this.path);
  }

  private close(error: Errno | undefined): void {
    if (this.phase === 'closed') return;
    this.release();
    this.user.closed(error);
  }

  private release(): void {
    this.phase = 'closed';
    this.unsent.discard();
    this.watch.restart();
    this.acks.cancel();
    this.network.flowClosed(this.flow);
  }
}
