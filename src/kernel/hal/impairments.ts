// What the testbed has made go wrong inside a board. The kernel and the chips ask here before they serve a request.

import type { Random } from '../../common/random.js';

export const RESOURCES = ['ram', 'flash', 'files'] as const;
export type Resource = (typeof RESOURCES)[number];

/** `spare` more requests are served, and then none. */
interface Shortage {
  readonly kind: Resource;
  spare: number;
}

export type Impairment =
  | Shortage
  | { readonly kind: 'fragmentation'; readonly random: Random }
  | { readonly kind: 'dns' }
  | { readonly kind: 'wear'; readonly random: Random; isWorn(block: number): boolean };

const NONE: readonly never[] = [];

/** One board's. They may overlap, and they outlast a reboot unless their fault ends them. */
export class Impairments {
  private all: readonly Impairment[] = NONE;

  /** Gives the function that ends it. */
  add(impairment: Impairment): () => void {
    this.all = [...this.all, impairment];
    return () => (this.all = this.all.filter((other) => other !== impairment));
  }

  /** Does what no impairment may hinder: a board's firmware has its place in RAM whatever else runs short. */
  apart<Result>(work: () => Result): Result {
    const { all } = this;
    this.all = NONE;
    try {
      return work();
    } finally {
      this.all = all;
    }
  }

  has(kind: Impairment['kind']): boolean {
    return this.of(kind).length > 0;
  }

  of<Kind extends Impairment['kind']>(kind: Kind): readonly (Impairment & { kind: Kind })[] {
    if (this.all.length === 0) return NONE;
    return this.all.filter((each): each is Impairment & { kind: Kind } => each.kind === kind);
  }

  /** Whether the next request would be refused. */
  isExhausted(resource: Resource): boolean {
    return this.of(resource).some(({ spare }) => spare === 0);
  }

  /** Counts one request, and says whether it is served. */
  grants(resource: Resource): boolean {
    if (this.isExhausted(resource)) return false;
    for (const shortage of this.of(resource)) shortage.spare--;
    return true;
  }

  /** How many of `count` bytes a read or a write of a stream moves: at least `least`, and if possible not all. */
  shorten(count: number, least = 1): number {
    const [fault] = this.of('fragmentation');
    const fewest = Math.max(1, least);
    return fault && count > fewest ? fault.random.between(fewest, count - 1) : count;
  }
}
