// Changes the properties of links on the network, or the bit errors of a cable or a bus.

import * as z from 'zod';
import { defined } from '../../../common/assert.js';
import { probability, rangeOf, type Range } from '../../../common/quantities.js';
import type { Random } from '../../../common/random.js';
import { either } from '../../../common/suggest.js';
import { fromMillis, toMillis } from '../../../common/time.js';
import { exactDuration, parseDuration, parseInteger, parseProbability } from '../../../common/units.js';
import { formatProbability, parseRate } from '../../../common/units.js';
import { portName, type LinkProperties } from '../../../net/specs.js';
import type { Entry } from '../../entry.js';
import { LINK_KEYS, LINK_PROPERTIES, LONGEST_QUEUE, oneWay, optional } from '../../schema/values.js';
import { alter, anyWay, drawEnds, ends, farEnd, linksOf, narrower, portsOf, readReach } from '../ends.js';
import type { Direction, LinkOptions, LinkRule, OnNetwork, PortPair, Reach } from '../ends.js';
import { LASTING, oneOrList, step, type Call, type FaultKind, type Scope } from '../kind.js';
import { bisect, roundBetween, type Search } from '../search.js';

type Key = keyof LinkProperties | 'bitErrors';
type Change =
  | (OnNetwork & { do: 'set'; changes: Partial<LinkProperties> })
  | (Direction & { do: 'set-noise'; pairs: PortPair[]; bitErrors: number });
type Rule = LinkRule & { changes: Partial<Record<Key, Range>> };

export interface LinkSettings extends z.input<typeof LINK_PROPERTIES>, LinkOptions {
  /** For a cable or a bus: a fraction, or text such as `'1%'`. */
  bitErrors?: number | string;
}

const STEPS = {
  set: step({
    set: ends.describe('Changes the link between two sides. Keys that are left out stay as they are'),
    ...oneWay,
    ...LINK_PROPERTIES.shape,
    'bit-errors': optional(probability, 'For a cable or a bus: the chance that any one bit is flipped'),
  }),
};

const durations = rangeOf('duration', parseDuration);
const probabilities = rangeOf('probability', parseProbability);
const lengths = rangeOf('number', (value) => parseInteger(value, 0, LONGEST_QUEUE));

const RULES = {
  set: z.strictObject({
    set: ends.describe('Changes a random pair or split between two sides, and changes it back'),
    ...anyWay,
    ...LASTING,
    delay: optional(durations, 'A value, or a range such as 0..400ms'),
    jitter: optional(durations, 'A value or a range'),
    loss: optional(probabilities, 'A value, or a range such as 0%..30%'),
    duplicate: optional(probabilities, 'A value or a range'),
    rate: optional(rangeOf('rate', parseRate), 'A value, or a range such as 10kbit..1Mbit'),
    queue: optional(lengths, 'A value or a range'),
    'bit-errors': optional(probabilities, 'For a cable or a bus: a value or a range'),
  }),
};

/** A step, with numbers, or a rule, with ranges. */
interface Written<Value> {
  subject: Entry;
  values: Partial<Record<keyof LinkProperties | 'bit-errors', Value>> & { 'one-way'?: boolean };
  at: Partial<Record<keyof LinkProperties | 'bit-errors' | 'one-way', Entry>>;
}

function readChanges<Value>(
  { subject, values, at }: Written<Value>,
  noun: 'step' | 'rule',
  scope: Scope,
): { reach: Reach; changes: Partial<Record<Key, Value>> } {
  const reach = readReach(subject, scope);
  const [given, noise] = [LINK_KEYS.filter((key) => at[key]), at['bit-errors']];
  const needed = 'ports' in reach ? '"bit-errors"' : `one of ${either(LINK_KEYS)}`;
  if (given.length === 0 && !noise) subject.report(`this "set" ${noun} needs ${needed}`);
  if ('between' in reach) {
    noise?.reportKey('"bit-errors" is for a cable or a bus: name ports, as in [hub/tty1, box/tty1]');
    return { reach, changes: Object.fromEntries(given.map((key) => [key, values[key]])) };
  }
  for (const key of given)
    at[key]?.reportKey(`"${key}" is for the network; a cable or a bus has only "bit-errors"`);
  if (values['one-way'] && reach.ports.some(([port]) => scope.media.get(port)?.kind === 'bus'))
    at['one-way']?.reportKey('a bus is one wire, so its bit errors cannot be set one way');
  return { reach, changes: { bitErrors: values['bit-errors'] } };
}

const isTime = (key: string): boolean => key === 'delay' || key === 'jitter';

function writeValue(key: string, value: number): string | number {
  if (isTime(key)) return exactDuration(value);
  if (key === 'queue') return value;
  if (key !== 'rate') return formatProbability(value);
  if (value === Infinity) return 'unlimited';
  return value % 1000 === 0 ? `${value / 1000}kbit` : `${value}bit`;
}

function drawValue(key: string, { min, max }: Range, random: Random): number {
  if (min === max) return min;
  if (key === 'queue') return random.between(min, max);
  if (isTime(key)) return toMillis(random.between(fromMillis(min), fromMillis(max)));
  const value = key === 'rate' ? random.scale(min, max) : min + random.next() * (max - min);
  return Math.min(max, Math.max(min, Number(value.toPrecision(3))));
}

/** Round values between `value` and the mild end of its range, the mildest first. */
function milderValues(key: Key, value: number, { min, max }: Range): number[] {
  if (key === 'rate' || key === 'queue') return roundBetween(Math.max(value, 10), max).reverse();
  return roundBetween(Math.max(min, value / 1000, isTime(key) ? 0.01 : 0), value);
}

function* milder(first: Change, rule: Rule): Search<Change> {
  if (first.do === 'set-noise') {
    const values = milderValues('bitErrors', first.bitErrors, defined(rule.changes.bitErrors));
    return yield* bisect(first, values, (bitErrors) => ({ ...first, bitErrors }));
  }
  let action = yield* narrower(first, rule);
  for (const key of LINK_KEYS) {
    const [base, range] = [action, rule.changes[key]];
    const { [key]: value, ...others } = base.changes;
    if (value === undefined || !range) continue;
    const withValue = (each: number): typeof base => ({ ...base, changes: { ...base.changes, [key]: each } });
    if (Object.keys(others).length > 0 && (yield { ...base, changes: others }))
      action = { ...base, changes: others };
    else action = yield* bisect(base, milderValues(key, value, range), withValue);
  }
  return action;
}

export const set = {
  steps: STEPS,
  read(written, scope): Change[] {
    const { reach, changes } = readChanges(written, 'step', scope);
    const oneWay = written.values['one-way'] || undefined;
    if ('between' in reach) return [{ do: 'set', ...reach, oneWay, changes }];
    return [{ do: 'set-noise', pairs: reach.ports, oneWay, bitErrors: changes.bitErrors ?? 0 }];
  },
  apply: {
    set: (action, target) => alter(action, { changes: action.changes }, target),
    /** Each cable or bus changes once, however many of the pairs name it. */
    'set-noise'({ pairs, bitErrors, oneWay = false }, { serial }) {
      const changed = new Set<unknown>();
      for (const [a, b] of pairs) {
        const medium = serial.mediumOf(a);
        if (oneWay || !changed.has(medium)) medium.setBitErrors(a, b, bitErrors, oneWay);
        changed.add(medium);
      }
    },
  },
  effects(action, { media }) {
    if (action.do === 'set') return [{ ...action, state: action.changes }];
    const { pairs, oneWay, bitErrors } = action;
    return pairs.map(([port]) => {
      const far = farEnd(port, media);
      // A bus's noise is kept under its first port.
      const near = far ? port : portName(defined(media.get(port)).ports[0]);
      return { between: [[near], [far ?? near]], oneWay, state: { bitErrors } };
    });
  },
  restore(action, { between, oneWay, state }): Change[] {
    if (action.do === 'set') return [{ do: 'set', between, oneWay, changes: state }];
    return [{ do: 'set-noise', pairs: [portsOf(between)], oneWay, bitErrors: Number(state.bitErrors) }];
  },
  chaos: {
    rules: RULES,
    write(action) {
      const [subject, changes] =
        action.do === 'set'
          ? [action.between.map(oneOrList), action.changes]
          : [oneOrList([...new Set(action.pairs.flat())]), { 'bit-errors': action.bitErrors }];
      const keys = Object.entries(changes).map(([key, value]) => [key, writeValue(key, value)] as const);
      return { set: subject, ...(action.oneWay && { 'one-way': true }), ...Object.fromEntries(keys) };
    },
    nouns: { set: 'link change' },
    read(written, scope): Rule {
      const { reach, changes } = readChanges(written, 'rule', scope);
      // A bus has no directions, so chance does not choose one.
      return { reach, oneWay: written.values['one-way'] ?? ('ports' in reach ? false : undefined), changes };
    },
    draw(rule, sampler, random): Change {
      const drawn = drawEnds(rule, sampler, random);
      const { bitErrors = 0, ...changes } = Object.fromEntries(
        Object.entries(rule.changes).map(([key, range]) => [key, drawValue(key, range, random)]),
      );
      if ('between' in drawn) return { do: 'set', ...drawn, changes };
      return { do: 'set-noise', pairs: [drawn.pair], oneWay: drawn.oneWay, bitErrors };
    },
    milder,
    all(survey) {
      const [links, ports] = [linksOf(survey), survey.ports()];
      const pace = { count: 2, seeds: 35, longest: 1 / 6 };
      const changes = [
        { loss: '0%..50%' },
        { duplicate: '0%..50%' },
        { delay: `0..${survey.time(1 / 20, 3000)}`, jitter: `0..${survey.time(1 / 60, 1000)}` },
        { rate: '2kbit..1Mbit', queue: '1..100' },
      ];
      return [
        ...(links
          ? changes.map((change) => ({ set: links.sides, ...change, ...survey.timing(links, pace) }))
          : []),
        ...(ports
          ? [
              {
                set: ports.subject,
                'bit-errors': '0%..0.3%',
                ...survey.timing(ports, { ...pace, seeds: 50 }),
              },
            ]
          : []),
      ];
    },
  },
  bed: {
    /** Changes the given properties of a link from now on. The others stay as they are. Ports name a cable or a bus. */
    set: (call: Call<Change>, a: string, b: string, settings: LinkSettings): Change[] =>
      call.read({ set: a === b && settings?.bitErrors !== undefined ? a : [a, b] }, settings),
  },
} satisfies FaultKind<Change, typeof STEPS, typeof RULES, Rule>;
