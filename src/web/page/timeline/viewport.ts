import { select, type Selection } from 'd3-selection';
import { zoom, zoomIdentity, type D3ZoomEvent } from 'd3-zoom';

/** Pixels a millisecond: a microsecond is 100 px wide. */
const CLOSEST = 100_000;
/** Pixels left free at each end of the run. */
const MARGIN = 24;

interface Stretch {
  from: number;
  to: number;
}

/** The stretch of time that the timeline shows. The wheel and pinching zoom it, and dragging moves it. */
export class Viewport {
  width = 1;
  private transform = zoomIdentity;
  private readonly behaviour = zoom<HTMLElement, unknown>().clickDistance(4);
  private readonly target: Selection<HTMLElement, unknown, null, undefined>;
  private run: Stretch = { from: 0, to: 1 };

  /** `moved` gets the gesture, if it was the reader who moved it. */
  constructor(element: HTMLElement, moved: (gesture: Event | undefined) => void) {
    this.target = select(element);
    this.behaviour
      .extent(() => [
        [0, 0],
        [this.width, 1],
      ])
      .filter((event: MouseEvent) => !event.button && !(event instanceof WheelEvent && isSideways(event)))
      .constrain((transform) => this.keepRunInSight(transform))
      .on('zoom', ({ transform, sourceEvent }: D3ZoomEvent<HTMLElement, unknown>) => {
        this.transform = transform;
        moved((sourceEvent as Event | null) ?? undefined);
      });
    this.target.call(this.behaviour);
    element.addEventListener('wheel', (event) => {
      if (!isSideways(event)) return;
      event.preventDefault();
      this.pan(event.deltaX || event.deltaY);
      moved(event);
    });
  }

  get from(): number {
    return this.timeAt(0);
  }

  get to(): number {
    return this.timeAt(this.width);
  }

  /** Milliseconds. */
  get pixel(): number {
    return 1 / this.transform.k;
  }

  xOf(time: number): number {
    return this.transform.applyX(time);
  }

  timeAt(x: number): number {
    return this.transform.invertX(x);
  }

  /** Keeps the same stretch of time in view. */
  resize(width: number): void {
    const { from, to } = this;
    if (width === this.width) return;
    this.width = width;
    this.show(from, to);
  }

  /** The reader cannot wander far from this period. */
  limit(from: number, to: number): void {
    this.run = { from, to };
    this.behaviour.scaleExtent([this.width / Math.max(to - from, 1) / 2, CLOSEST]);
  }

  show(from: number, to: number, margin = 0): void {
    const scale = Math.min(CLOSEST, Math.max(1, this.width - 2 * margin) / (to - from));
    const shift = this.width / 2 - (scale * (from + to)) / 2;
    this.behaviour.transform(this.target, zoomIdentity.translate(shift, 0).scale(scale));
  }

  showRun(): void {
    this.show(this.run.from, Math.max(this.run.to, this.run.from + 1), MARGIN);
  }

  /** Puts `time` at `x`, at the same scale. */
  place(time: number, x = this.width / 2): void {
    const from = time - x * this.pixel;
    this.show(from, from + this.width * this.pixel);
  }

  pan(pixels: number): void {
    this.behaviour.translateBy(this.target, -pixels * this.pixel, 0);
  }

  zoomBy(factor: number, x = this.width / 2): void {
    this.behaviour.scaleBy(this.target, factor, [x, 0]);
  }

  private keepRunInSight({ x, k }: typeof zoomIdentity): typeof zoomIdentity {
    const [least, most] = [MARGIN - k * this.run.to, this.width - MARGIN - k * this.run.from];
    return zoomIdentity.translate(Math.min(most, Math.max(least, x)), 0).scale(k);
  }
}

function isSideways({ deltaX, deltaY, shiftKey }: WheelEvent): boolean {
  return shiftKey || Math.abs(deltaX) > Math.abs(deltaY);
}
