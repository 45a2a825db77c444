import { formatDuration } from '../../common/text.js';
import { percent, settingsPhrase, traitsPhrase, type Direction } from '../../observe/links.js';
import type { Link } from './model/wiring.js';

/** One text for both directions, or else each with where it leads: `to box: 5 ms`. Empty texts are left out. */
function byDirection(link: Link, id: number, words: (direction: Direction) => string): string[] {
  const [there = '', back = ''] = link.directionsBefore(id).map(words);
  if (there === back) return there ? [there] : [];
  return [there && `to ${link.boards[1]}: ${there}`, back && `to ${link.boards[0]}: ${back}`].filter(Boolean);
}

function plainName(link: Link, { rule, set, traits }: Direction): string | undefined {
  if (link.bus) return link.ends[0].slice(link.boards[1].length + 1);
  if (link.isAlongBus) return 'along the bus';
  if (link.isCable) return set ? `serial cable, ${settingsPhrase(set)}` : 'serial cable';
  return !rule && !set && traits.delay === 0 ? 'bridge' : undefined;
}

/** `cut`, `to box: cut`, `unplugged`, or nothing. */
export function describeCut(link: Link, id: number): string {
  return byDirection(link, id, ({ switched }) =>
    switched?.state === 'cut' ? (link.bus ? 'unplugged' : 'cut') : '',
  ).join();
}

/** All that sets a link apart just before event `id`: `5 ms ± 1 ms, 1% loss, 10 Mbit/s`. */
export function describeLink(link: Link, id: number): string {
  return byDirection(link, id, (way) => plainName(link, way) ?? traitsPhrase(way.traits)).join('; ');
}

/** One or two short lines, to write on the graph. */
export function sketchLink(link: Link, id: number): string[] {
  const cut = describeCut(link, id);
  if (cut) return [`✕ ${cut}`];
  const isEven = byDirection(link, id, ({ traits }) => traitsPhrase(traits)).length === 1;
  const lines = byDirection(link, id, (way) => {
    const { delay, jitter, loss } = way.traits;
    const brief = `${jitter > 0 ? '≈ ' : ''}${formatDuration(delay)}${loss > 0 ? `, ${percent(loss)} loss` : ''}`;
    return plainName(link, way) ?? (isEven ? brief : traitsPhrase(way.traits));
  });
  return isEven ? lines.flatMap((line) => line.split(', ')) : lines;
}
