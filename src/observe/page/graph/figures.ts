import { svg } from '../dom.js';
import { traitsOf } from '../link-words.js';
import type { Track } from '../model/track.js';
import type { Link } from '../model/wiring.js';
import type { View } from '../view.js';
import type { Place } from './layout.js';

const LONGEST_NAME = 16;
const LETTER_WIDTH = 7.6;

export interface Dress {
  /** Whether there is room for its words. */
  isNamed: boolean;
  /** Whether the chosen wake-up came this way. */
  isOnChain: boolean;
}

export function machineFigure(
  view: View,
  track: Track,
  { x, y }: Place,
  { isNamed, isOnChain }: Dress,
): SVGElement {
  const { name, isOutside, address } = track;
  const isOff = track.isOffBefore(view.horizon);
  const note = isOff ? 'powered off' : isOutside ? 'outside' : address;
  const label = name.length > LONGEST_NAME ? `${name.slice(0, 7)}…${name.slice(-8)}` : name;
  const width = Math.max(76, label.length * LETTER_WIDTH + 18);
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

/** `bend` moves its middle aside by that many pixels, to part it from another link between the same boards. */
export function linkFigure(
  view: View,
  link: Link,
  [a, b]: [Place, Place],
  bend: number,
  dress: Dress,
): SVGElement {
  const isCut = link.isCutBefore(view.horizon);
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const aside = (by: number): Place => ({
    x: (a.x + b.x) / 2 + (by * (b.y - a.y)) / length,
    y: (a.y + b.y) / 2 - (by * (b.x - a.x)) / length,
  });
  const [middle, control] = [aside(bend), aside(bend * 2)];
  const traits = traitsOf(link, view.run);
  const label = isCut
    ? '✕ cut'
    : traits.filter((trait, index) => index === 0 || trait.endsWith('loss')).join(', ');
  const width = label.length * 6.4 + 10;
  const flags = { wire: true, cable: link.isCable, cut: isCut, chain: dress.isOnChain };
  return svg(
    'g',
    { class: classes(flags), click: () => view.showBoard(link.boards[1]) },
    svg('title', {}, `${link.ends.join(' to ')}: ${isCut ? 'cut' : traits.join(', ')}`),
    svg('path', { d: `M${a.x} ${a.y}Q${control.x} ${control.y} ${b.x} ${b.y}` }),
    ...(dress.isNamed
      ? [
          svg('rect', { x: middle.x - width / 2, y: middle.y - 8, width, height: 16, rx: 8 }),
          svg('text', { ...middle }, label),
        ]
      : []),
  );
}

function classes(flags: Record<string, boolean>): string {
  return Object.keys(flags)
    .filter((name) => flags[name])
    .join(' ');
}
