import type { Place } from './layout.js';

export interface Size {
  width: number;
  height: number;
}

/** Pixels: between two boxes, between the places that are tried, and the furthest that a box is moved. */
const [GAP, STEP, FURTHEST] = [3, 6, 180];

const SHIFTS = Array.from({ length: (2 * FURTHEST) / STEP + 1 }, (_, index) => index * STEP - FURTHEST);
/** The nearest first. */
const OFFSETS = SHIFTS.flatMap((x) => SHIFTS.map((y) => ({ x, y, distance: Math.hypot(x, y) }))).sort(
  (a, b) => a.distance - b.distance,
);

/** Gives out places in a picture for boxes, so that none hides another. */
export class Room {
  private readonly taken: (Place & Size)[] = [];

  constructor(private readonly frame: Size) {}

  /** The free centre that is nearest to `wanted`, if one is within `reach`. A box whose centre is in view stays whole in it. */
  take(wanted: Place, size: Size, reach = FURTHEST): Place | undefined {
    if (!this.holds(wanted, { width: 0, height: 0 })) return wanted;
    const near = this.taken.filter((other) => overlap(wanted, size, other, reach));
    for (const offset of OFFSETS) {
      if (offset.distance > reach) break;
      const place = { x: wanted.x + offset.x, y: wanted.y + offset.y };
      if (!this.holds(place, size) || near.some((other) => overlap(place, size, other, GAP))) continue;
      this.taken.push({ ...place, ...size });
      return place;
    }
    return undefined;
  }

  private holds({ x, y }: Place, { width, height }: Size): boolean {
    const { frame } = this;
    return Math.min(x, frame.width - x) >= width / 2 && Math.min(y, frame.height - y) >= height / 2;
  }
}

function overlap({ x, y }: Place, { width, height }: Size, other: Place & Size, gap: number): boolean {
  return (
    Math.abs(x - other.x) < (width + other.width) / 2 + gap &&
    Math.abs(y - other.y) < (height + other.height) / 2 + gap
  );
}
