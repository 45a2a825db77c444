import type { SelectWakeEvent } from '../../trace/events.js';

const MOST_VARIANTS = 1000;

interface Candidate {
  wake: SelectWakeEvent;
  weight: number;
}

/**
 * Picks a few of any number of wake-ups, so that together they show the most: all if they fit, or else the heaviest
 * of each sort, and then of each variant of a sort.
 */
export class Sample {
  count = 0;
  private readonly first: SelectWakeEvent[] = [];
  private readonly sorts = new Map<string, Map<string, Candidate>>();

  constructor(private readonly limit: number) {}

  add(wake: SelectWakeEvent): void {
    if (this.count++ < this.limit) this.first.push(wake);
  }

  nominate(wake: SelectWakeEvent, sort: string, variant: string, weight: number): void {
    let variants = this.sorts.get(sort);
    if (!variants) this.sorts.set(sort, (variants = new Map<string, Candidate>()));
    const key = variants.size < MOST_VARIANTS || variants.has(variant) ? variant : '';
    if (weight > (variants.get(key)?.weight ?? -Infinity)) variants.set(key, { wake, weight });
  }

  /** In the order in which they happened. With `fill`, the earliest take any places that are left. */
  pick(fill: boolean): SelectWakeEvent[] {
    if (this.count <= this.limit) return this.first;
    const ranked = [...this.sorts.values()].flatMap((variants) =>
      [...variants.values()].sort((a, b) => b.weight - a.weight).map(({ wake }, rank) => ({ wake, rank })),
    );
    const best = new Set(ranked.sort((a, b) => a.rank - b.rank).map(({ wake }) => wake));
    if (fill) for (const wake of this.first) best.add(wake);
    return [...best].slice(0, this.limit).sort((a, b) => a.id - b.id);
  }
}
