import type { Clock, Micros } from '../../../../common/time.js';
import type { Cause } from '../../../../trace/events.js';
import type { TcpHeader } from '../../../../trace/tcp-header.js';
import { DIRECT } from '../../../link/path.js';
import type { Packet } from '../../../packet.js';
import { FIRST_WINDOW } from './cubic.js';
import { Handshake } from './handshake.js';
import { Receiver } from './receiver.js';
import { Sender, type Outlet, type Paced } from './sender.js';

/** Ethernet's largest, less the timestamps. */
export const SEGMENT_SIZE = 1448;
/** On loopback, and toward the outside unless a link rule names it. */
const LARGE_SEGMENT = 65_536;
/** How long Linux keeps a closed socket in TIME_WAIT, or waiting for its peer's FIN. */
export const TIME_WAIT: Micros = 60_000_000;
/** Linux gives a send buffer this much for each segment of the congestion window. */
const BUFFER_PER_SEGMENT = 4608 / SEGMENT_SIZE;
const LARGEST_BUFFER = 4 * 1024 * 1024;

/**
 * Stands between a connection and its link, which may lose, repeat and reorder segments. It says when data may leave,
 * recovers as Linux does, and sees to it that the connection gets its peer's stream whole, in order and once.
 */
export class Pacer implements Outlet {
  private readonly clock: Clock;
  readonly sender: Sender;
  readonly receiver: Receiver;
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

  /** It has something to retransmit, and so will find a dead peer by itself. */
  get isWatching(): boolean {
    return this.handshake !== undefined || !this.sender.isIdle;
  }

  /** Whether a segment may leave now. `isCutShort` says that only the peer's window keeps it small. */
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

  /** Sees each packet first. False if the connection is to ignore it. */
  hear(packet: Packet): boolean {
    const { kind } = packet;
    const header = packet.header as TcpHeader;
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

  stop(hasEndedInOrder: boolean): void {
    const { flow, path } = this.connection;
    this.handshake?.end();
    this.sender.stop();
    if (!hasEndedInOrder) return;
    const [{ sent }, arrived] = [this.sender.scoreboard, this.receiver.expected];
    flow.timeWait = { until: this.clock.now + TIME_WAIT, boot: path.from.attachment, sent, arrived };
  }

  /** A doubtful one is answered, which makes a peer that is really gone send one that fits. */
  private believesReset({ offset }: TcpHeader): boolean {
    if (this.handshake || this.receiver.believesReset(offset)) return true;
    this.send(this.connection.packet('ack'));
    return false;
  }
}
