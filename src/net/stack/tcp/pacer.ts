import type { Micros } from '../../../common/time.js';
import type { Cause, PacketKind } from '../../../trace/events.js';
import { MIN_RETRY } from '../../link/operators.js';
import type { Path } from '../../link/path.js';
import type { Network } from '../../network.js';
import { SEGMENT_SIZE, type Flow, type Packet } from '../../packet.js';
import type { SocketOptions } from '../options.js';

/** Where nothing depends on single segments, TCP moves in large pieces. */
export const LARGE_SEGMENT = 65_536;
/** The retransmission timeout until a round trip has been measured. */
export const FIRST_RETRY: Micros = 1_000_000;
/** How long Linux keeps a closed socket in TIME_WAIT, or waiting for its peer's FIN. */
export const AFTERLIFE: Micros = 60_000_000;

/**
 * All that differs between the TCP models. It stands between a connection and its link: it says when data may leave,
 * and sees to it that the connection gets its peer's stream whole, in order and once.
 */
export interface Pacer {
  /** The most data in one packet, and the least that Nagle's rule takes for a full one. */
  readonly largestSegment: number;
  readonly fullSegment: number;
  /** How much received data may wait unread. */
  readonly window: number;
  /** The retransmission timeout, before any backing off. */
  readonly retryTime: Micros;
  /** It is retransmitting by itself, and so will find a dead peer. */
  readonly isWatching: boolean;
  /** The peer must hear of a hole or a repeat at once. */
  readonly owesAck: boolean;
  /** Whether a segment may leave now. `isCutShort` says that only the peer's window keeps it small. */
  allows(isCutShort: boolean): boolean;
  send(packet: Packet): void;
  /** All that could be sent has been. */
  flushed(): void;
  /** Sees each packet first. False if the connection is to ignore it. */
  hear(packet: Packet): boolean;
  /** The pieces of the stream that a `data` or `fin` packet lets through. */
  inOrder(packet: Packet): readonly Packet[];
  wasRead(bytes: number): void;
  stop(hasEndedInOrder: boolean): void;
}

/** What a pacer needs of its connection. */
export interface Paced {
  readonly network: Network;
  readonly path: Path;
  readonly flow: Flow;
  readonly options: SocketOptions;
  readonly hasUnsent: boolean;
  /** Its socket is closed, so nobody waits for the outcome. */
  readonly isOrphan: boolean;
  /** A packet with the present acknowledgement and window, which must then be sent. */
  packet(kind: PacketKind, data?: Buffer, cause?: Cause): Packet;
  flush(): void;
  timeOut(): void;
}

/** `tcp: simple`: only the peer's window holds data back, and links lose nothing. */
export class SimplePacer implements Pacer {
  readonly fullSegment = SEGMENT_SIZE;
  readonly retryTime = MIN_RETRY;
  readonly isWatching = false;
  readonly owesAck = false;

  constructor(private readonly connection: Paced) {}

  get largestSegment(): number {
    const { loss, rate } = this.connection.path.properties;
    return loss === 0 && rate === Infinity ? LARGE_SEGMENT : SEGMENT_SIZE;
  }

  get window(): number {
    return this.connection.options.receiveBuffer;
  }

  allows(): boolean {
    return true;
  }

  send(packet: Packet): void {
    this.connection.network.send(packet, this.connection.path);
  }

  hear({ kind }: Packet): boolean {
    return kind !== 'syn';
  }

  inOrder(packet: Packet): readonly Packet[] {
    return [packet];
  }

  flushed(): void {}

  wasRead(): void {}

  stop(): void {}
}
