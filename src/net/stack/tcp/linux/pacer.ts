import type { Clock, Micros } from '../../../../common/time.js';
import type { Cause } from '../../../../trace/events.js';
import type { TcpHeader } from '../../../../trace/tcp-header.js';
import { DIRECT } from '../../../link/path.js';
import type { Packet } from '../../../packet.js';
import { AFTERLIFE, LARGE_SEGMENT, type Paced, type Pacer } from '../pacer.js';
import { FIRST_WINDOW } from './cubic.js';
import { Handshake } from './handshake.js';
import { Receiver } from './receiver.js';
import { Sender, type Outlet } from './sender.js';

/** Ethernet's largest, less the timestamps. */
const SEGMENT_SIZE = 1448;
/** Linux gives a send buffer this much for each segment of the congestion window. */
const BUFFER_PER_SEGMENT = 4608 / SEGMENT_SIZE;
const LARGEST_BUFFER = 4 * 1024 * 1024;

/** `tcp: linux`: links lose, repeat and reorder segments as they do datagrams, and this recovers as Linux does. */
export class LinuxPacer implements Pacer, Outlet {
  private readonly clock: Clock;
  private readonly sender: Sender;
  private readonly receiver: Receiver;
  private handshake: Handshake | undefined;

  /** @param syn The peer's, if it is the one connecting. */
  constructor(
    private readonly connection: Paced,
    syn: Packet | undefined,
  ) {
    this.clock = connection.network.environment.clock;
    this.sender = new Sender(connection, this);
    this.receiver = new Receiver(connection.options, FIRST_WINDOW * SEGMENT_SIZE);
    this.handshake = new Handshake(connection, this, syn ? 'accept' : 'syn');
    if (syn?.header) this.receiver.hear(syn, syn.header);
  }

  get largestSegment(): number {
    return this.connection.path.properties === DIRECT ? LARGE_SEGMENT : SEGMENT_SIZE;
  }

  get fullSegment(): number {
    return SEGMENT_SIZE;
  }

  get window(): number {
    return this.receiver.window;
  }

  get retryTime(): Micros {
    return this.sender.roundTrip.timeout;
  }

  get isWatching(): boolean {
    return this.handshake !== undefined || !this.sender.isIdle;
  }

  get owesAck(): boolean {
    return this.receiver.owesAck;
  }

  allows(isCutShort: boolean): boolean {
    return (!isCutShort || this.sender.isIdle) && this.sender.mayAdd();
  }

  send(packet: Packet): void {
    const { kind, data } = packet;
    const cause = this.emit(packet, this.sender.scoreboard.sent - Number(kind === 'probe'));
    if (kind === 'data' || kind === 'fin') this.sender.added(kind, data, cause);
    else if (kind === 'syn' || kind === 'accept') this.handshake?.began(cause);
  }

  emit(packet: Packet, offset: number, repeat?: TcpHeader['repeat']): Cause {
    const { network, path, hasUnsent } = this.connection;
    packet.header = this.receiver.header(offset, this.clock.now, !hasUnsent, repeat);
    network.send(packet, path);
    return packet.cause;
  }

  flushed(): void {
    this.sender.flushed();
  }

  hear(packet: Packet): boolean {
    const { kind, header } = packet;
    // The testbed's own reset, for what the host has lost, has no header.
    if (!header) return true;
    if (kind === 'reset') return this.believesReset(header);
    if (this.handshake?.kind === 'syn' && kind !== 'accept') return false;
    this.receiver.hear(packet, header);
    if (kind === 'syn') {
      this.handshake?.repeat();
      return false;
    }
    if (this.handshake) this.sender.start(header, this.handshake.end());
    this.handshake = undefined;
    this.sender.hear(packet, header);
    const buffer = this.sender.congestion.cubic.window * this.largestSegment * BUFFER_PER_SEGMENT;
    this.connection.options.grow('sendBuffer', Math.min(Math.round(buffer), LARGEST_BUFFER));
    return true;
  }

  inOrder(packet: Packet): readonly Packet[] {
    return this.receiver.inOrder(packet, packet.header as TcpHeader, this.clock.now);
  }

  wasRead(bytes: number): void {
    this.receiver.wasRead(bytes, this.clock.now);
  }

  stop(hasEndedInOrder: boolean): void {
    const { flow, path } = this.connection;
    this.handshake?.end();
    this.sender.stop();
    if (!hasEndedInOrder) return;
    const [{ sent }, arrived] = [this.sender.scoreboard, this.receiver.expected];
    flow.timeWait = { until: this.clock.now + AFTERLIFE, boot: path.from.attachment, sent, arrived };
  }

  /** A doubtful one is answered, which makes a peer that is really gone send one that fits. */
  private believesReset({ offset }: TcpHeader): boolean {
    if (this.handshake || this.receiver.believesReset(offset)) return true;
    this.send(this.connection.packet('ack'));
    return false;
  }
}
