import { filter, Observable, type MonoTypeOperatorFunction } from 'rxjs';
import { toMicros, type Micros } from '../../common/time.js';
import type { Environment } from '../environment.js';
import { SEGMENT_SIZE, traceDrop, traceStall } from '../packet.js';
import type { LinkProperties } from '../specs.js';
import type { Transit } from './path.js';

// A link's faults. None harms a TCP stream's bytes or their order: what would lose a datagram holds a stream up.

type Fault = MonoTypeOperatorFunction<Transit>;

/** Linux's least and greatest retransmission timeouts, and how often it tries. */
export const MIN_RETRY: Micros = 200_000;
export const MAX_RETRY: Micros = 120_000_000;
export const MAX_RETRIES = 15;

/** An operator that may pass each packet on later, or more than once. */
function relay(handle: (transit: Transit, onward: (transit: Transit) => void) => void): Fault {
  return (source) =>
    new Observable((subscriber) => {
      const onward = (transit: Transit): void => subscriber.next(transit);
      return source.subscribe((transit) => handle(transit, onward));
    });
}

/** One stands at each end of the link, so that a cut also catches what is on its way. */
export function cut({ clock, trace }: Environment, end: 'heldAtEntry' | 'heldAtExit'): Fault {
  const hold = (transit: Transit, onward: (transit: Transit) => void): void => {
    const { packet, path } = transit;
    const since = clock.now;
    traceStall(trace, path.to.name, packet, 'cut');
    (path[end] ??= []).push(() => {
      if (packet.flow?.isAbandoned) {
        packet.flow.hasGap = true;
        return traceDrop(trace, path.to.name, packet, 'cut');
      }
      packet.heldByCut += clock.now - since;
      onward(transit);
    });
  };
  return relay((transit, onward) => {
    const { packet, path } = transit;
    if (!path.isCut) onward(transit);
    else if (packet.isReliable) hold(transit, onward);
    else traceDrop(trace, path.to.name, packet, 'cut');
  });
}

export function lose({ trace }: Environment, { loss, delay }: LinkProperties): Fault {
  const roundTrip = 2 * toMicros(delay);
  return filter(({ packet, path }) => {
    // A later acknowledgement would make up for a lost one.
    if (packet.kind === 'ack' || !path.random.chance(loss)) return true;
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
  return relay((transit, onward) => {
    const { packet, path } = transit;
    onward(transit);
    if (packet.kind === 'datagram' && path.random.chance(probability))
      onward({ packet: packet.copy(), path });
  });
}

/** Counts payload bits. A stream's packets always find room in the queue, since its window bounds them. */
export function limitRate({ clock, trace }: Environment, { rate, queue }: LinkProperties): Fault {
  return filter(({ packet, path }) => {
    const start = Math.max(clock.now, path.busyUntil);
    if (start > clock.now) {
      const { waiting } = path;
      while ((waiting.first ?? Infinity) <= clock.now) waiting.shift();
      if (waiting.length >= queue && !packet.flow) {
        traceDrop(trace, path.to.name, packet, 'queue-full');
        return false;
      }
      if (packet.data.length > 0) waiting.push(start);
    }
    // Fractions of a microsecond are kept, so that many small packets add up to the right rate.
    path.busyUntil = start + (packet.data.length * 8e6) / rate;
    packet.queued = Math.ceil(start) - clock.now;
    packet.sending = Math.ceil(path.busyUntil) - Math.ceil(start);
    return true;
  });
}

/** Also spends the time that earlier operators have put on the packet. */
export function delay({ clock }: Environment, properties: LinkProperties): Fault {
  const base = toMicros(properties.delay);
  const jitter = toMicros(properties.jitter);
  return relay((transit, onward) => {
    const { packet, path } = transit;
    const flight = jitter === 0 ? base : Math.max(0, base - jitter + path.random.below(2 * jitter + 1));
    let due = clock.now + packet.queued + packet.sending + packet.stalled + flight;
    if (packet.flow && (packet.isReliable || packet.kind === 'reset')) {
      packet.stalled += Math.max(0, packet.flow.lastDue - due);
      due = packet.flow.lastDue = Math.max(due, packet.flow.lastDue);
    }
    clock.at(due, onward, transit);
  });
}
