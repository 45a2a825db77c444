import { entryOf } from '../../../../common/maps.js';
import { lookOf } from '../../kinds.js';

export interface Point {
  x: number;
  y: number;
}

export interface TextStyle {
  colour: string;
  align?: 'left' | 'center' | 'right';
  isBold?: boolean;
  /** A colour to lay behind the letters, so that they can be read over lines. */
  backing?: string;
}

/** Browsers misdraw what reaches millions of pixels past the edge. */
const FAR = 20_000;

/** Draws on a canvas in CSS pixels. Colours are named as in the style sheet, so they follow its scheme. */
export class Brush {
  readonly context: CanvasRenderingContext2D;
  width = 0;
  height = 0;
  private readonly colours = new Map<string, string>();
  private readonly shapes = new Map<string, Path2D>();
  private family = '';
  private fill = '';

  constructor(readonly canvas: HTMLCanvasElement) {
    this.context = canvas.getContext('2d') as CanvasRenderingContext2D;
  }

  /** Starts a picture of this size. */
  clear(width: number, height: number): void {
    const { canvas, context } = this;
    const [across, down] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
    if (width !== this.width || canvas.width !== across || canvas.height !== down) {
      [canvas.width, canvas.height] = [across, down];
      Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    }
    [this.width, this.height] = [width, height];
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, width, height);
    context.textBaseline = 'middle';
    context.lineJoin = 'round';
    this.colours.clear();
    this.fill = '';
    this.family ||= getComputedStyle(canvas).fontFamily;
  }

  box(left: number, right: number, top: number, height: number, colour: string): void {
    const [from, to] = [Math.max(0, left), Math.min(this.width, right)];
    if (to <= from) return;
    this.fillWith(colour);
    this.context.fillRect(from, top, to - from, height);
  }

  line(from: Point, to: Point, colour: string, width: number): void {
    const { context } = this;
    const [start, end] = [withinReach(from, to), withinReach(to, from)];
    context.strokeStyle = this.colour(colour);
    context.lineWidth = width;
    context.beginPath();
    context.moveTo(start.x, start.y);
    context.lineTo(end.x, end.y);
    context.stroke();
  }

  /** Stops `gap` pixels short of `to`. */
  arrow(from: Point, to: Point, colour: string, width: number, gap: number): void {
    const length = Math.hypot(to.x - from.x, to.y - from.y);
    const head = 4 + width * 2.5;
    if (length < gap + head) return;
    const [dx, dy] = [(to.x - from.x) / length, (to.y - from.y) / length];
    const back = (by: number, aside = 0): Point => ({
      x: to.x - dx * by - dy * aside,
      y: to.y - dy * by + dx * aside,
    });
    this.line(from, back(gap + head), colour, width);
    this.fillWith(colour);
    this.context.beginPath();
    for (const { x, y } of [back(gap), back(gap + head, head / 2.4), back(gap + head, -head / 2.4)])
      this.context.lineTo(x, y);
    this.context.fill();
  }

  /** A box with round ends, about its centre. */
  pill({ x, y }: Point, width: number, height: number, colour: string): void {
    this.fillWith(colour);
    this.context.beginPath();
    this.context.roundRect(x - width / 2, y - height / 2, width, height, height / 2);
    this.context.fill();
  }

  cross({ x, y }: Point, colour: string): void {
    this.line({ x: x - 4, y: y - 4 }, { x: x + 4, y: y + 4 }, colour, 2);
    this.line({ x: x - 4, y: y + 4 }, { x: x + 4, y: y - 4 }, colour, 2);
  }

  /** The mark of a wake-up. */
  glyph({ x, y }: Point, kind: string): void {
    const { context } = this;
    const { shape, colour, isHollow } = lookOf(kind);
    const path = entryOf(this.shapes, shape, () => new Path2D(shape));
    context.translate(x, y);
    this.fillWith(isHollow ? 'surface' : colour);
    context.strokeStyle = this.colour(isHollow ? colour : 'surface');
    context.lineWidth = isHollow ? 1.5 : 1;
    context.fill(path);
    context.stroke(path);
    context.translate(-x, -y);
  }

  /** Left out if it is wider than `room`. */
  text(
    text: string,
    { x, y }: Point,
    { colour, align = 'left', isBold, backing }: TextStyle,
    room = Infinity,
  ): void {
    const { context } = this;
    if (text === '' || room < text.length * 4) return;
    const width = this.measure(text, isBold);
    if (width > room) return;
    const left = x - width * { left: 0, center: 0.5, right: 1 }[align];
    if (backing) this.box(left - 4, left + width + 4, y - 7, 14, backing);
    this.fillWith(colour);
    context.fillText(text, left, y + 0.5);
  }

  /** Bold text in an outline, about its centre. */
  tag(text: string, centre: Point, width: number, colour: string): void {
    this.pill(centre, width + 2, 22, colour);
    this.pill(centre, width, 20, 'surface');
    this.text(text, centre, { colour, align: 'center', isBold: true });
  }

  /** Also sets the font. */
  measure(text: string, isBold = false): number {
    this.context.font = `${isBold ? '600 12' : '11'}px ${this.family}`;
    return this.context.measureText(text).width;
  }

  /** Setting a colour costs more than filling a box with it. */
  private fillWith(name: string): void {
    if (name !== this.fill) this.context.fillStyle = this.colour((this.fill = name));
  }

  private colour(name: string): string {
    return entryOf(this.colours, name, () => getComputedStyle(this.canvas).getPropertyValue(`--${name}`));
  }
}

/** `point`, moved along the line to `other` until it is near enough to the canvas to be drawn. */
function withinReach(point: Point, other: Point): Point {
  const x = Math.max(-FAR, Math.min(FAR, point.x));
  if (x === point.x || point.x === other.x) return point;
  return { x, y: point.y + ((other.y - point.y) * (x - point.x)) / (other.x - point.x) };
}
