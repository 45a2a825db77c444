import { isRecovery } from '../../../../observe/faults.js';
import { clustered, countBefore, spaced, type Cluster } from '../../model/timed.js';
import type { Activity, Incident, Lane, Period, Span, Track } from '../../model/track.js';
import { clusterLabel, spanLabel } from '../labels.js';
import { marksOf } from '../marks.js';
import type { Stage } from '../stage.js';
import type { Brush } from './brush.js';
import type { Range } from './lettering.js';

const BAR = 16;
/** The height and colour of each activity's bar. */
const BARS: Record<Exclude<Activity, 'gone'>, [number, string]> = {
  running: [BAR, 'running'],
  ready: [BAR, 'ready'],
  selecting: [BAR, 'selecting'],
  blocked: [2, 'line'],
  idle: [1, 'grid'],
  suspended: [2, 'ready'],
};
/** Pixels. Most turns on the CPU take no time to speak of, and would not show. */
const THINNEST = 2;
const CROSS_GAP = 5;
const PADDING = 12;

export function paintBackground({ rows, brush, scroll }: Stage): void {
  for (const { lane, top } of rows.between(scroll, scroll + brush.height))
    if (!lane) brush.box(0, brush.width, top - scroll, rows.height, 'stripe');
}

export function paintRows(stage: Stage): void {
  const { rows, brush, scroll } = stage;
  for (const { track, lane, top } of rows.between(scroll, scroll + brush.height)) {
    const y = top - scroll + rows.height / 2;
    paintPeriods(stage, track.outages, y, rows.height, 'outage', lane ? 'powered off' : '');
    if (lane) paintLane(stage, lane, y);
    else paintHardware(stage, track, y);
  }
}

export function paintWakes(stage: Stage): void {
  const { rows, brush, scroll } = stage;
  for (const { lane, top } of rows.between(scroll, scroll + brush.height))
    for (const mark of lane ? marksOf(stage, lane, top - scroll + rows.height / 2) : [])
      brush.glyph(mark, mark.kind);
}

/** Spans too brief to draw become ticks with gaps between, so that many short turns do not pass for one long one. */
function paintLane(stage: Stage, { spans }: Lane, y: number): void {
  const { viewport, view, brush } = stage;
  const from = Math.max(viewport.from, view.run.start);
  let painted = from;
  for (let index = Math.max(0, countBefore(spans, from) - 1); index < spans.length;) {
    const [span, next] = [spans[index] as Span, spans[index + 1]];
    if (span.time > viewport.to) return;
    const start = Math.max(span.time, painted);
    const isBrief = next && span.time >= from && next.time - span.time < viewport.pixel * THINNEST;
    painted = isBrief ? start + viewport.pixel * THINNEST * 2 : (next?.time ?? view.run.end);
    const [left, right] = [viewport.xOf(start), Math.min(brush.width, viewport.xOf(painted))];
    if (isBrief) brush.box(left, left + THINNEST, y - BAR / 2, BAR, 'running');
    else paintSpan(stage, span, [left, right], y);
    index = Math.max(index + 1, countBefore(spans, painted) - 1);
  }
}

function paintSpan({ brush, lettering }: Stage, span: Span, [left, right]: Range, y: number): void {
  if (span.activity === 'gone') return;
  const [height, colour] = BARS[span.activity];
  brush.box(left, right, y - height / 2, height, colour);
  lettering.add(spanLabel(span), [left + PADDING, right - PADDING], y, {
    colour: span.activity === 'running' ? 'surface' : 'muted',
    backing: height < BAR ? 'surface' : colour,
    align: 'center',
  });
}

/** A red line for a fault and a green one for its end, side by side if both fall here. */
export function paintIncidents(
  brush: Brush,
  { first, last }: Cluster<Incident>,
  x: number,
  top: number,
  height: number,
): void {
  const colours = new Set([first, last].map(colourOf));
  [...colours].forEach((colour, index) =>
    brush.box(x - 1 + 2 * index, x + 1 + 2 * index, top, height, colour),
  );
}

const colourOf = (event: Incident): string => (isRecovery(event) ? 'good' : 'fault');

function paintHardware(stage: Stage, track: Track, y: number): void {
  const { viewport, brush, view, rows } = stage;
  const { to, pixel } = viewport;
  const from = Math.max(viewport.from, view.run.start);
  paintPeriods(stage, track.flashWork, y, 14, 'flash-work', 'flash busy');
  for (const { time } of spaced(track.interrupts, from, to, pixel * 3))
    brush.box(viewport.xOf(time), viewport.xOf(time) + 1, y - 4, 8, 'interrupt');

  const clusters = [...clustered(track.incidents, from, to, pixel * 4)];
  for (const [index, cluster] of clusters.entries()) {
    const [x, top] = [viewport.xOf(cluster.first.time), y - rows.height / 2];
    const next = Math.min(brush.width, viewport.xOf(clusters[index + 1]?.first.time ?? Infinity));
    paintIncidents(brush, cluster, x, top, rows.height);
    const style = { colour: colourOf(cluster.last), backing: 'stripe' };
    stage.lettering.add(clusterLabel(cluster, track.name), [x + 8, next - 6], top + 7, style);
  }
  for (const { time } of spaced(track.losses, from, to, pixel * CROSS_GAP))
    brush.cross({ x: viewport.xOf(time), y: y + 3 }, 'fault');
}

function paintPeriods(
  stage: Stage,
  periods: Period[],
  y: number,
  height: number,
  colour: string,
  label: string,
): void {
  const { viewport, brush, view } = stage;
  for (let index = Math.max(0, countBefore(periods, viewport.from) - 1); index < periods.length;) {
    const { time, until } = periods[index] as Period;
    if (time > viewport.to) return;
    const [start, end] = [
      viewport.xOf(time),
      viewport.xOf(Math.min(until, Math.max(view.run.end, viewport.to))),
    ];
    const [left, right] = [Math.max(0, start), Math.min(brush.width, Math.max(end, start + THINNEST))];
    brush.box(left, right, y - height / 2, height, colour);
    stage.lettering.add(label, [left + PADDING, right - PADDING], y, {
      colour: 'muted',
      align: 'center',
      backing: colour,
    });
    index = Math.max(index + 1, countBefore(periods, time + viewport.pixel * THINNEST) - 1);
  }
}
