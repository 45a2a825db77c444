import { html } from '../dom.js';
import { lookOf } from '../kinds.js';
import { clustered, spaced } from '../model/timed.js';
import type { View } from '../view.js';
import { Brush } from './paint/brush.js';
import { paintIncidents } from './paint/rows.js';
import type { Viewport } from './viewport.js';

const HEIGHT = 30;
const INSET = 3;

/** The whole run in a strip: its wake-ups and faults, and the part that the timeline shows. Dragging moves that part. */
export class Overview {
  readonly element = html('canvas', { class: 'overview', 'aria-hidden': 'true' });
  private readonly brush = new Brush(this.element);

  constructor(
    private readonly view: View,
    private readonly viewport: Viewport,
  ) {
    this.element.addEventListener('pointerdown', (event) => {
      this.element.setPointerCapture(event.pointerId);
      this.moveTo(event.offsetX);
    });
    this.element.addEventListener('pointermove', (event) => {
      if (this.element.hasPointerCapture(event.pointerId)) this.moveTo(event.offsetX);
    });
  }

  paint(): void {
    const { brush, viewport, pixel } = this;
    const { run, hiddenKinds } = this.view;
    brush.clear(viewport.width, HEIGHT);
    const kinds = [...run.wakesByKind].filter(([kind]) => !hiddenKinds.has(kind));
    const band = Math.min(8, (HEIGHT - 2 * INSET) / kinds.length);
    for (const [index, [kind, wakes]] of kinds.entries()) {
      const top = (HEIGHT - band * kinds.length) / 2 + index * band;
      for (const { time } of spaced(wakes, run.start, run.end, pixel * 2.5))
        brush.box(this.xOf(time), this.xOf(time) + 3, top, band - 1, lookOf(kind).colour);
    }
    for (const cluster of clustered(run.incidents, run.start, run.end, pixel * 4))
      paintIncidents(brush, cluster, this.xOf(cluster.first.time) + 1, 0, HEIGHT);
    this.paintWindow();
  }

  private paintWindow(): void {
    const { brush, viewport } = this;
    const left = Math.min(brush.width - 8, Math.max(0, this.xOf(viewport.from) - 3));
    const right = Math.max(left + 8, Math.min(brush.width, this.xOf(viewport.to) + 3));
    brush.box(left, right, 0, HEIGHT, 'window');
    for (const x of [left, right - 1.5]) brush.box(x, x + 1.5, 0, HEIGHT, 'text');
    for (const y of [0, HEIGHT - 1.5]) brush.box(left, right, y, 1.5, 'text');
  }

  /** Milliseconds. */
  private get pixel(): number {
    const { start, end } = this.view.run;
    return Math.max(end - start, 0.001) / (this.viewport.width - 2 * INSET);
  }

  private xOf(time: number): number {
    return INSET + (time - this.view.run.start) / this.pixel;
  }

  private moveTo(x: number): void {
    const { start, end } = this.view.run;
    this.view.isFollowing = false;
    this.viewport.place(Math.min(end, start + Math.max(0, x - INSET) * this.pixel));
  }
}
