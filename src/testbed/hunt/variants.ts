// Faults that are like given ones, for the shrinker to try. None is harsher than its rule allows.

import { defined } from '../../common/assert.js';
import type { Random } from '../../common/random.js';
import { fromMillis, type Micros } from '../../common/time.js';
import { bisect, roundBetween, type Search } from '../../topology/faults/search.js';
import { chaosOf, namesOf, type Action } from '../../topology/faults/table.js';
import type { ChaosRule } from '../../topology/model.js';
import { drawAim, type Fault } from '../chaos/draw.js';

const MS: Micros = 1000;

/** The faults without one or two of them, and with the rest moved, stretched or aimed elsewhere. */
export function rearranged(faults: readonly Fault[], rules: readonly ChaosRule[], random: Random): Fault[] {
  const index = random.below(faults.length);
  const removed = defined(faults[index]);
  let rest = faults.toSpliced(index, faults.length > 3 && random.chance(1 / 4) ? 2 : 1);
  const ruleOf = ({ rule }: Fault): ChaosRule => defined(rules[rule]);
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
      const [a, b, from] = [random.pick(names), random.pick(namesOf(rule).flat()), random.pick([0, index])];
      return rest.map((fault, place) => (place < from ? fault : swapped(fault, a, b, ruleOf(fault))));
    },
  ];
  do rest = random.pick(changes)();
  while (random.chance(1 / 3));
  return rest;
}

function moved(fault: Fault, by: Micros, { after }: ChaosRule): Fault {
  const kind = chaosOf(fault.action);
  if ('shift' in kind || kind.comes === 'once') return fault;
  return { ...fault, at: Math.max(fault.at + by, fromMillis(after), fault.aim ? 0 : 1) };
}

function nudged(fault: Fault, by: Micros, rule: ChaosRule, random: Random): Fault {
  const { action, aim, span } = fault;
  if (aim) return { ...moved(fault, random.pick([0, by]), rule), aim: drawAim(random) };
  const kind = chaosOf(rule);
  if (!('shift' in kind))
    return moved(lasting(fault, Math.round(span * random.scale(1 / 2, 4)), rule), by, rule);
  // Another count might fall outside the rule's time.
  if (rule.after > 0 || rule.before < Infinity) return fault;
  return { ...fault, action: kind.shift(action, Math.sign(by), random) };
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

/** Two boards change places, if the rule treats them alike. */
function swapped(fault: Fault, a: string, b: string, rule: ChaosRule): Fault {
  const { action } = fault;
  if (namesOf(rule).some((side) => side.includes(a) !== side.includes(b))) return fault;
  const swap = (names: string[]): string[] => names.map((name) => (name === a ? b : name === b ? a : name));
  if ('between' in action && !('isSerial' in action && action.isSerial))
    return { ...fault, action: { ...action, between: [swap(action.between[0]), swap(action.between[1])] } };
  return 'boards' in action ? { ...fault, action: { ...action, boards: swap(action.boards) } } : fault;
}

/** Makes a fault milder in its kind's own ways, then shorter, and its numbers round. */
export function* milder(first: Fault, rule: ChaosRule): Search<Fault> {
  const kind = chaosOf(rule);
  const mild = kind.milder ? yield* ofFault(first, kind.milder(first.action, rule)) : first;
  if ('shift' in kind) return mild;
  const short = yield* bisect(mild, roundBetween(MS, mild.span), (span) => ({ ...mild, span }));
  if (short.aim) return short;
  // What matters may be its end.
  const end = short.at + short.span;
  const endingThen = (span: Micros): Fault => ({ ...short, at: end - span, span });
  const fault = yield* bisect(short, roundBetween(MS, short.span), endingThen);
  for (let step = 1000 * MS; step > 1 && fault.at % step !== 0; step /= 10) {
    for (const round of [Math.floor, Math.ceil]) {
      const variant = moved(fault, round(fault.at / step) * step - fault.at, rule);
      if (variant.at % step === 0 && (yield variant)) return variant;
    }
  }
  return fault;
}

function* ofFault(fault: Fault, actions: Search<Action>): Search<Fault> {
  let next = actions.next();
  while (!next.done) next = actions.next(yield { ...fault, action: next.value });
  return { ...fault, action: next.value };
}
