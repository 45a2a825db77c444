import { defined } from '../../../../common/assert.js';
import { formatDuration } from '../../../../common/text.js';
import type { Chain, Hop } from '../../../../observe/story/story.js';
import { lookOf } from '../../kinds.js';
import { countBefore } from '../../model/timed.js';
import type { Wake } from '../../model/track.js';
import { kindOf } from '../../view.js';
import type { Stage } from '../stage.js';
import type { Point } from './brush.js';

const MOST_ARROWS = 400;
const MOST_SCANNED = 20_000;
/** How many wake-ups past the right edge may have arrows that start in view. */
const LOOK_AHEAD = 200;
const BADGE = 9;

interface Arrow {
  from: Point;
  to: Point;
  kind: string;
}

/** The steps of a chain that fall on one spot. */
interface Stop extends Point {
  first: number;
  last: number;
  hop: Hop;
}

/** An arrow from each wake-up's origin. Draws none, and gives false, if there are too many to tell apart. */
export function paintArrows(stage: Stage): boolean {
  const { view, viewport, brush } = stage;
  const { wakes } = view.run;
  const [first, last] = [countBefore(wakes, viewport.from), countBefore(wakes, viewport.to) + LOOK_AHEAD];
  if (last - first > MOST_SCANNED) return false;
  const arrows: Arrow[] = [];
  for (const wake of wakes.slice(first, last))
    if (arrows.push(...arrowsTo(stage, wake)) > MOST_ARROWS) return false;
  brush.context.globalAlpha = arrows.length > 60 ? 0.35 : 0.6;
  for (const { from, to, kind } of arrows) {
    brush.pill(from, 5, 5, lookOf(kind).colour);
    brush.arrow(from, to, lookOf(kind).colour, 1, 6);
  }
  brush.context.globalAlpha = 1;
  return true;
}

/** The chosen wake-up's chains. Gives what paints their numbers, as in the story, and their times: those lie on top. */
export function paintChains(stage: Stage): () => void {
  const { chosen } = stage.view;
  const onTop = (chosen?.story.chains.toReversed() ?? []).flatMap((chain) => {
    const { colour } = lookOf(kindOf(defined(chosen), chain));
    const stops = stopsOf(stage, chain);
    const tags = stops.map((stop, index) => paintLeg(stage, stops[index - 1], stop, colour));
    return [...tags, ...stops.map((stop) => badgeOf(stage, stop, colour))];
  });
  return () => onTop.forEach((paint) => paint?.());
}

function arrowsTo(stage: Stage, { id, event, origins }: Wake): Arrow[] {
  const { view, brush } = stage;
  const to = id === view.chosen?.event.id ? undefined : pointOf(stage, event);
  if (!to) return [];
  return origins.flatMap(({ origin, latency, kind }) => {
    const from = origin && latency !== undefined && !view.hiddenKinds.has(kind) && pointOf(stage, origin);
    if (!from || from.x > brush.width) return [];
    return [from, to].some(({ y }) => y >= 0 && y <= brush.height) ? { from, to, kind } : [];
  });
}

function pointOf({ rows, viewport, scroll }: Stage, place: Pick<Hop, 'board' | 'time'>): Point | undefined {
  const middle = rows.middleOf(place);
  return middle === undefined ? undefined : { x: viewport.xOf(place.time), y: middle - scroll };
}

function stopsOf(stage: Stage, { hops }: Chain): Stop[] {
  const stops: Stop[] = [];
  for (const [index, hop] of hops.entries()) {
    const [point, previous] = [pointOf(stage, hop), stops.at(-1)];
    if (!point) continue;
    if (previous?.y === point.y && point.x - previous.x < BADGE * 3.5) previous.last = index + 1;
    else stops.push({ ...point, first: index + 1, last: index + 1, hop });
  }
  return stops;
}

/** Gives what paints its tag, if that has room. */
function paintLeg(
  { brush, lettering }: Stage,
  from: Stop | undefined,
  to: Stop,
  colour: string,
): (() => void) | undefined {
  if (!from) return undefined;
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  lettering.keepClearOfLine(from, to);
  brush.line(from, to, 'surface', 6);
  if (length < BADGE * 5) brush.line(from, to, colour, 2.5);
  else brush.arrow(from, to, colour, 2.5, BADGE + (to.last > to.first ? 8 : 2));
  const longest = to.hop.spent.toSorted((a, b) => b.time - a.time)[0];
  if (!longest) return undefined;
  // Nearer the start, since arrows crowd where they end.
  const share = from.y === to.y ? 0.5 : 0.34;
  const spot = {
    x: from.x + (to.x - from.x) * share,
    y: from.y === to.y ? to.y + 21 : from.y + (to.y - from.y) * share,
  };
  const text = `${formatDuration(longest.time)} ${longest.phrase}`;
  const width = brush.measure(text, true) + 18;
  if (width > (to.x - from.x) * 2 * share) return undefined;
  lettering.keepClear(spot, width);
  return () => brush.tag(text, spot, width, colour);
}

function badgeOf({ brush, lettering }: Stage, stop: Stop, colour: string): () => void {
  const { first, last } = stop;
  const width = last > first ? BADGE * 3.6 : BADGE * 2;
  lettering.keepClear(stop, width);
  return () => {
    brush.pill(stop, width + 3, BADGE * 2 + 3, 'surface');
    brush.pill(stop, width, BADGE * 2, colour);
    brush.text(last > first ? `${first}–${last}` : `${first}`, stop, {
      colour: 'surface',
      align: 'center',
      isBold: true,
    });
  };
}
