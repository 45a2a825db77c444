import { entryOf } from '../../common/maps.js';
import type { WaitEnd } from '../calls.js';
import { elapsed } from '../origins.js';
import { familyOf } from '../words.js';

const MOST_VARIANTS = 1000;

export interface Question {
  board?: string | undefined;
  task?: string | undefined;
  /** Milliseconds. */
  at?: number | undefined;
  /** The most stories to tell. */
  limit: number;
  /** Whether to tell that many even if some are alike. */
  fill: boolean;
}

export const isNarrow = ({ board, task }: Question): boolean => (board ?? task) !== undefined;

interface Candidate {
  wake: WaitEnd;
  weight: number;
}

/** Keeps the few of any number of wake-ups that answer a question: those around its time, or else those that show the most. */
export class Wakes {
  count = 0;
  /** The wake-ups closest to `at`, and the ends of the waits that were going on then. */
  nearest: WaitEnd[] = [];
  readonly spanning: WaitEnd[] = [];
  private readonly first: WaitEnd[] = [];
  private readonly sorts = new Map<string, Map<string, Candidate>>();

  constructor(private readonly question: Question) {}

  add(wake: WaitEnd): void {
    const { at, limit } = this.question;
    if (this.count++ < limit) this.first.push(wake);
    if (at === undefined) return;
    const distance = (event: WaitEnd): number => Math.abs(elapsed({ time: at }, event));
    const [best] = this.nearest;
    if (!best || distance(wake) < distance(best)) this.nearest = [wake];
    else if (wake.time === best.time && this.nearest.length < limit) this.nearest.push(wake);
    const wasAsleep = wake.time > at && elapsed({ time: at }, wake) < wake.waited;
    if (wasAsleep && this.spanning.length < limit) this.spanning.push(wake);
  }

  /** Variants that differ only in their numbers are one. */
  nominate(wake: WaitEnd, sort: string, variant: string, weight: number): void {
    if (this.question.at !== undefined) return;
    const variants = entryOf(this.sorts, sort, () => new Map<string, Candidate>());
    const family = familyOf(variant);
    const key = variants.size < MOST_VARIANTS || variants.has(family) ? family : '';
    if (weight > (variants.get(key)?.weight ?? -Infinity)) variants.set(key, { wake, weight });
  }

  /**
   * All if they fit, or else the heaviest of each sort, and then of each variant of a sort. Selects and errors go before
   * other calls. They come in the order in which they happened. With `fill`, the earliest take any places that are left.
   */
  pick(): WaitEnd[] {
    const { limit, fill } = this.question;
    if (this.count <= limit) return this.first;
    const isPlain = (wake: WaitEnd): boolean => wake.type === 'syscall.return' && wake.errno === undefined;
    const ranked = [...this.sorts.values()].flatMap((variants) =>
      [...variants.values()]
        .sort((a, b) => b.weight - a.weight)
        .map(({ wake }, rank) => ({ wake, rank: rank + (isPlain(wake) ? 0.5 : 0) })),
    );
    const best = new Set(ranked.sort((a, b) => a.rank - b.rank).map(({ wake }) => wake));
    if (fill) for (const wake of this.first) best.add(wake);
    return [...best].slice(0, limit).sort((a, b) => a.id - b.id);
  }
}
