// From a rule and a seed to faults. Nothing here looks at the run, so no fault moves another.

import { entryOf } from '../../common/maps.js';
import type { Range } from '../../common/quantities.js';
import { Random } from '../../common/random.js';
import { fromMillis, toMillis } from '../../common/time.js';
import type { Action, BoardFaults, ChaosRule, LinkFaults, Settings, Sides } from '../../topology/model.js';
import type { Fault } from './fault.js';

const SHAPES = ['pair', 'one against all', 'split'] as const;
/** An aim lets fewer flash operations pass than this. */
const MOST_SKIPPED = 32;
/**
 * A split of more names than `above` keeps groups together, of which a seed has `count`. Otherwise the end of one split
 * among several others would take a number of steps that is exponential in theirs.
 */
const GROUPS = { above: 16, count: 8 };

/** What one seed makes of one rule. A fault that is always on would hide others. */
export class Mix {
  /** How many times as often as `every` says: 0 for a quarter of the seeds, and 1 on average. */
  readonly intensity: number;
  readonly random: Random;
  private readonly shapes: readonly (typeof SHAPES)[number][];
  private readonly oneWayShare: number;
  /** Some seeds pick on one board throughout. This is its place in any list, from 0 to 1. */
  private readonly victim: number | undefined;

  private readonly groups = new Map<string, number>();

  constructor(
    rule: ChaosRule,
    private readonly seed: number,
  ) {
    const random = (this.random = new Random(seed, rule.stream));
    this.intensity = random.chance(1 / 4) ? 0 : random.scale(1 / 4, 4);
    const shapes = SHAPES.filter(() => random.chance(2 / 3));
    this.shapes = shapes.length > 0 ? shapes : SHAPES;
    this.oneWayShare = random.pick([0, 0.5, 0.5, 1]);
    this.victim = random.chance(1 / 5) ? random.next() : undefined;
  }

  action(rule: LinkFaults | BoardFaults, random: Random): Action {
    if ('boards' in rule)
      return {
        do: rule.do === 'reboot' ? 'reboot' : 'power-off',
        boards: [this.target(rule.boards, random)],
      };
    const { reach } = rule;
    const isOneWay = rule.oneWay ?? random.chance(this.oneWayShare);
    const isTurned = rule.oneWay === undefined && isOneWay && random.chance(0.5);
    const [left, right] =
      'ports' in reach ? this.ports(reach.ports, random) : this.sides(reach.between, random);
    const between: Sides = isTurned ? [right, left] : [left, right];
    const oneWay = isOneWay || undefined;
    const { bitErrors, ...changes } = settingsOf(rule, random);
    if (bitErrors !== undefined)
      return { do: 'set-noise', pairs: [between.flat() as [string, string]], oneWay, bitErrors };
    if (rule.do === 'set') return { do: 'set', between, oneWay, changes };
    return left[0] === right[0] ? { do: 'unplug', ports: left } : { do: 'cut', between, oneWay };
  }

  private target<Item>(items: readonly Item[], random: Random): Item {
    return items[Math.floor((this.victim ?? random.next()) * items.length)] as Item;
  }

  private ports(pairs: [string, string][], random: Random): Sides {
    const [a, b] = this.target(pairs, random);
    return [[a], [b]];
  }

  /** A part of each side, with no name in both parts. */
  private sides([left, right]: Sides, random: Random): Sides {
    const shape = random.pick(this.shapes);
    if (shape === 'one against all' && random.chance(0.5)) {
      const [b] = this.pair(right, left, random);
      return [left.filter((name) => name !== b), [b]];
    }
    const [a, b] = this.pair(left, right, random);
    if (shape === 'pair') return [[a], [b]];
    if (shape === 'one against all') return [[a], right.filter((name) => name !== a)];
    const isGrouped = Math.max(left.length, right.length) > GROUPS.above;
    const isWithA = new Map<string | number, boolean>();
    const goesWithA = (name: string): boolean =>
      name === a ||
      (name !== b && entryOf(isWithA, isGrouped ? this.groupOf(name) : name, () => random.chance(0.5)));
    return [left.filter(goesWithA), right.filter((name) => !goesWithA(name))];
  }

  /** The same for every rule. */
  private groupOf(name: string): number {
    return entryOf(this.groups, name, () => new Random(this.seed, `group ${name}`).below(GROUPS.count));
  }

  private pair(first: string[], second: string[], random: Random): [string, string] {
    const a = this.target(second.length === 1 ? first.filter((name) => name !== second[0]) : first, random);
    for (;;) {
      const b = random.pick(second);
      if (b !== a) return [a, b];
    }
  }
}

/** A rule's faults in order of time, which may never end. Not for `preempt`, whose moments are not times. */
export function* drawFaults(rule: ChaosRule, index: number, seed: number): Generator<Fault, void> {
  const mix = new Mix(rule, seed);
  if (mix.intensity === 0) return;
  const [after, before] = [fromMillis(rule.after), fromMillis(rule.before)];
  const gap = (): number => mix.random.gap(fromMillis(rule.every) / mix.intensity);
  const isAimed = 'during' in rule && rule.during !== undefined;
  const lasts = { min: fromMillis(rule.lasts.min), max: fromMillis(rule.lasts.max) };
  // What a program writes as it first starts would otherwise never be hit.
  let at = isAimed && mix.random.chance(1 / 4) ? after : after + gap();
  for (; at < before && at + lasts.min <= before; at += gap()) {
    const random = new Random(seed, `${rule.stream} ${at}`);
    const span = lasts.max === 0 ? 0 : Math.max(1, wholeIn(lasts, random));
    yield {
      rule: index,
      at,
      span,
      action: mix.action(rule, random),
      aim: isAimed ? drawAim(random) : undefined,
    };
  }
}

/** The first operation after a rest is seldom the one that matters. A share of 1 leaves it whole, and the next undone. */
export function drawAim(random: Random): Fault['aim'] {
  return {
    skip: Math.floor(random.scale(1, MOST_SKIPPED + 1)) - 1,
    share: Math.min(1, random.next() * 1.125),
  };
}

function wholeIn({ min, max }: Range, random: Random): number {
  return min + random.below(max - min + 1);
}

function settingsOf({ changes }: LinkFaults, random: Random): Settings {
  const draw = (key: string, { min, max }: Range): number => {
    if (min === max) return min;
    if (key === 'queue') return wholeIn({ min, max }, random);
    if (key === 'delay' || key === 'jitter')
      return toMillis(wholeIn({ min: fromMillis(min), max: fromMillis(max) }, random));
    const value = key === 'rate' ? random.scale(min, max) : min + random.next() * (max - min);
    return Math.min(max, Math.max(min, Number(value.toPrecision(3))));
  };
  return Object.fromEntries(Object.entries(changes).map(([key, range]) => [key, draw(key, range)]));
}
