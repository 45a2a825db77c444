import { filter, Observable, tap, type MonoTypeOperatorFunction } from 'rxjs';
import { toMicros, type Micros } from '../../common/time.js';
import type { Environment } from '../environment.js';
import { SEGMENT_SIZE, traceDrop, traceStall, type Packet } from '../packet.js';
import type { LinkProperties } from '../specs.js';
import { Transit, type Held } from './path.js';
import { Transmitter } from './transmitter.js';

// A link's faults. None harms the bytes or the order of `tcp: simple`: what would lose another packet holds those up.

type Fault = MonoTypeOperatorFunction<Transit>;
type Stage = (transit: Transit) => void;

/** Linux's least and greatest retransmission timeouts, and how often it tries. */
export const MIN_RETRY: Micros = 200_000;
export const MAX_RETRY: Micros = 120_000_000;
export const MAX_RETRIES = 15;

/** TCP's includes the timestamps. A fragment is what Ethernet carries behind an IP header. */
const [IP_HEADER, UDP_HEADER, TCP_HEADER, FRAGMENT] = [20, 8, 32, 1480];

/** An operator that may pass each packet on later, or more than once. `before` makes its stage from the next. */
function relay(before: (onward: Stage) => Stage): Fault {
  return (source) =>
    new Observable((subscriber) => source.subscribe(before((transit) => subscriber.next(transit))));
}

/**
 * One stands at each end of the link, so that a cut also catches what would arrive during it. At the entry, a loss of
 * all holds `tcp: simple` up as a cut does, since no retransmission could get through.
 */
export function cut({ clock, trace }: Environment, end: 'heldAtEntry' | 'heldAtExit'): Fault {
  const hold = (transit: Transit, onward: Stage): void => {
    const { packet, path } = transit;
    const since = clock.now;
    const reason = path.isCut || path.isPassable ? 'cut' : 'loss';
    traceStall(trace, path.to.name, packet, reason);
    const release = (way = onward): void => {
      if (packet.flow?.isAbandoned || (packet.flow?.isAborted && packet.kind !== 'ack')) {
        packet.flow.hasGap = true;
        return traceDrop(trace, path.to.name, packet, reason);
      }
      packet.heldByCut += clock.now - since;
      way(transit);
    };
    (path[end] ??= []).push({ transit, release });
  };
  return relay((onward) => (transit) => {
    const { packet, path } = transit;
    const isOpen = end === 'heldAtEntry' && packet.isReliable ? path.isPassable : !path.isCut;
    if (isOpen && !mustFollow(packet, end === 'heldAtEntry' ? path.heldAtEntry : path.heldAtExit))
      onward(transit);
    else if (packet.isReliable) hold(transit, onward);
    else traceDrop(trace, path.to.name, packet, 'cut');
  });
}

/** At a heal, what arrives first can call forth more of a stream whose earlier part is still to be released. */
function mustFollow(packet: Packet, held: readonly Held[] | undefined): boolean {
  if (!held || !packet.isPartOfStream) return false;
  for (const { transit } of held)
    if (transit.packet.flow === packet.flow && transit.packet.isPartOfStream) return true;
  return false;
}

export function lose({ trace }: Environment, { loss, delay }: LinkProperties): Fault {
  const roundTrip = 2 * toMicros(delay);
  return filter(({ packet, path }) => {
    // A later acknowledgement would make up for a lost one.
    if ((packet.kind === 'ack' && packet.isSimpleTcp) || !path.random.chance(loss)) return true;
    if (!packet.isReliable) {
      traceDrop(trace, path.to.name, packet, 'loss');
      return false;
    }
    traceStall(trace, path.to.name, packet, 'loss');
    // The segments behind a full one reveal its loss within a round trip. After that it takes timeouts, which double.
    const isInBulk = packet.data.length === SEGMENT_SIZE;
    if (isInBulk) packet.stalled += roundTrip;
    for (
      let tries = 0;
      tries < MAX_RETRIES && ((tries === 0 && !isInBulk) || path.random.chance(loss));
      tries++
    ) {
      packet.stalled += Math.min((MIN_RETRY + roundTrip) * 2 ** tries, MAX_RETRY);
    }
    return true;
  });
}

export function duplicate({ duplicate: probability }: LinkProperties): Fault {
  return relay((onward) => (transit) => {
    const { packet, path } = transit;
    onward(transit);
    if ((packet.kind === 'datagram' || packet.header) && path.random.chance(probability))
      onward(new Transit(packet.copy(), path));
  });
}

/** What counts against a rate under `tcp: linux`: the whole IP packet, with a header for each fragment. */
export function sizeWithHeaders({ kind, data, header }: Packet): number {
  if (kind === 'refused') return 2 * (IP_HEADER + UDP_HEADER);
  const datagram = UDP_HEADER + data.length;
  if (!header) return datagram + IP_HEADER * Math.ceil(datagram / FRAGMENT);
  const blocks = header.sacks.length + Number(header.duplicate !== undefined);
  const options = kind === 'syn' || kind === 'accept' ? 8 : blocks > 0 ? 4 + 8 * blocks : 0;
  return IP_HEADER + TCP_HEADER + options + data.length;
}

export function dropIfFull(environment: Environment): Fault {
  return filter(({ packet, path }) => {
    if ((path.transmitter ??= new Transmitter(environment, path)).hasRoomFor(packet)) return true;
    traceDrop(environment.trace, path.to.name, packet, 'queue-full');
    return false;
  });
}

/** It comes before `limitRate`, so that a link's chance is drawn in the order of sending. */
export function drawJitter(properties: LinkProperties): Fault {
  const jitter = toMicros(properties.jitter);
  return tap(({ packet, path }) => (packet.jitter = path.random.below(2 * jitter + 1) - jitter));
}

export function limitRate(sizeOf: (packet: Packet) => number): Fault {
  return relay(
    (onward) => (transit) => transit.path.transmitter?.offer(transit, sizeOf(transit.packet), onward),
  );
}

/** Also spends the time that `lose` has put on the packet. */
export function delay({ clock, trace }: Environment, properties: LinkProperties, onDelay: Stage): Fault {
  const base = toMicros(properties.delay);
  return relay((onward) => (transit) => {
    const { packet, path } = transit;
    if (packet.flow?.isAborted && packet.isPartOfStream && (packet.flow.hasLostData ||= packet.stalled > 0))
      return traceDrop(trace, path.to.name, packet, 'loss');
    let due = Math.max(clock.now, packet.leavesAt) + packet.stalled + Math.max(0, base + packet.jitter);
    if (packet.flow && (packet.isReliable || (packet.isSimpleTcp && packet.kind === 'reset'))) {
      packet.stalled += Math.max(0, packet.flow.lastDue - due);
      due = packet.flow.lastDue = Math.max(due, packet.flow.lastDue);
      if (packet.stalled === 0) packet.flow.lastPromptDue = due;
    }
    const arrive =
      packet.stalled === 0 ? onward : (): void => (path.stalled.delete(transit), onward(transit));
    const timer =
      packet.turn === undefined
        ? clock.at(due, arrive, transit)
        : clock.inTurn(due, packet.turn, arrive, transit);
    if (packet.stalled > 0) path.stalled.set(transit, { due, timer });
    if (due > clock.now) onDelay(transit);
  });
}
