import { formatEndpoint } from '../common/text.js';
import { toMillis } from '../common/time.js';
import type { DropReason, PacketEvent } from '../trace/events.js';
import type { Tracer } from '../trace/tracer.js';
import type { Packet } from './packet.js';

// Each of these emits one event of a packet's way. Sending and delivery become the cause of what follows.
// Those two spell their fields out, since every packet has them and spreading `describe` is slow.

export function traceSend(trace: Tracer, board: string, isOutside: boolean, packet: Packet): void {
  const id = trace.nextId();
  trace.emit?.({
    id,
    time: trace.time,
    type: 'net.send',
    board,
    cause: packet.cause,
    protocol: protocolOf(packet),
    kind: packet.kind,
    from: formatEndpoint(packet.from),
    to: formatEndpoint(packet.to),
    bytes: packet.data.length,
    outside: isOutside || undefined,
  });
  packet.cause = id;
}

export function traceDelivery(trace: Tracer, board: string, packet: Packet): void {
  const id = trace.nextId();
  trace.emit?.({
    id,
    time: trace.time,
    type: 'net.deliver',
    board,
    cause: packet.cause,
    protocol: protocolOf(packet),
    kind: packet.kind,
    from: formatEndpoint(packet.from),
    to: formatEndpoint(packet.to),
    bytes: packet.data.length,
    queued: toMillis(packet.queued) || undefined,
    stalled: toMillis(packet.stalled + packet.heldByCut) || undefined,
  });
  packet.cause = id;
}

export function traceDrop(trace: Tracer, board: string, packet: Packet, reason: DropReason): void {
  const id = trace.nextId();
  trace.emit?.({ id, time: trace.time, type: 'net.drop', board, ...describe(packet), reason });
}

export function traceStall(trace: Tracer, board: string, packet: Packet, reason: 'loss' | 'cut'): void {
  const id = trace.nextId();
  trace.emit?.({ id, time: trace.time, type: 'net.stall', board, ...describe(packet), reason });
}

export function protocolOf({ flow }: Packet): 'udp' | 'tcp' {
  return flow ? 'tcp' : 'udp';
}

function describe(packet: Packet): Omit<PacketEvent<string>, 'id' | 'time' | 'type' | 'board'> {
  const { cause, kind, from, to, data } = packet;
  return {
    cause,
    protocol: protocolOf(packet),
    kind,
    from: formatEndpoint(from),
    to: formatEndpoint(to),
    bytes: data.length,
  };
}
