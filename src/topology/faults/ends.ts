// What `cut` and `set` share: both act between machines on the network, or between ports on a cable or a bus.

import * as z from 'zod';
import { defined } from '../../common/assert.js';
import { flag } from '../../common/quantities.js';
import type { Random } from '../../common/random.js';
import type { Station } from '../../net/directory.js';
import type { Alteration } from '../../net/link/links.js';
import { portName, type PortName } from '../../net/specs.js';
import type { Entry } from '../entry.js';
import { namesPorts } from '../resolve/names.js';
import { readPair } from '../schema/fields.js';
import { names, optional, pair } from '../schema/values.js';
import type { Survey, Targets } from './all.js';
import type { Scope, Target } from './kind.js';
import type { Sampler, Sides } from './sampler.js';
import { firstTaken, type Search } from './search.js';

/** A port that is named alone is paired with itself. */
export type PortPair = [PortName, PortName];
export type Reach = { between: Sides } | { ports: PortPair[] };

export interface Direction {
  oneWay?: true | undefined;
}

export interface OnNetwork extends Direction {
  between: Sides;
}

export interface LinkRule {
  reach: Reach;
  /** Undefined leaves it to chance. */
  oneWay: boolean | undefined;
}

export interface LinkOptions {
  /** Only from the first name to the second. */
  oneWay?: boolean | undefined;
}

/** Two sides, or serial ports alone. */
export const ends = z.union([pair(names), z.string(), z.array(names).length(1)]);

export const anyWay = {
  'one-way': optional(
    flag,
    'true: only from the first side to the second. false: both ways. Default: any of these',
  ),
};

export const isPair = (entry: Entry): boolean => entry.items().length > 1;

export function readReach(subject: Entry, scope: Scope): Reach {
  if (namesPorts(subject)) return { ports: (isPair(subject) ? readPairs : readAlone)(subject, scope) };
  const { names } = scope;
  const sides = names.readSides(subject);
  return { between: sides ? [names.listOf(sides[0]), names.listOf(sides[1])] : [[], []] };
}

function readAlone(entry: Entry, { names, media, portQuota }: Scope): PortPair[] {
  const ports = names.readPorts(entry).map(portName);
  const loose = ports.find((port) => !media.has(port));
  if (loose) entry.report(`${loose} is on no cable and no bus`);
  return portQuota.take(entry, ports.length) ? ports.map((port) => [port, port]) : [];
}

function readPairs(entry: Entry, { names, media, portQuota }: Scope): PortPair[] {
  const [left = [], right = []] =
    readPair(entry, '[hub/tty1, box/tty1]')?.map((side) => names.readPorts(side).map(portName)) ?? [];
  if (!portQuota.take(entry, left.length * right.length)) return [];
  const all = left.flatMap((a) => right.map((b): PortPair => [a, b]));
  // Patterns may match one port on both sides.
  const pairs = all.length > 1 ? all.filter(([a, b]) => a !== b) : all;
  const apart = pairs.find(([a, b]) => a === b || !media.has(a) || media.get(a) !== media.get(b));
  if (apart) entry.report(whyApart(apart, media));
  return pairs;
}

function whyApart([a, b]: PortPair, media: Scope['media']): string {
  if (media.get(a)?.kind === 'bus' || media.get(b)?.kind === 'bus')
    return a === b ? `both sides are ${a}; to unplug it, name it alone` : `no bus joins ${a} and ${b}`;
  const other = farEnd(a, media);
  return `no cable joins ${a} and ${b}${other ? `; ${a} is cabled to ${other}` : ''}`;
}

/** Undefined unless the port is on a cable. */
export function farEnd(port: PortName, media: Scope['media']): PortName | undefined {
  const medium = media.get(port);
  return medium?.kind === 'cable' ? medium.ports.map(portName).find((end) => end !== port) : undefined;
}

/** The ports of a way that `Effect`s of ports have given. */
export function portsOf([[from], [to]]: Sides): PortPair {
  return [from, to] as PortPair;
}

export function drawEnds(
  { reach, oneWay: given }: LinkRule,
  sampler: Sampler,
  random: Random,
): OnNetwork | (Direction & { pair: PortPair }) {
  const oneWay = (given ?? random.chance(sampler.oneWayShare)) || undefined;
  const isTurned = given === undefined && oneWay && random.chance(0.5);
  const turn = <End>([a, b]: [End, End]): [End, End] => (isTurned ? [b, a] : [a, b]);
  return 'ports' in reach
    ? { pair: turn(sampler.pick(reach.ports, random)), oneWay }
    : { between: turn(sampler.sides(reach.between, random)), oneWay };
}

/** For `chaos: all`: the links of its boards to any other. */
export function linksOf(survey: Survey): (Targets & { sides: Targets['subject'][] }) | undefined {
  const [own, all] = [survey.boards('socket'), survey.everyBoard('socket')];
  if (!own || !all || all.count < 2) return undefined;
  return { ...own, sides: [own.subject, all.subject], count: Math.min(own.count, all.count - 1) };
}

export function alter({ between, oneWay }: OnNetwork, alteration: Alteration, target: Target): void {
  const { network, mostPairs } = target;
  const stationOf = (name: string): Station => defined(network.directory.find(name));
  network.alter([between[0].map(stationOf), between[1].map(stationOf)], !!oneWay, alteration, mostPairs);
}

/** Offers fewer names on each side, and then one direction. */
export function* narrower<Action extends OnNetwork>(first: Action, rule: LinkRule): Search<Action> {
  let action = first;
  for (const side of [0, 1] as const) {
    for (let size = Math.ceil(action.between[side].length / 2); size > 0; size = Math.floor(size / 2)) {
      for (let start = 0; start < action.between[side].length;) {
        const names = action.between[side].toSpliced(start, size);
        const variant: Action = { ...action, between: action.between.with(side, names) };
        if (names.length > 0 && (yield variant)) action = variant;
        else start += size;
      }
    }
  }
  if (action.oneWay || rule.oneWay === false) return action;
  const ways = [action.between, action.between.toReversed()];
  return yield* firstTaken(
    action,
    ways.map((between): Action => ({ ...action, between, oneWay: true })),
  );
}
