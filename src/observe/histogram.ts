import type { Micros } from '../common/time.js';

/**
 * Quantiles of durations in bounded memory. They are exact until more than `capacity` different values have come;
 * from then on values keep only as many leading bits as still fit.
 */
export class Histogram {
  count = 0;
  private counts = new Map<Micros, number>();
  private bits = Infinity;
  /** The latest value, and how often it has come again since it was put in. On a steady link that is nearly always. */
  private latest = -1;
  private repeats = 0;

  constructor(private readonly capacity: number) {}

  add(micros: Micros): void {
    this.count++;
    if (micros === this.latest) return void this.repeats++;
    this.settle();
    this.put((this.latest = micros), 1);
  }

  addAll(other: Histogram): void {
    other.settle();
    this.count += other.count;
    for (const [micros, count] of other.counts) this.put(micros, count);
  }

  /** The least value that this fraction of all values does not exceed. */
  quantile(fraction: number): Micros | undefined {
    this.settle();
    let left = Math.ceil(this.count * fraction);
    for (const [micros, count] of [...this.counts].sort(([a], [b]) => a - b)) {
      left -= count;
      if (left <= 0) return micros;
    }
    return undefined;
  }

  private settle(): void {
    if (this.repeats > 0) this.put(this.latest, this.repeats);
    this.repeats = 0;
  }

  private put(micros: number, count: number): void {
    this.tally(micros, count);
    while (this.counts.size > this.capacity) this.coarsen();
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
