import { scaleLinear } from 'd3-scale';
import type { Stage } from '../stage.js';
import type { Brush } from './brush.js';

const TICK_SPACING = 110;

/** Grid lines on the rows, and their times on `axis`. */
export function paintGrid({ view, viewport, brush }: Stage, axis: Brush): void {
  const [scale, count] = [
    scaleLinear([viewport.from / 1000, viewport.to / 1000], [0, 1]),
    brush.width / TICK_SPACING,
  ];
  const format = scale.tickFormat(count, 'f');
  for (const seconds of scale.ticks(count).filter((tick) => tick >= view.run.start / 1000)) {
    const x = Math.round(viewport.xOf(seconds * 1000));
    brush.box(x, x + 1, 0, brush.height, 'grid');
    axis.box(x, x + 1, axis.height - 5, 5, 'line');
    const room = 2 * Math.min(x, axis.width - x);
    axis.text(`${format(seconds)} s`, { x, y: axis.height - 13 }, { colour: 'muted', align: 'center' }, room);
  }
}

/** The moment that the other panels show, and the time before the events at hand. */
export function paintLimits({ view, viewport, brush }: Stage): void {
  if (view.run.forgotten > 0) {
    const edge = viewport.xOf(view.run.start);
    brush.box(0, edge, 0, brush.height, 'outage');
    brush.text(
      'earlier events were not kept',
      { x: edge - 8, y: 14 },
      { colour: 'muted', align: 'right' },
      edge - 8,
    );
  }
  if (!view.moment) return;
  const x = Math.round(viewport.xOf(view.moment.time)) + 0.5;
  brush.context.setLineDash([3, 3]);
  brush.line({ x, y: 0 }, { x, y: brush.height }, 'muted', 1);
  brush.context.setLineDash([]);
}
