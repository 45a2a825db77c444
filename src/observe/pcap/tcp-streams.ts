import { formatEndpoint } from '../../common/text.js';
import type { PacketKind } from '../../trace/events.js';
import type { TcpHeader } from '../../trace/tcp-header.js';
import { LARGEST_SEGMENT, TCP_FLAGS, type Endpoint, type Segment } from './packets.js';

const { FIN, SYN, RST, PSH, ACK } = TCP_FLAGS;
/** At least this many of the most recently active connections are remembered. */
const GENERATION = 65_536;

/** What a segment says of itself. Offsets count from the start of each stream. */
export interface Numbers extends TcpHeader {
  acknowledged: number;
  windowEnd: number;
}

const FLAGS: Partial<Record<PacketKind, number>> = {
  syn: SYN,
  accept: SYN | ACK,
  fin: FIN | ACK,
  reset: RST | ACK,
};

/** One direction of a connection. */
interface Side {
  readonly endpoint: Endpoint;
  readonly initial: number;
}

interface Connection {
  readonly sides: [Side, Side];
  /** Nothing but its handshake has been seen, so another `syn` is a repeat and not a new connection. */
  isOpening: boolean;
}

/** Turns the testbed's stream packets into TCP segments, whose sequence numbers count from each side's initial one. */
export class TcpStreams {
  private recent = new Map<string, Connection>();
  private older = new Map<string, Connection>();
  private lastInitial = 0;

  segments(kind: PacketKind, from: Endpoint, to: Endpoint, data: Buffer, numbers: Numbers): Segment[] {
    const connection = this.connection(kind, from, to);
    const [first, second] = connection.sides;
    const [near, far] =
      formatEndpoint(first.endpoint) === formatEndpoint(from) ? [first, second] : [second, first];
    if (kind === 'data' || kind === 'fin' || kind === 'reset') connection.isOpening = false;
    return split(numbered(kind, near, far, numbers), data);
  }

  private connection(kind: PacketKind, from: Endpoint, to: Endpoint): Connection {
    const key = [formatEndpoint(from), formatEndpoint(to)].sort().join(' ');
    let connection = this.recent.get(key) ?? this.older.get(key);
    if (!connection || (kind === 'syn' && !connection.isOpening)) {
      connection = { sides: [this.side(from), this.side(to)], isOpening: true };
    }
    if (this.recent.size === GENERATION)
      [this.older, this.recent] = [this.recent, new Map<string, Connection>()];
    this.recent.set(key, connection);
    return connection;
  }

  /** A fresh initial number is how a reader tells a new connection from an old one between the same ports. */
  private side({ address, port }: Endpoint): Side {
    const initial = (this.lastInitial = (this.lastInitial + 0x9e3779b1) >>> 0);
    return { endpoint: { address, port }, initial };
  }
}

function numbered(kind: PacketKind, near: Side, far: Side, numbers: Numbers): Segment {
  const { offset, acknowledged, windowEnd, sentAt, echo, sacks, duplicate, isPush } = numbers;
  const flags = FLAGS[kind] ?? (kind === 'data' && isPush ? PSH | ACK : ACK);
  const stampOf = (time: number): number => 1 + Math.floor(time / 1000);
  const blocks = duplicate ? [duplicate, ...sacks] : sacks;
  return {
    from: near.endpoint,
    to: far.endpoint,
    sequence: near.initial + (flags & SYN ? 0 : 1 + offset),
    acknowledged: far.initial + 1 + acknowledged,
    flags,
    window: Math.max(0, windowEnd - acknowledged),
    timestamps: [stampOf(sentAt), echo === undefined ? 0 : stampOf(echo)],
    sackEdges: blocks.flatMap(({ start, end }) => [far.initial + 1 + start, far.initial + 1 + end]),
  };
}

/** Into as many as IP needs for `data`. */
function split(whole: Segment, data: Buffer): Segment[] {
  return Array.from({ length: Math.max(1, Math.ceil(data.length / LARGEST_SEGMENT)) }, (_, index) => {
    const at = index * LARGEST_SEGMENT;
    return { ...whole, sequence: whole.sequence + at, data: data.subarray(at, at + LARGEST_SEGMENT) };
  });
}
