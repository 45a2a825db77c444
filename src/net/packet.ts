import { formatEndpoint } from '../common/text.js';
import { toMillis, type Micros } from '../common/time.js';
import type { Endpoint } from '../kernel/hal/network.js';
import type { Cause, DropReason, PacketKind } from '../trace/events.js';
import type { TcpHeader } from '../trace/tcp-header.js';
import type { Tracer } from '../trace/tracer.js';

/** A board or a machine outside, as events need it. */
type Station = { readonly name: string; readonly index: number; readonly isOutside: boolean };

export const NO_DATA: Buffer = Buffer.alloc(0);

/** TCP's includes the timestamps. A fragment is what Ethernet carries behind an IP header. */
const [IP_HEADER, UDP_HEADER, TCP_HEADER, FRAGMENT] = [20, 8, 32, 1480];

/** One direction of one TCP connection. Its identity tells it from an earlier connection between the same ports. */
export class Flow {
  readonly reverse: Flow;
  readonly key: string;
  /** Whether the end that sends on this flow exists, and whether it ever did. */
  isOpen = false;
  wasOpen = false;
  /** How much of the reverse flow its sender has offered room for, in all. */
  windowEnd = 0;
  /** Once its sender has closed in order: what stands in for it, until a time or a power cut. */
  timeWait: { until: Micros; boot: unknown; sent: number; arrived: number } | undefined = undefined;

  constructor(
    readonly from: Endpoint,
    readonly to: Endpoint,
    reverse?: Flow,
  ) {
    this.key = `${formatEndpoint(from)} ${formatEndpoint(to)}`;
    this.reverse = reverse ?? new Flow(to, from, this);
  }
}

/** What stacks send each other. Only `data` is on the wire; the rest travels beside it, in process. */
export class Packet {
  /** The latest event on its way. */
  cause: Cause = undefined;
  /** TCP: how many bytes its sender has received, counting a FIN as one, and how many it has room for in all. */
  acknowledged = 0;
  windowEnd = 0;
  /** Every TCP segment has one once it is sent. */
  header: TcpHeader | undefined = undefined;
  /** UDP: its sender is connected, and so wants to hear of a refusal. */
  wantsRefusal = false;
  /** On a link with a rate: when its last bit is sent. */
  leavesAt: Micros = 0;
  /** Time on the link besides its delay. */
  queued: Micros = 0;
  jitter: Micros = 0;

  constructor(
    readonly kind: PacketKind,
    readonly from: Endpoint,
    readonly to: Endpoint,
    public data: Buffer,
    readonly flow: Flow | undefined,
  ) {}

  static on(flow: Flow, kind: PacketKind, data: Buffer = NO_DATA): Packet {
    return new Packet(kind, flow.from, flow.to, data, flow);
  }

  get protocol(): 'udp' | 'tcp' {
    return this.flow ? 'tcp' : 'udp';
  }

  /** What counts against a link's rate: the whole IP packet, with a header for each fragment. */
  get size(): number {
    const { kind, data, header } = this;
    if (kind === 'refused') return 2 * (IP_HEADER + UDP_HEADER);
    const datagram = UDP_HEADER + data.length;
    if (!header) return datagram + IP_HEADER * Math.ceil(datagram / FRAGMENT);
    const blocks = header.sacks.length + Number(header.duplicate !== undefined);
    const options = kind === 'syn' || kind === 'accept' ? 8 : blocks > 0 ? 4 + 8 * blocks : 0;
    return IP_HEADER + TCP_HEADER + options + data.length;
  }

  get isPartOfStream(): boolean {
    return this.kind === 'data' || this.kind === 'fin';
  }

  /** With its own bytes, since each receiver may change what it reads. */
  copy(): Packet {
    const copy = new Packet(this.kind, this.from, this.to, Buffer.from(this.data), this.flow);
    copy.cause = this.cause;
    copy.acknowledged = this.acknowledged;
    copy.windowEnd = this.windowEnd;
    copy.header = this.header;
    return copy;
  }
}

// Each of these emits one event of a packet's way. Sending and delivery become the cause of what follows.
// They spell their fields out, since every packet has them and spreading is slow.

export function traceSend(trace: Tracer, station: Station, packet: Packet): void {
  const id = trace.nextId();
  trace.causeTracker?.sent(id, trace.now, station.index, packet.cause, packet);
  trace.emitRoutine?.(
    trace.withPayload(packet.data, {
      id,
      time: trace.time,
      type: 'net.send',
      board: station.name,
      cause: packet.cause,
      protocol: packet.protocol,
      kind: packet.kind,
      from: formatEndpoint(packet.from),
      to: formatEndpoint(packet.to),
      bytes: packet.data.length,
      outside: station.isOutside || undefined,
      repeat: packet.header?.repeat,
    }),
  );
  packet.cause = id;
}

export function traceDelivery(trace: Tracer, station: Station, packet: Packet): void {
  const id = trace.nextId();
  trace.causeTracker?.arrived(id, trace.now, station.index, packet.cause, 'net.deliver');
  trace.emitRoutine?.(
    trace.withPayload(packet.data, {
      id,
      time: trace.time,
      type: 'net.deliver',
      board: station.name,
      cause: packet.cause,
      protocol: packet.protocol,
      kind: packet.kind,
      from: formatEndpoint(packet.from),
      to: formatEndpoint(packet.to),
      bytes: packet.data.length,
      queued: toMillis(packet.queued) || undefined,
    }),
  );
  packet.cause = id;
}

export function traceDrop(trace: Tracer, board: string, packet: Packet, reason: DropReason): number {
  const { cause, protocol, kind, data } = packet;
  const ends = { from: formatEndpoint(packet.from), to: formatEndpoint(packet.to) };
  return trace.note(
    { type: 'net.drop', board, cause, protocol, kind, ...ends, bytes: data.length, reason },
    data,
  );
}
