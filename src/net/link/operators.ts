// What a link can do to a packet. It knows nothing of protocols: TCP recovers from all of this by itself.

import { filter, Observable, tap, type MonoTypeOperatorFunction } from 'rxjs';
import { toMicros } from '../../common/time.js';
import type { Environment } from '../environment.js';
import { traceDrop } from '../packet.js';
import type { LinkProperties } from '../specs.js';
import type { DropReason } from '../../trace/events.js';
import { Transit } from './path.js';
import { Transmitter } from './transmitter.js';

type Fault = MonoTypeOperatorFunction<Transit>;
type Stage = (transit: Transit) => void;

/** An operator that may pass each packet on later, or more than once. `before` makes its stage from the next. */
function relay(before: (onward: Stage) => Stage): Fault {
  return (source) =>
    new Observable((subscriber) => source.subscribe(before((transit) => subscriber.next(transit))));
}

function dropIf({ trace }: Environment, reason: DropReason, isLost: (transit: Transit) => boolean): Fault {
  return filter((transit) => {
    if (!isLost(transit)) return true;
    traceDrop(trace, transit.path.to.name, transit.packet, reason);
    return false;
  });
}

/** One stands at each end of the link, so that a cut also catches what would arrive during it. */
export function cut(environment: Environment): Fault {
  return dropIf(environment, 'cut', ({ path }) => path.isCut);
}

export function lose(environment: Environment, { loss }: LinkProperties): Fault {
  return dropIf(environment, 'loss', ({ path }) => path.random.chance(loss));
}

export function duplicate({ duplicate: probability }: LinkProperties): Fault {
  return relay((onward) => (transit) => {
    const { packet, path } = transit;
    onward(transit);
    if (path.random.chance(probability)) onward(new Transit(packet.copy(), path));
  });
}

export function dropIfFull(environment: Environment): Fault {
  return dropIf(
    environment,
    'queue-full',
    ({ path }) => !(path.transmitter ??= new Transmitter(environment.clock, path)).hasRoom(),
  );
}

export function drawJitter(properties: LinkProperties): Fault {
  const jitter = toMicros(properties.jitter);
  return tap(({ packet, path }) => (packet.jitter = path.random.below(2 * jitter + 1) - jitter));
}

export function limitRate(): Fault {
  return relay(
    (onward) => (transit) => transit.path.transmitter?.offer(transit.packet, () => onward(transit)),
  );
}

export function delay({ clock }: Environment, properties: LinkProperties, onDelay: Stage): Fault {
  const base = toMicros(properties.delay);
  return relay((onward) => (transit) => {
    const { leavesAt, jitter } = transit.packet;
    const due = Math.max(clock.now, leavesAt) + Math.max(0, base + jitter);
    clock.at(due, onward, transit);
    if (due > clock.now) onDelay(transit);
  });
}
