import { driftPhrase } from '../../../observe/words.js';
import { svg } from '../dom.js';
import { describeCut, describeLink, sketchLink } from '../link-words.js';
import type { Track } from '../model/track.js';
import type { Link } from '../model/wiring.js';
import { widthOf } from '../short-names.js';
import type { View } from '../view.js';
import type { Place } from './layout.js';
import type { Room, Size } from './room.js';

export const NAME_FONT = '600 13px';
const LINE_HEIGHT = 13;
const CARD_HEIGHT = 38;
/** How far a link's words may stand from its middle, unless it is cut. */
const CAPTION_REACH = 20;

export interface LinkStyle {
  /** Where its words may go, if there is room for any. */
  room: Room | undefined;
  /** Whether the chosen wake-up came this way. */
  isOnChain: boolean;
}

export function cardSize(label: string): Size {
  return { width: Math.max(88, widthOf(label, NAME_FONT) + 16), height: CARD_HEIGHT };
}

/** With no `label` it is a dot. */
export function machineFigure(
  view: View,
  track: Track,
  { x, y }: Place,
  label: string | undefined,
  isOnChain: boolean,
): SVGElement {
  const { name, isOutside, address } = track;
  const isOff = track.isOffBefore(view.horizon);
  const drift = view.run.scene.driftOf(name);
  const note = isOff ? 'powered off' : isOutside ? 'outside' : drift ? driftPhrase(drift) : address;
  const card = (text: string, { width, height } = cardSize(text)): SVGElement[] => [
    svg('rect', { x: -width / 2, y: -height / 2, width, height, rx: 7 }),
    svg('text', { class: 'name', y: -5 }, text),
    svg('text', { y: 10 }, note),
  ];
  const flags = {
    machine: true,
    off: isOff,
    outside: isOutside,
    current: name === view.board,
    chain: isOnChain,
  };
  const attributes = {
    class: classes(flags),
    transform: `translate(${x} ${y})`,
    click: () => view.showBoard(name),
  };
  return svg(
    'g',
    attributes,
    svg('title', {}, `${name}: ${note}`),
    ...(label === undefined ? [svg('circle', { r: 4 })] : card(label)),
  );
}

export function busFigure(name: string, { x, y }: Place): SVGElement {
  return svg('g', { class: 'wire cable bus' }, ...caption([name], { x, y }));
}

/** `bend` moves its middle aside by that many pixels, to part it from another link between the same boards. */
export function linkFigure(
  view: View,
  link: Link,
  [a, b]: [Place, Place],
  bend: number,
  look: LinkStyle,
): SVGElement {
  const isCut = link.isCutBefore(view.horizon);
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const aside = (by: number): Place => ({
    x: (a.x + b.x) / 2 + (by * (b.y - a.y)) / length,
    y: (a.y + b.y) / 2 - (by * (b.x - a.x)) / length,
  });
  const [middle, control] = [aside(bend), aside(bend * 2)];
  const lines = look.room ? sketchLink(link, view.horizon) : [];
  const spot = look.room?.take(middle, captionSize(lines), isCut ? undefined : CAPTION_REACH);
  const flags = { wire: true, cable: link.isCable, cut: isCut, chain: look.isOnChain };
  return svg(
    'g',
    { class: classes(flags), click: () => view.showBoard(link.boards[1]) },
    svg(
      'title',
      {},
      `${(link.bus ? [link.ends[0], link.bus] : link.ends).join(' to ')}: ${describeCut(link, view.horizon) || describeLink(link, view.horizon)}`,
    ),
    svg('path', { d: `M${a.x} ${a.y}Q${control.x} ${control.y} ${b.x} ${b.y}` }),
    ...(spot ? caption(lines, spot) : []),
  );
}

export function captionSize(lines: string[]): Size {
  return {
    width: Math.max(...lines.map((line) => widthOf(line, '600 11px'))) + 8,
    height: lines.length * LINE_HEIGHT,
  };
}

function caption(lines: string[], { x, y }: Place): SVGElement[] {
  const { width, height } = captionSize(lines);
  const top = y - height / 2;
  const texts = lines.map((line, index) => svg('text', { x, y: top + (index + 0.5) * LINE_HEIGHT }, line));
  return [svg('rect', { x: x - width / 2, y: top - 1, width, height: height + 2, rx: 7 }), ...texts];
}

function classes(flags: Record<string, boolean>): string {
  return Object.keys(flags)
    .filter((name) => flags[name])
    .join(' ');
}
