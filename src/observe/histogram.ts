import type { Micros } from '../common/time.js';

/**
 * Quantiles of durations in bounded memory. They are exact until more than `capacity` different values have come;
 * from then on values keep only as many leading bits as still fit.
 */
export class Histogram {
  count = 0;
  private counts = new Map<Micros, number>();
  private bits = Infinity;

  constructor(private readonly capacity: number) {}

  add(micros: Micros, count = 1): void {
    this.count += count;
    this.tally(micros, count);
    while (this.counts.size > this.capacity) this.coarsen();
  }

  addAll(other: Histogram): void {
    for (const [micros, count] of other.counts) this.add(micros, count);
  }

  /** The least value that this fraction of all values does not exceed. */
  quantile(fraction: number): Micros | undefined {
    let left = Math.ceil(this.count * fraction);
    for (const [micros, count] of [...this.counts].sort(([a], [b]) => a - b)) {
      left -= count;
      if (left <= 0) return micros;
    }
    return undefined;
  }

  private tally(micros: number, count: number): void {
    const key = this.bits === Infinity ? micros : keepBits(micros, this.bits);
    this.counts.set(key, (this.counts.get(key) ?? 0) + count);
  }

  private coarsen(): void {
    const finer = this.counts;
    this.bits = Math.min(this.bits, 16) - 1;
    this.counts = new Map();
    for (const [micros, count] of finer) this.tally(micros, count);
  }
}

/** The middle of the range of values that share these leading bits. Ranges nest, so coarsening adds no bias. */
function keepBits(value: number, bits: number): number {
  const step = 2 ** (Math.floor(Math.log2(value)) + 1 - bits);
  return step > 1 ? value - (value % step) + step / 2 : value;
}
