// Faults that are like given ones, for the shrinker to try. None is harsher than its rule allows.

import type { Random } from '../../common/random.js';
import { fromMillis, type Micros } from '../../common/time.js';
import type { Action, ChaosRule, LinkFaults, Settings, Sides } from '../../topology/model.js';
import { drawAim } from '../chaos/draw.js';
import type { Fault } from '../chaos/fault.js';

/** Gives faults one at a time, is told whether each was taken, and returns the last that was. */
type Search = Generator<Fault, Fault, boolean>;

const MS: Micros = 1000;
const ROUND_DIGITS = [1, 1.5, 2, 3, 5, 7];

/** The faults without one or two of them, and with the rest moved, stretched or aimed elsewhere. */
export function rearranged(faults: readonly Fault[], rules: readonly ChaosRule[], random: Random): Fault[] {
  const index = random.below(faults.length);
  const removed = faults[index] as Fault;
  let rest = faults.toSpliced(index, faults.length > 3 && random.chance(1 / 4) ? 2 : 1);
  const ruleOf = ({ rule }: Fault): ChaosRule => rules[rule] as ChaosRule;
  const shift = (from: number, by: Micros): Fault[] =>
    rest.map((fault, place) => (place < from ? fault : moved(fault, by, ruleOf(fault))));
  const offset = (): Micros => Math.round(random.scale(MS, 1000 * MS)) * random.pick([-1, 1]);
  const changes = [
    () => shift(index, removed.at - (rest[index]?.at ?? 0)),
    () => shift(random.pick([0, index, random.below(rest.length)]), offset()),
    () =>
      rest.map((fault) => (random.chance(1 / 2) ? nudged(fault, offset(), ruleOf(fault), random) : fault)),
    () => rest.map((fault) => covering(fault, removed, ruleOf(fault))),
    () => {
      const names = faults.flatMap(({ action }) => namesIn(action));
      const rule = ruleOf(random.pick(faults));
      const [a, b, from] = [random.pick(names), random.pick(sidesOf(rule).flat()), random.pick([0, index])];
      return rest.map((fault, place) => (place < from ? fault : swapped(fault, a, b, ruleOf(fault))));
    },
  ];
  do rest = random.pick(changes)();
  while (random.chance(1 / 3));
  return rest;
}

function moved(fault: Fault, by: Micros, { after }: ChaosRule): Fault {
  if (fault.action.do === 'preempt') return fault;
  return { ...fault, at: Math.max(fault.at + by, fromMillis(after), fault.aim ? 0 : 1) };
}

function nudged(fault: Fault, by: Micros, rule: ChaosRule, random: Random): Fault {
  const { action, aim, span } = fault;
  if (aim) return { ...moved(fault, random.pick([0, by]), rule), aim: drawAim(random) };
  if (action.do !== 'preempt')
    return moved(lasting(fault, Math.round(span * random.scale(1 / 2, 4)), rule), by, rule);
  // A count is no time, so nothing would keep another one within the rule's.
  if (rule.after > 0 || rule.before < Infinity) return fault;
  const count = action.count + Math.round(random.scale(1, action.count + 2)) * Math.sign(by);
  return { ...fault, action: { ...action, count: Math.max(1, count) } };
}

function lasting(fault: Fault, span: Micros, { lasts }: ChaosRule): Fault {
  return fault.span === 0 ? fault : { ...fault, span: Math.max(1, Math.min(span, fromMillis(lasts.max))) };
}

/** Stretches a fault over the time of another of its rule. */
function covering(fault: Fault, other: Fault, rule: ChaosRule): Fault {
  if (fault.rule !== other.rule) return fault;
  const at = Math.min(fault.at, other.at);
  return lasting({ ...fault, at }, Math.max(fault.at + fault.span, other.at + other.span) - at, rule);
}

function namesIn(action: Action): string[] {
  if ('between' in action) return action.between.flat();
  return 'boards' in action ? action.boards : [''];
}

function sidesOf(rule: ChaosRule): string[][] {
  if ('boards' in rule) return [rule.boards];
  return 'between' in rule.reach ? rule.reach.between : [['']];
}

/** Two boards change places, if the rule treats them alike. */
function swapped(fault: Fault, a: string, b: string, rule: ChaosRule): Fault {
  const { action } = fault;
  if (sidesOf(rule).some((side) => side.includes(a) !== side.includes(b))) return fault;
  const swap = (names: string[]): string[] => names.map((name) => (name === a ? b : name === b ? a : name));
  if ('between' in action)
    return { ...fault, action: { ...action, between: action.between.map(swap) as Sides } };
  return 'boards' in action ? { ...fault, action: { ...action, boards: swap(action.boards) } } : fault;
}

/** Makes a fault narrower, gentler and shorter, and its numbers round. */
export function* milder(first: Fault, rule: ChaosRule): Search {
  let fault = first;
  if (fault.action.do === 'preempt') return fault;
  if ('reach' in rule) fault = yield* gentler(yield* narrower(fault, rule), rule);
  fault = yield* bisect(fault, roundBetween(MS, fault.span), (base, span) => ({ ...base, span }));
  if (fault.aim) return fault;
  // What matters may be its end.
  const end = fault.at + fault.span;
  fault = yield* bisect(fault, roundBetween(MS, fault.span), (base, span) => ({
    ...base,
    at: end - span,
    span,
  }));
  for (let step = 1000 * MS; step > 1 && fault.at % step !== 0; step /= 10) {
    for (const round of [Math.floor, Math.ceil]) {
      const variant = moved(fault, round(fault.at / step) * step - fault.at, rule);
      if (variant.at % step === 0 && (yield variant)) return variant;
    }
  }
  return fault;
}

function* narrower(first: Fault, rule: LinkFaults): Search {
  let fault = first;
  if (!('between' in first.action)) return fault;
  let { action } = first;
  for (const side of [0, 1] as const) {
    for (let size = Math.ceil(action.between[side].length / 2); size > 0; size = Math.floor(size / 2)) {
      for (let start = 0; start < action.between[side].length;) {
        const names: string[] = action.between[side].toSpliced(start, size);
        const next: typeof action = { ...action, between: action.between.with(side, names) as Sides };
        if (names.length > 0 && (yield { ...fault, action: next }))
          fault = { ...fault, action: (action = next) };
        else start += size;
      }
    }
  }
  if (action.oneWay || rule.oneWay === false) return fault;
  for (const between of [action.between, action.between.toReversed() as Sides]) {
    const variant: Fault = { ...fault, action: { ...action, between, oneWay: true } };
    if (yield variant) return variant;
  }
  return fault;
}

function* gentler(first: Fault, { changes: ranges }: LinkFaults): Search {
  let fault = first;
  const withValue = (base: Fault, key: keyof Settings, value: number | undefined): Fault => {
    const { action } = base;
    if (action.do === 'set-noise') return { ...base, action: { ...action, bitErrors: value ?? 0 } };
    if (action.do !== 'set') return base;
    const changes = Object.entries({ ...action.changes, [key]: value }).filter(
      ([, each]) => each !== undefined,
    );
    return { ...base, action: { ...action, changes: Object.fromEntries(changes) } };
  };
  const settingsOf = ({ action }: Fault): Settings =>
    action.do === 'set' ? action.changes : (action as Settings);
  for (const key of Object.keys(ranges) as (keyof Settings)[]) {
    const [value, range] = [settingsOf(fault)[key], ranges[key]];
    if (value === undefined || !range) continue;
    const without = withValue(fault, key, undefined);
    if (without.action.do === 'set' && Object.keys(settingsOf(without)).length > 0 && (yield without))
      fault = without;
    else {
      const isMoreMilder = key === 'rate' || key === 'queue';
      const values = isMoreMilder
        ? roundBetween(Math.max(value, 10), range.max).reverse()
        : roundBetween(
            Math.max(range.min, value / 1000, key === 'delay' || key === 'jitter' ? 0.01 : 0),
            value,
          );
      fault = yield* bisect(fault, values, (base, each) => withValue(base, key, each));
    }
  }
  return fault;
}

/** Looks for the first of `values` that is taken, supposing that all after it would be. */
function* bisect(first: Fault, values: number[], make: (base: Fault, value: number) => Fault): Search {
  let fault = first;
  for (let [low, high, probe] = [0, values.length, 0]; low < high; probe = (low + high) >> 1) {
    const variant = make(first, values[probe] as number);
    if (yield variant) [fault, high] = [variant, probe];
    else low = probe + 1;
  }
  return fault;
}

/** Round numbers in rising order, from `low` and below `high`. */
function roundBetween(low: number, high: number): number[] {
  const values: number[] = [];
  if (low <= 0 || high === Infinity) return values;
  for (let power = Math.floor(Math.log10(low)); 10 ** power < high; power++)
    values.push(...ROUND_DIGITS.map((digits) => Number(`${digits}e${power}`)));
  return values.filter((value) => value >= low && value < high);
}
