import { defined } from '../../common/assert.js';
import { entryOf } from '../../common/maps.js';
import { Random } from '../../common/random.js';

export type Sides<Name = string> = [Name[], Name[]];

const SHAPES = ['pair', 'one against all', 'split'] as const;
/**
 * A split of more names than `above` keeps groups together, of which a seed has `count`. Otherwise the end of one split
 * among several others would take a number of steps that is exponential in theirs.
 */
const GROUPS = { above: 16, count: 8 };

/** Chooses where a rule's faults strike. Each seed has its own biases, since a fault that is always on would hide others. */
export class Sampler {
  /** How many times as often as `every` says: 0 for the seeds that leave the rule out. */
  readonly intensity: number;
  readonly random: Random;
  readonly oneWayShare: number;
  private readonly shapes: readonly (typeof SHAPES)[number][];
  /** Some seeds strike one board throughout. This is its place in any list, from 0 to 1. */
  private readonly victim: number | undefined;
  private readonly groups = new Map<string, number>();

  constructor(
    { stream, seeds }: { stream: string; seeds: number },
    private readonly seed: number,
  ) {
    const random = (this.random = new Random(seed, stream));
    this.intensity = random.chance(1 - seeds) ? 0 : random.scale(1 / 4, 4);
    const shapes = SHAPES.filter(() => random.chance(2 / 3));
    this.shapes = shapes.length > 0 ? shapes : SHAPES;
    this.oneWayShare = random.pick([0, 0.5, 0.5, 1]);
    this.victim = random.chance(1 / 5) ? random.next() : undefined;
  }

  pick<Item>(items: readonly Item[], random: Random): Item {
    return defined(items[Math.floor((this.victim ?? random.next()) * items.length)]);
  }

  /** A part of each side, with no name in both parts. */
  sides([left, right]: Sides, random: Random): Sides {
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

  /** A name is in the same group for every rule. */
  private groupOf(name: string): number {
    return entryOf(this.groups, name, () => new Random(this.seed, `group ${name}`).below(GROUPS.count));
  }

  private pair(first: string[], second: string[], random: Random): [string, string] {
    const a = this.pick(second.length === 1 ? first.filter((name) => name !== second[0]) : first, random);
    for (;;) {
      const b = random.pick(second);
      if (b !== a) return [a, b];
    }
  }
}
