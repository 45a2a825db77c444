import { entryOf } from '../../common/maps.js';
import type { PacketKind } from '../../trace/events.js';
import type { TcpHeader } from '../../trace/tcp-header.js';
import { LARGEST_SEGMENT, TCP_FLAGS, type Endpoint, type Segment } from './packets.js';

const { FIN, SYN, RST, PSH, ACK } = TCP_FLAGS;
const FLAGS: Partial<Record<PacketKind, number>> = {
  syn: SYN,
  accept: SYN | ACK,
  fin: FIN | ACK,
  reset: RST | ACK,
};

/** One direction of one connection. */
interface Stream {
  readonly from: Endpoint;
  readonly to: Endpoint;
  readonly reverse: Stream;
}

/** What a segment says of itself. Offsets count from the start of each stream. */
export interface Numbers extends TcpHeader {
  stream: Stream;
  acknowledged: number;
  windowEnd: number;
}

/** Turns the testbed's stream packets into TCP segments, as many for each as IP needs. */
export class TcpStreams {
  private readonly initials = new WeakMap<Stream, number>();
  private lastInitial = 0;

  segments(kind: PacketKind, data: Buffer, numbers: Numbers): Segment[] {
    const { stream, offset, acknowledged, windowEnd, sentAt, echo, sacks, duplicate, isPush } = numbers;
    const [near, far] = [this.initialOf(stream), this.initialOf(stream.reverse)];
    const flags = FLAGS[kind] ?? (kind === 'data' && isPush ? PSH | ACK : ACK);
    const stampOf = (time: number): number => 1 + Math.floor(time / 1000);
    const blocks = duplicate ? [duplicate, ...sacks] : sacks;
    return Array.from({ length: Math.max(1, Math.ceil(data.length / LARGEST_SEGMENT)) }, (_, index) => ({
      from: stream.from,
      to: stream.to,
      sequence: near + (flags & SYN ? 0 : 1 + offset) + index * LARGEST_SEGMENT,
      acknowledged: far + 1 + acknowledged,
      flags,
      window: Math.max(0, windowEnd - acknowledged),
      timestamps: [stampOf(sentAt), echo === undefined ? 0 : stampOf(echo)],
      sackEdges: blocks.flatMap(({ start, end }) => [far + 1 + start, far + 1 + end]),
      data: data.subarray(index * LARGEST_SEGMENT, (index + 1) * LARGEST_SEGMENT),
    }));
  }

  /** A fresh initial number is how a reader tells a new connection from an old one between the same ports. */
  private initialOf(stream: Stream): number {
    return entryOf(this.initials, stream, () => (this.lastInitial = (this.lastInitial + 0x9e3779b1) >>> 0));
  }
}
