import type { Station } from '../directory.js';

export type Sides = readonly [readonly Station[], readonly Station[]];

const [LEFT, RIGHT] = [1, 2];

const lastIndex = (side: readonly Station[]): number =>
  side.reduce((most, { index }) => Math.max(most, index), 0);

/** All the ways from one side to another, and unless it is one-way back, in a byte for each station. */
export class Span {
  private readonly sides: Uint8Array;

  constructor(
    [left, right]: Sides,
    readonly oneWay: boolean,
  ) {
    const last = Math.max(lastIndex(left), lastIndex(right));
    const sides = (this.sides = new Uint8Array(last + 1));
    for (const { index } of left) sides[index] = LEFT;
    for (const { index } of right) sides[index] = (sides[index] as number) | RIGHT;
  }

  /** Whether `a` is on the first side and `b` on the second. */
  private pairs(a: Station, b: Station): boolean {
    return a !== b && ((this.sides[a.index] ?? 0) & LEFT) !== 0 && ((this.sides[b.index] ?? 0) & RIGHT) !== 0;
  }

  covers(from: Station, to: Station): boolean {
    return this.pairs(from, to) || (!this.oneWay && this.pairs(to, from));
  }
}
