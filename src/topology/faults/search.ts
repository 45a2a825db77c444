import { defined } from '../../common/assert.js';

/** Offers values one at a time, is told whether each still gives the failure, and returns the last that did. */
export type Search<Value> = Generator<Value, Value, boolean>;

const ROUND_DIGITS = [1, 1.5, 2, 3, 5, 7];

/** Looks for the first of `numbers` that is taken, supposing that all after it would be. */
export function* bisect<Value>(
  first: Value,
  numbers: number[],
  make: (number: number) => Value,
): Search<Value> {
  let best = first;
  for (let [low, high, probe] = [0, numbers.length, 0]; low < high; probe = (low + high) >> 1) {
    const variant = make(defined(numbers[probe]));
    if (yield variant) [best, high] = [variant, probe];
    else low = probe + 1;
  }
  return best;
}

/** Offers each of `variants` until one is taken. */
export function* firstTaken<Value>(first: Value, variants: Value[]): Search<Value> {
  for (const variant of variants) if (yield variant) return variant;
  return first;
}

/** Round numbers in rising order, from `low` and below `high`. */
export function roundBetween(low: number, high: number): number[] {
  const values: number[] = [];
  if (low <= 0 || high === Infinity) return values;
  for (let power = Math.floor(Math.log10(low)); 10 ** power < high; power++)
    values.push(...ROUND_DIGITS.map((digits) => Number(`${digits}e${power}`)));
  return values.filter((value) => value >= low && value < high);
}
