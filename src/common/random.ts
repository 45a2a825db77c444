/** A repeatable stream of random numbers (sfc32). Streams with different names are independent. */
export class Random {
  // A typed array would cost more memory than the rest of an idle link.
  private a = 0;
  private b = 0;
  private c = 0;
  private counter = 1;

  constructor(seed: number, name: string) {
    const key = `${seed}/${name}`;
    for (let i = 0; i < key.length; i++) {
      this.a ^= key.charCodeAt(i);
      this.next();
    }
    for (let i = 0; i < 16; i++) this.next();
  }

  /** From 0 up to, but not including, 1. */
  next(): number {
    const result = (this.a + this.b + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  /** A whole number from `min` to `max`, both included. */
  between(min: number, max: number): number {
    return min + this.below(max - min + 1);
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)] as Item;
  }

  /** From `low` to `high`, both above 0, with each power of ten as likely as any other. */
  scale(low: number, high: number): number {
    return low * Math.exp(this.next() * Math.log(high / low));
  }

  /** The gap between events that are independent of each other: a whole number above 0, of about that mean. */
  gap(mean: number): number {
    return Math.max(1, Math.ceil(-mean * Math.log(1 - this.next())));
  }
}
