import { driftPhrase } from '../../../observe/words.js';
import { svg } from '../dom.js';
import { describeCut, describeLink, sketchLink } from '../link-words.js';
import type { Track } from '../model/track.js';
import type { Link } from '../model/wiring.js';
import type { View } from '../view.js';
import type { Place } from './layout.js';

const LONGEST_NAME = 16;
const LETTER_WIDTH = 7.6;
const LINE_HEIGHT = 13;

export interface LinkStyle {
  /** Whether there is room for its words. */
  isNamed: boolean;
  /** Whether the chosen wake-up came this way. */
  isOnChain: boolean;
}

export function machineFigure(
  view: View,
  track: Track,
  { x, y }: Place,
  { isNamed, isOnChain }: LinkStyle,
): SVGElement {
  const { name, isOutside, address } = track;
  const isOff = track.isOffBefore(view.horizon);
  const drift = view.run.scene.driftOf(name);
  const note = isOff ? 'powered off' : isOutside ? 'outside' : drift ? driftPhrase(drift) : address;
  const label = name.length > LONGEST_NAME ? `${name.slice(0, 7)}…${name.slice(-8)}` : name;
  const width = Math.max(88, label.length * LETTER_WIDTH + 18);
  const card = [
    svg('rect', { x: -width / 2, y: -19, width, height: 38, rx: 7 }),
    svg('text', { class: 'name', y: -5 }, label),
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
    ...(isNamed ? card : [svg('circle', { r: 4 })]),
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
    ...(look.isNamed ? caption(sketchLink(link, view.horizon), middle) : []),
  );
}

function caption(lines: string[], { x, y }: Place): SVGElement[] {
  const width = Math.max(...lines.map(({ length }) => length)) * 6.4 + 8;
  const height = lines.length * LINE_HEIGHT;
  const top = y - height / 2;
  const texts = lines.map((line, index) => svg('text', { x, y: top + (index + 0.5) * LINE_HEIGHT }, line));
  return [svg('rect', { x: x - width / 2, y: top - 1, width, height: height + 2, rx: 7 }), ...texts];
}

function classes(flags: Record<string, boolean>): string {
  return Object.keys(flags)
    .filter((name) => flags[name])
    .join(' ');
}
