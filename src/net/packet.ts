import { formatEndpoint } from '../common/text.js';
import { toMillis, type Micros } from '../common/time.js';
import type { Endpoint } from '../kernel/hal/network.js';
import type { Cause, DropReason, PacketEvent, PacketKind } from '../trace/events.js';
import type { TcpHeader } from '../trace/tcp-header.js';
import type { Tracer } from '../trace/tracer.js';

/** A board or a machine outside, as events need it. */
type Station = { readonly name: string; readonly index: number; readonly isOutside: boolean };

export const NO_DATA: Buffer = Buffer.alloc(0);

/** Ethernet's largest TCP segment. */
export const SEGMENT_SIZE = 1460;

/** One direction of one TCP connection. Its identity tells it from an earlier connection between the same ports. */
export class Flow {
  readonly reverse: Flow;
  readonly key: string;
  /** Whether the end that sends on this flow exists, and whether it ever did. */
  isOpen = false;
  wasOpen = false;
  /** Its sender timed out or lost power, so what would need retransmitting never arrives. */
  isAbandoned = false;
  /** Its sender gave up with data unacknowledged, which is then never retransmitted either. */
  isAborted = false;
  /** Some of that was lost, so what is still to leave the link's queue is of no use. */
  hasLostData = false;
  /** Part of it never arrived, so no later part may. */
  hasGap = false;
  /** When its latest packet leaves the link. None may overtake that one. */
  lastDue: Micros = 0;
  /** The same of those that were not stalled. */
  lastPromptDue: Micros = 0;
  /** How much of the reverse flow its sender has offered room for, in all. */
  windowEnd = 0;
  /** Under `tcp: linux`, once its sender has closed in order: what stands in for it, until a time or a power cut. */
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
  /** Only under `tcp: linux`. */
  header: TcpHeader | undefined = undefined;
  /** UDP: its sender is connected, and so wants to hear of a refusal. */
  wantsRefusal = false;
  /** On a link with a rate: when its last bit is sent. */
  leavesAt: Micros = 0;
  /** Time on the link besides its delay: waiting to be sent, and waiting to be resent. */
  queued: Micros = 0;
  stalled: Micros = 0;
  jitter: Micros = 0;
  /** If it has to wait to be sent: its place among the events of the instant at which it arrives. */
  turn: number | undefined = undefined;
  /** Time already spent waiting for a cut to heal. */
  heldByCut: Micros = 0;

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

  /** Under `tcp: simple` a connection keeps no copies, so links stand in for its retransmissions. */
  get isSimpleTcp(): boolean {
    return this.flow !== undefined && this.header === undefined;
  }

  /** A link delays these but keeps their order, where it would lose or reorder others. */
  get isReliable(): boolean {
    return this.isSimpleTcp && this.kind !== 'syn' && this.kind !== 'probe' && this.kind !== 'reset';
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
// Those two spell their fields out, since every packet has them and spreading `describe` is slow.

export function traceSend(trace: Tracer, station: Station, packet: Packet): void {
  const id = trace.nextId();
  trace.lineage?.sent(id, trace.now, station.index, packet.cause, packet);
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
  trace.lineage?.arrived(id, trace.now, station.index, packet.cause, 'net.deliver');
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
      stalled: toMillis(packet.stalled + packet.heldByCut) || undefined,
    }),
  );
  packet.cause = id;
}

export function traceDrop(trace: Tracer, board: string, packet: Packet, reason: DropReason): void {
  const id = trace.nextId();
  trace.emit?.(
    trace.withPayload(packet.data, {
      id,
      time: trace.time,
      type: 'net.drop',
      board,
      ...describe(packet),
      reason,
    }),
  );
}

export function traceStall(trace: Tracer, board: string, packet: Packet, reason: 'loss' | 'cut'): void {
  const id = trace.nextId();
  trace.emit?.(
    trace.withPayload(packet.data, {
      id,
      time: trace.time,
      type: 'net.stall',
      board,
      ...describe(packet),
      reason,
    }),
  );
}

function describe(packet: Packet): Omit<PacketEvent<string>, 'id' | 'time' | 'type' | 'board'> {
  const { cause, kind, from, to, data } = packet;
  return {
    cause,
    protocol: packet.protocol,
    kind,
    from: formatEndpoint(from),
    to: formatEndpoint(to),
    bytes: data.length,
  };
}
