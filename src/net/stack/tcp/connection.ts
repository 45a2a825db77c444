import { assert, defined } from '../../../common/assert.js';
import { ByteQueue } from '../../../common/queues.js';
import type { Clock, Micros, Timer } from '../../../common/time.js';
import type { Errno } from '../../../kernel/errno.js';
import type { Cause, PacketKind } from '../../../trace/events.js';
import type { TcpHeader } from '../../../trace/tcp-header.js';
import { DIRECT, type Path } from '../../link/path.js';
import type { Network } from '../../network.js';
import { NO_DATA, Packet, type Flow } from '../../packet.js';
import type { SocketOptions } from '../options.js';
import { DelayedAck } from './delayed-ack.js';
import { Handshake } from './handshake.js';
import { PeerWatch, type Concern, type Watched } from './peer-watch.js';
import { Receiver } from './receiver.js';
import { FIRST_WINDOW } from './sender/cubic.js';
import { SEGMENT_SIZE, Sender, type Connection } from './sender/sender.js';

/** On loopback, and toward the outside unless a link rule names it. The host's own stack divides the latter. */
const [LOOPBACK_SEGMENT, OUTSIDE_SEGMENT] = [64 * 1024, 512 * 1024];
/** How long Linux keeps a closed socket in TIME_WAIT, or waiting for its peer's FIN. */
export const TIME_WAIT: Micros = 60_000_000;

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
 * One end of a TCP connection: its state, its buffers, the peer's window and Nagle's rule. Loss and congestion are its
 * sender's business, and order is its receiver's.
 */
export class TcpConnection implements Watched, Connection {
  phase: 'syn-sent' | 'syn-received' | 'open' | 'closed';
  readonly received = new ByteQueue();
  hasPeerFinished = false;
  /** This end sent its FIN before it had the peer's, so it is the one to wait in TIME_WAIT. */
  finishedFirst = false;
  private fin: 'no' | 'wanted' | 'sent' = 'no';
  private readonly unsent = new ByteQueue();
  /** Offsets in the outgoing stream. */
  private peerWindowEnd = 0;
  private endOfLastSmallSegment = 0;
  /** The last write had MSG_MORE, which corks the stream until the next. */
  expectsMore = false;
  /** While TCP_CORK holds a small segment back: the timer that ends that, or word that it has. */
  private corked: Timer | 'overdue' | undefined = undefined;
  /** How much of the incoming stream the user has been given. */
  private arrived = 0;
  readonly clock: Clock;
  readonly openedAt: Micros;
  lastHeardAt: Micros;
  lastDataAt: Micros;
  readonly sender: Sender;
  private readonly receiver: Receiver;
  private handshake: Handshake | undefined;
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
    this.clock = network.environment.clock;
    this.openedAt = this.lastHeardAt = this.lastDataAt = this.clock.now;
    this.phase = syn ? 'syn-received' : 'syn-sent';
    this.peerWindowEnd = syn?.windowEnd ?? 0;
    this.sender = new Sender(this);
    this.receiver = new Receiver(options, FIRST_WINDOW * SEGMENT_SIZE);
    if (syn?.header) this.receiver.hear(syn, syn.header);
    this.watch = new PeerWatch(this.clock, this);
    this.acks = new DelayedAck(this.clock, options, () => this.transmit('ack'));
    flow.isOpen = flow.wasOpen = true;
    this.handshake = new Handshake(this, syn ? 'accept' : 'syn');
  }

  /** Bytes written that the peer has not acknowledged. */
  get backlog(): number {
    const { sent, acknowledged } = this.sender.scoreboard;
    return this.phase === 'closed' ? 0 : this.unsent.length + sent - acknowledged;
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

  get largestSegment(): number {
    const { properties, from, to } = this.path;
    return properties !== DIRECT ? SEGMENT_SIZE : from === to ? LOOPBACK_SEGMENT : OUTSIDE_SEGMENT;
  }

  get isOrphan(): boolean {
    return this.user.isOrphan === true;
  }

  get retryTime(): Micros {
    return this.sender.roundTrip.timeout;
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
    assert(this.fin === 'no', 'nothing is written behind a FIN');
    this.unsent.push(data, this.network.environment.trace.cause);
    this.flush();
  }

  /** The window opens once that is worth a packet. */
  read(max: number): Buffer {
    const data = this.received.take(max);
    this.receiver.wasRead(data.length, this.clock.now);
    const growth = this.windowEnd - this.flow.windowEnd;
    const wasNarrow = 2 * (this.flow.windowEnd - this.arrived) < this.receiver.window;
    const isWorthIt = wasNarrow && 4 * growth >= this.receiver.window;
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
    if (this.hasEndedInOrder) {
      const [{ sent }, boot] = [this.sender.scoreboard, this.path.from.attachment];
      this.flow.timeWait = { until: this.clock.now + TIME_WAIT, boot, sent, arrived: this.receiver.expected };
    }
    this.handshake?.end();
    this.sender.stop();
    this.phase = 'closed';
    this.unsent.discard();
    this.uncork();
    this.watch.restart();
    this.acks.cancel();
    this.network.flowClosed(this.flow);
  }

  /** `pushes`: what a cork holds back goes now, as when TCP_NODELAY is turned on. */
  optionsChanged(pushes: boolean): void {
    if (this.phase !== 'open') return;
    if (pushes) {
      this.uncork();
      this.corked = 'overdue';
    }
    if (this.concern === 'keep-alive') this.watch.restart('keep-alive');
    this.flush();
    if (this.received.length === 0) this.acks.emptied();
  }

  receive(packet: Packet): void {
    const { kind } = packet;
    const header = defined(packet.header);
    if (kind === 'reset') return this.receiveReset(header);
    // A probe may overtake the answer to a SYN, and does not stand in for it.
    if (this.phase === 'syn-sent' && kind !== 'accept') return;
    this.receiver.hear(packet, header);
    this.lastHeardAt = this.clock.now;
    if (kind === 'data') this.lastDataAt = this.clock.now;
    if (kind === 'syn') return this.handshake?.repeat();
    const hasDrained = packet.acknowledged > this.sender.scoreboard.acknowledged;
    const madeProgress = hasDrained || packet.windowEnd > this.peerWindowEnd;
    this.peerWindowEnd = Math.max(this.peerWindowEnd, packet.windowEnd);
    if (this.handshake) this.sender.start(header, this.handshake.end());
    this.sender.hear(packet, header);
    if (this.handshake) this.establish();
    if (packet.isPartOfStream) {
      for (const piece of this.receiver.inOrder(packet, this.clock.now))
        if (this.phase === 'open') this.take(piece);
    }
    if (this.phase !== 'open') return;
    this.flush();
    if (kind === 'data' && !this.receiver.owesAck) this.acks.decide(this.user.acksAtOnce === true);
    else if (kind !== 'ack') this.transmit('ack');
    this.watch.heard(madeProgress);
    if (this.hasEndedInOrder) this.close(undefined);
    else if (hasDrained) this.user.drained();
  }

  flush(): void {
    if (this.phase !== 'open') return;
    for (let size = this.sendableNow(); size > 0; size = this.sendableNow()) {
      const { cause } = this.unsent;
      this.sender.add('data', this.unsent.take(size), cause);
      if (size < SEGMENT_SIZE) this.endOfLastSmallSegment = this.sender.scoreboard.sent;
    }
    if (this.unsent.length === 0) this.uncork();
    if (this.fin === 'wanted' && this.unsent.length === 0) {
      this.fin = 'sent';
      this.sender.add('fin', NO_DATA, undefined);
    }
    this.sender.flushed();
    this.watch.watch(this.concern);
  }

  emit(kind: PacketKind, offset: number, data?: Buffer, cause?: Cause, repeat?: TcpHeader['repeat']): Cause {
    const packet = Packet.on(this.flow, kind, data);
    packet.cause = cause;
    packet.acknowledged = this.arrived;
    packet.windowEnd = this.flow.windowEnd = this.windowEnd;
    if (kind !== 'probe') this.acks.sent(kind === 'data');
    packet.header = this.receiver.header(offset, this.clock.now, !this.hasUnsent, repeat);
    this.network.send(packet, this.path);
    return packet.cause;
  }

  probe(): void {
    this.network.environment.trace.cause = undefined;
    this.transmit('probe');
  }

  timeOut(): void {
    const { trace } = this.network.environment;
    trace.cause = trace.note({ type: 'timer', board: this.path.from.name });
    if (this.concern === 'keep-alive') this.transmit('reset');
    this.close('ETIMEDOUT');
  }

  private get windowEnd(): number {
    return Math.max(this.flow.windowEnd, this.arrived - this.received.length + this.receiver.window);
  }

  private get hasEndedInOrder(): boolean {
    return this.fin === 'sent' && this.backlog === 0 && this.hasPeerFinished;
  }

  /** While there is something to retransmit, a dead peer is found by that. */
  private get concern(): Concern {
    if (this.handshake || !this.sender.isIdle) return undefined;
    if (this.backlog > 0 && this.sender.scoreboard.sent >= this.peerWindowEnd) return 'zero-window';
    return this.options.keepAlive ? 'keep-alive' : undefined;
  }

  private establish(): void {
    this.handshake = undefined;
    this.phase = 'open';
    this.user.established();
  }

  /** A doubtful one is answered, which makes a peer that is really gone send one that fits. */
  private receiveReset({ offset }: TcpHeader): void {
    if (!this.handshake && !this.receiver.believesReset(offset)) this.transmit('ack');
    else if (this.phase === 'syn-sent') this.close('ECONNREFUSED');
    else this.close(this.state === 'close-wait' ? 'EPIPE' : 'ECONNRESET');
  }

  private take({ kind, data, header }: Packet): void {
    assert(!this.hasPeerFinished, "nothing follows the peer's FIN");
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
    const { unsent, sender } = this;
    const { sent, acknowledged } = sender.scoreboard;
    const wanted = unsent.firstChunkLength >= SEGMENT_SIZE * 8 ? unsent.firstChunkLength : unsent.length;
    const size = Math.min(wanted, this.peerWindowEnd - sent, this.largestSegment);
    const isSmall = size < SEGMENT_SIZE;
    const mustWait = isSmall && this.endOfLastSmallSegment > acknowledged;
    if (size <= 0 || (mustWait && !this.options.noDelay && this.fin === 'no')) return 0;
    if (wanted < SEGMENT_SIZE && this.holdsBack()) return 0;
    // A segment that only the peer's window keeps small waits until nothing is in flight.
    return (!isSmall || size === wanted || sender.isIdle) && sender.mayAdd() ? size : 0;
  }

  /** TCP_CORK keeps the last small segment for one retransmission timeout, or until the stream ends. */
  private holdsBack(): boolean {
    if (!(this.options.cork || this.expectsMore) || this.fin !== 'no' || this.corked === 'overdue')
      return false;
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

  /** A probe repeats the last offset, so that the peer has to answer. */
  private transmit(kind: 'ack' | 'probe' | 'reset'): void {
    this.emit(kind, this.sender.scoreboard.sent - Number(kind === 'probe'));
  }

  private close(error: Errno | undefined): void {
    if (this.phase === 'closed') return;
    this.vanish();
    this.user.closed(error);
  }
}
