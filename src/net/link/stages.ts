// What can happen to a packet on a link. No stage knows a protocol: TCP recovers from all of this by itself.

import { Observable, Subscription, type MonoTypeOperatorFunction, type Observer } from 'rxjs';
import { toMicros, type Clock } from '../../common/time.js';
import type { DropReason } from '../../trace/events.js';
import type { Tracer } from '../../trace/tracer.js';
import { traceDrop } from '../packet.js';
import type { LinkProperties } from '../specs.js';
import { Transit } from './path.js';
import { Transmitter } from './transmitter.js';

type Pass = (transit: Transit) => void;

/** A stage passes each packet on, at once or later, or gives the reason why it drops it. */
export type Stage = (transit: Transit, pass: Pass) => DropReason | void;

export interface Parts {
  readonly hasQueue: boolean;
  readonly hasNat: boolean;
}

/** The stages of a link, in order. It has none that would do nothing. `onDelay` hears of each packet that must wait. */
export function stagesOf(
  link: LinkProperties,
  { hasQueue, hasNat }: Parts,
  clock: Clock,
  onDelay: Pass,
): Stage[] {
  return [
    dropIfCut,
    link.loss > 0 && lose(link),
    hasNat && crossNat,
    link.duplicate > 0 && duplicate(link),
    hasQueue && dropIfFull(clock),
    link.jitter > 0 && drawJitter(link),
    hasQueue && limitRate,
    delay(link, clock, onDelay),
    // A cut also catches what would arrive during it.
    dropIfCut,
  ].filter((stage) => stage !== false);
}

export function operatorOf(stage: Stage, trace: Tracer): MonoTypeOperatorFunction<Transit> {
  return (source) => new Observable((next) => source.subscribe(new StageSubscriber(stage, next, trace)));
}

/** RxJS takes it as it is. A function would get two wrappers, which every packet would pass at every stage. */
class StageSubscriber extends Subscription implements Observer<Transit> {
  private readonly pass: Pass = (transit) => this.destination.next(transit);

  constructor(
    private readonly stage: Stage,
    private readonly destination: Observer<Transit>,
    private readonly trace: Tracer,
  ) {
    super();
  }

  next(transit: Transit): void {
    const reason = this.stage(transit, this.pass);
    if (reason) traceDrop(this.trace, transit.path.to.name, transit.packet, reason);
  }

  error(error: unknown): void {
    this.destination.error(error);
  }

  complete(): void {
    this.destination.complete();
  }
}

const dropIfCut: Stage = (transit, pass) => (transit.path.isCut ? 'cut' : pass(transit));

/** The NAT traces its own drops, since one may be the cause of a reset. */
const crossNat: Stage = (transit, pass) => {
  if (transit.path.nat?.admits(transit.packet, transit.path)) pass(transit);
};

function lose({ loss }: LinkProperties): Stage {
  return (transit, pass) => (transit.path.random.chance(loss) ? 'loss' : pass(transit));
}

function duplicate({ duplicate: probability }: LinkProperties): Stage {
  return (transit, pass) => {
    const { packet, path } = transit;
    pass(transit);
    if (path.random.chance(probability)) pass(new Transit(packet.copy(), path));
  };
}

function dropIfFull(clock: Clock): Stage {
  return (transit, pass) => {
    const { path } = transit;
    return (path.transmitter ??= new Transmitter(clock, path)).hasRoom() ? pass(transit) : 'queue-full';
  };
}

function drawJitter(link: LinkProperties): Stage {
  const jitter = toMicros(link.jitter);
  return (transit, pass) => {
    transit.packet.jitter = transit.path.random.below(2 * jitter + 1) - jitter;
    pass(transit);
  };
}

const limitRate: Stage = (transit, pass) => transit.path.transmitter?.offer(transit, pass);

function delay(link: LinkProperties, clock: Clock, onDelay: Pass): Stage {
  const base = toMicros(link.delay);
  return (transit, pass) => {
    const { leavesAt, jitter } = transit.packet;
    const due = Math.max(clock.now, leavesAt) + Math.max(0, base + jitter);
    clock.at(due, pass, transit);
    if (due > clock.now) onDelay(transit);
  };
}
