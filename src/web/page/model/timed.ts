import { partitionPoint } from '../../../common/search.js';

export interface Timed {
  time: number;
}

export interface Cluster<Item> {
  first: Item;
  last: Item;
  count: number;
}

/** How many of `items`, which are in order of time, come before `time`. */
export function countBefore(items: readonly Timed[], time: number): number {
  return partitionPoint(items.length, (index) => (items[index] as Timed).time < time);
}

/** The items from `from` to `to`, but none within `gap` after another: the cost follows the pixels, not the items. */
export function* spaced<Item extends Timed>(
  items: readonly Item[],
  from: number,
  to: number,
  gap: number,
): Generator<Item> {
  for (let index = countBefore(items, from); index < items.length;) {
    const item = items[index] as Item;
    if (item.time > to) return;
    yield item;
    index = Math.max(index + 1, countBefore(items, item.time + gap));
  }
}

/** As `spaced`, but each item comes with the last of those that it stands for, and their count. */
export function* clustered<Item extends Timed>(
  items: readonly Item[],
  from: number,
  to: number,
  gap: number,
): Generator<Cluster<Item>> {
  for (const first of spaced(items, from, to, gap)) {
    const [start, end] = [countBefore(items, first.time), countBefore(items, first.time + gap)];
    yield { first, last: items[end - 1] as Item, count: end - start };
  }
}

/** The item closest to `time`, if one is within `reach`. */
export function nearest<Item extends Timed>(
  items: readonly Item[],
  time: number,
  reach: number,
): Item | undefined {
  const index = countBefore(items, time);
  const distance = (item: Item): number => Math.abs(item.time - time);
  const around = items.slice(Math.max(0, index - 1), index + 1).filter((item) => distance(item) <= reach);
  return around.sort((a, b) => distance(a) - distance(b))[0];
}
