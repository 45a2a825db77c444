import type { Brush, Point, TextStyle } from './brush.js';

/** From left to right, in pixels. */
export type Range = [number, number];

interface Label {
  text: string;
  range: Range;
  y: number;
  style: TextStyle;
}

/** Half the height of a label and of what it keeps clear of, together. */
const CLEARANCE = 17;
const MARGIN = 6;

/** Writes the rows' labels last, so that no arrow crosses one, and keeps each clear of what is drawn on top. */
export class Lettering {
  private readonly labels: Label[] = [];
  /** Each gives what it covers of a line of text at some height, if anything. */
  private readonly obstacles: ((y: number) => Range | undefined)[] = [];

  constructor(private readonly brush: Brush) {}

  /** It is left out if no part of `range` has room for it. */
  add(text: string, range: Range, y: number, style: TextStyle): void {
    if (text !== '' && range[1] - range[0] >= text.length * 4) this.labels.push({ text, range, y, style });
  }

  keepClear({ x, y }: Point, width: number): void {
    const reach = width / 2 + MARGIN;
    this.obstacles.push((height) => (Math.abs(height - y) < CLEARANCE ? [x - reach, x + reach] : undefined));
  }

  keepClearOfLine(from: Point, to: Point): void {
    const slope = (to.x - from.x) / (to.y - from.y);
    const reach = (Math.abs(slope) + 1) * MARGIN;
    this.obstacles.push((y) => {
      const x = from.x + (y - from.y) * slope;
      return (from.y - y) * (to.y - y) < 0 ? [x - reach, x + reach] : undefined;
    });
  }

  write(): void {
    for (const { text, range, y, style } of this.labels) {
      const width = this.brush.measure(text);
      const parts = this.freeParts(range, y).filter(([left, right]) => right - left >= width);
      const [left, right] = parts[0] ?? [];
      if (left !== undefined && right !== undefined)
        this.brush.text(text, { x: style.align === 'center' ? (left + right) / 2 : left, y }, style);
    }
  }

  private freeParts(range: Range, y: number): Range[] {
    let parts = [range];
    for (const [from, to] of this.obstacles
      .map((covered) => covered(y))
      .filter((each) => each !== undefined)) {
      parts = parts
        .flatMap(([left, right]): Range[] => [
          [left, Math.min(right, from)],
          [Math.max(left, to), right],
        ])
        .filter(([left, right]) => left < right);
    }
    return parts;
  }
}
