import type { Random } from '../../common/random.js';
import { bitsPerByte, type Burst } from '../../kernel/hal/uart.js';

/** Inverts each bit, start and stop bits too, with one probability. It draws the gaps between errors, not each bit. */
export class Noise {
  private probability = 0;
  /** How many more bits pass unharmed. */
  private next = Infinity;

  constructor(
    private readonly random: Random,
    probability: number,
  ) {
    this.set(probability);
  }

  set(probability: number): void {
    this.probability = probability;
    this.next = probability > 0 ? this.gap() : Infinity;
  }

  disturb(burst: Burst): Burst {
    const bits = burst.data.length * bitsPerByte(burst.settings);
    const flipped: number[] = [];
    for (; this.next < bits; this.next += 1 + this.gap()) flipped.push(this.next);
    this.next -= bits;
    return flipped.length > 0 ? { ...burst, flipped } : burst;
  }

  private gap(): number {
    return Math.floor(Math.log1p(-this.random.next()) / Math.log1p(-this.probability));
  }
}
