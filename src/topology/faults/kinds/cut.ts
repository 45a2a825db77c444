// Cuts the link between machines or between two ports, or unplugs a port.

import * as z from 'zod';
import type { PortName } from '../../../net/specs.js';
import type { Entry } from '../../entry.js';
import { oneWay } from '../../schema/values.js';
import {
  alter,
  anyWay,
  drawEnds,
  ends,
  farEnd,
  isPair,
  linksOf,
  narrower,
  portsOf,
  readReach,
} from '../ends.js';
import type { Direction, LinkOptions, LinkRule, OnNetwork, PortPair, Reach } from '../ends.js';
import { LASTING, oneOrList, step, type Call, type FaultKind, type Scope, type Target } from '../kind.js';
import type { Sides } from '../sampler.js';

type Verb = 'cut' | 'heal';
type Severing = { do: Verb } & (
  (OnNetwork & { isSerial?: undefined }) | (Direction & { between: Sides<PortName>; isSerial: true })
);
type Cut = Severing | { do: 'unplug' | 'plug'; ports: PortName[] };

const STEPS = {
  cut: step({
    cut: ends.describe('Cuts the link between two sides, or unplugs a port such as box/tty1'),
    ...oneWay,
  }),
  heal: step({ heal: ends.describe('Undoes a cut'), ...oneWay }),
};

const RULES = {
  cut: z.strictObject({
    cut: ends.describe('Cuts a random pair or split between two sides, or unplugs one of these ports'),
    ...anyWay,
    ...LASTING,
  }),
};

function readEnds(subject: Entry, oneWay: Entry | false | undefined, scope: Scope): Reach {
  const reach = readReach(subject, scope);
  if (oneWay && 'ports' in reach && !isPair(subject))
    oneWay.reportKey('"one-way" needs two sides, as in [hub/tty1, box/tty1]');
  return reach;
}

function betweenPorts(verb: Verb, [a, b]: PortPair, oneWay: true | undefined): Cut {
  return { do: verb, between: [[a], [b]], oneWay, isSerial: true };
}

function sever(action: Severing, target: Target): void {
  const isCut = action.do === 'cut';
  if (!action.isSerial) return alter(action, { isCut }, target);
  for (const a of action.between[0])
    for (const b of action.between[1]) target.serial.mediumOf(a).setJoined(a, b, !isCut, !!action.oneWay);
}

function plug({ do: verb, ports }: Exclude<Cut, Severing>, { serial }: Target): void {
  for (const port of ports) serial.mediumOf(port).setPlugged(port, verb === 'plug');
}

export const cut = {
  steps: STEPS,
  read({ kind, subject, values, at }, scope): Cut[] {
    const oneWay = values['one-way'] || undefined;
    const reach = readEnds(subject, oneWay && at['one-way'], scope);
    if ('between' in reach) return [{ do: kind, ...reach, oneWay }];
    if (isPair(subject)) return reach.ports.map((pair) => betweenPorts(kind, pair, oneWay));
    return [{ do: kind === 'cut' ? 'unplug' : 'plug', ports: reach.ports.map(([port]) => port) }];
  },
  apply: { cut: sever, heal: sever, unplug: plug, plug },
  effects(action, { media }) {
    const state = { isCut: action.do === 'cut' || action.do === 'unplug' };
    if ('between' in action) return [{ ...action, state }];
    return action.ports.map((port) => ({ between: [[port], [farEnd(port, media) ?? port]], state }));
  },
  restore(action, { between, oneWay, state }): Cut[] {
    if (state.isCut) return [];
    if ('ports' in action && !oneWay) return [{ do: 'plug', ports: action.ports }];
    if ('ports' in action || action.isSerial) return [betweenPorts('heal', portsOf(between), oneWay)];
    return [{ do: 'heal', between, oneWay }];
  },
  chaos: {
    rules: RULES,
    write(action) {
      const subject = 'ports' in action ? oneOrList(action.ports) : action.between.map(oneOrList);
      const keys = action.do === 'cut' || action.do === 'unplug' ? { cut: subject } : { heal: subject };
      return 'oneWay' in action && action.oneWay ? { ...keys, 'one-way': true } : keys;
    },
    nouns: { cut: 'cut' },
    read({ subject, values: { 'one-way': oneWay }, at }, scope): LinkRule {
      return { reach: readEnds(subject, oneWay && at['one-way'], scope), oneWay };
    },
    draw(rule, sampler, random): Cut {
      const drawn = drawEnds(rule, sampler, random);
      if ('between' in drawn) return { do: 'cut', ...drawn };
      const [a, b] = drawn.pair;
      return a === b ? { do: 'unplug', ports: [a] } : betweenPorts('cut', drawn.pair, drawn.oneWay);
    },
    *milder(action, rule) {
      return 'between' in action ? yield* narrower(action, rule) : action;
    },
    all(survey) {
      const [links, ports] = [linksOf(survey), survey.ports()];
      const outages = [
        { count: 15, seeds: 25, longest: 1 / 40 },
        { count: 2, seeds: 35, longest: 1 / 8 },
        { count: 1, seeds: 25, longest: 1 / 2 },
      ];
      return [
        ...(links ? outages.map((pace) => ({ cut: links.sides, ...survey.timing(links, pace) })) : []),
        ...(ports
          ? [{ cut: ports.subject, ...survey.timing(ports, { count: 4, seeds: 35, longest: 1 / 12 }) }]
          : []),
      ];
    },
  },
  bed: {
    /**
     * Cuts the link between two boards, or between a board and `host` or a remote. Ports, such as `hub/tty1`, name a
     * cable's ends or two stations of a bus. One port alone is unplugged.
     */
    cut: (call: Call<Cut>, a: string, b?: string, options?: LinkOptions): Cut[] =>
      call.read({ cut: b === undefined ? a : [a, b] }, options),
    heal: (call: Call<Cut>, a: string, b?: string, options?: LinkOptions): Cut[] =>
      call.read({ heal: b === undefined ? a : [a, b] }, options),
  },
} satisfies FaultKind<Cut, typeof STEPS, typeof RULES, LinkRule>;
