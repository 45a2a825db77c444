import { formatDuration } from '../common/text.js';
import type { EventOf, LinkEvent, LinkSetEvent } from '../trace/events.js';
import { DEFAULT_DELAY, type HeaderLink, type LinkTraits, type TraceHeader } from '../trace/header.js';
import { listOf } from './words.js';

// How a link stands, and the words for it. It runs in a browser too.

export type LinkChange = EventOf<'link' | 'link.set'>;
type Sides = HeaderLink['between'];

/** One direction of a link at one moment. */
export interface Direction {
  /** Now, and as it began. */
  traits: LinkTraits;
  first: LinkTraits;
  /** What gave it those: the rule that it began with, and the last change. */
  rule: HeaderLink | undefined;
  set: LinkSetEvent | undefined;
  /** The last cut or heal. */
  switched: LinkEvent | undefined;
}

const PLAIN: LinkTraits = { delay: DEFAULT_DELAY, jitter: 0, loss: 0, duplicate: 0, rate: null };

/** What a change joins: `hub` and `box`, for a cable `hub/tty1` and `box/tty1`, or twice a port that is unplugged. */
export function endsOf(change: LinkChange): [string, string] {
  const { board, peer, ports } = change;
  return ports ? [`${board}/${ports[0]}`, `${peer}/${ports[1]}`] : [board, peer];
}

/** Whether it bears on the way from one end to another. */
export function affects(change: LinkChange, from: string, to: string): boolean {
  const [a, b] = endsOf(change);
  return joins(change.between ?? [[a], [b]], change.oneWay, from, to) && (from !== to || !change.between);
}

function joins([left, right]: Sides, oneWay: true | undefined, from: string, to: string): boolean {
  const leads = (a: string, b: string): boolean => left.includes(a) && right.includes(b);
  return leads(from, to) || (!oneWay && leads(to, from));
}

/** `box-1, box-2, box-3 and 297 more`, for each side of a step with very many pairs. */
export function sidesOf({ between }: LinkChange): string[] | undefined {
  return between?.map((names) => listOf(names));
}

/** @param changes Oldest first. Those of other links are passed over. */
export function directionOf(
  header: TraceHeader,
  changes: Iterable<LinkChange>,
  from: string,
  to: string,
): Direction {
  const rule = header.links.findLast(({ between, oneWay }) => joins(between, oneWay, from, to));
  const isInside = (name: string): boolean => header.boards.some((board) => board.name === name);
  const { delay, jitter, loss, duplicate, rate } =
    rule ?? (from !== to && isInside(from) && isInside(to) ? PLAIN : { ...PLAIN, delay: 0 });
  const traits = { delay, jitter, loss, duplicate, rate };
  const direction: Direction = { traits, first: { ...traits }, rule, set: undefined, switched: undefined };
  for (const change of changes) {
    if (!affects(change, from, to)) continue;
    if (change.type === 'link') direction.switched = change;
    else Object.assign(traits, (direction.set = change).changes);
  }
  return direction;
}

/** The cable or the bus that a port, such as `hub/tty1`, is on. */
export function mediumOf(
  { cables, buses = [] }: TraceHeader,
  port: string,
): { kind: 'cable' | 'bus'; ports: string[] } | undefined {
  const ports = [...cables, ...buses].find((each) => each.includes(port));
  return ports && { kind: buses.includes(ports) ? 'bus' : 'cable', ports };
}

/** The board of a link's end: `hub` for `hub/tty1`, and for `hub`. */
export function boardOf(end: string): string {
  return end.replace(/\/tty\d$/, '');
}

export function percent(probability: number, digits = 6): string {
  return `${Number((probability * 100).toPrecision(digits))}%`;
}

export function formatRate(bits: number): string {
  const power = Math.max(0, Math.min(3, Math.floor(Math.log10(bits) / 3)));
  return `${bits / 1000 ** power} ${['', 'k', 'M', 'G'][power]}bit/s`;
}

/** All that sets a link apart: `5 ms ± 1 ms, 1% loss, 10 Mbit/s`. */
export function traitsPhrase({ delay, jitter, loss, duplicate, rate }: LinkTraits): string {
  const traits = [
    formatDuration(delay) + (jitter > 0 ? ` ± ${formatDuration(jitter)}` : ''),
    loss > 0 && `${percent(loss)} loss`,
    duplicate > 0 && `${percent(duplicate)} duplicates`,
    rate !== null && formatRate(rate),
  ];
  return traits.filter(Boolean).join(', ');
}

/** `delay 300 ms, loss 20%`. */
export function settingsPhrase({ changes }: LinkSetEvent): string {
  const valueOf = (key: string, value: number | null): string => {
    if (value === null) return 'unlimited';
    if (key === 'delay' || key === 'jitter') return formatDuration(value);
    return key === 'rate' ? formatRate(value) : key === 'queue' ? String(value) : percent(value);
  };
  return Object.entries(changes)
    .map(([key, value]) => `${key === 'bitErrors' ? 'bit errors' : key} ${valueOf(key, value)}`)
    .join(', ');
}

/** As seen from `board`, which may be either end: `link to box cut one way`, `link from hub set: loss 20%`. */
export function changePhrase(change: LinkChange, board = change.board): string {
  const [near, far] = endsOf(change);
  if (change.type === 'link.set' && change.bus !== undefined) return `bus set: ${settingsPhrase(change)}`;
  if (change.type === 'link' && change.ports && near === far)
    return `${change.ports[0]} ${change.state === 'cut' ? 'unplugged from' : 'plugged into'} its bus`;
  const isNear = board === change.board;
  const noun = change.bus !== undefined ? 'bus' : change.ports ? 'cable' : 'link';
  const sides = sidesOf(change);
  const link = sides
    ? `links from ${sides.join(' to ')}`
    : `${noun} ${change.oneWay && !isNear ? 'from' : 'to'} ${isNear ? change.peer : change.board}`;
  const way = change.oneWay ? ' one way' : '';
  return change.type === 'link'
    ? `${link} ${change.state}${way}`
    : `${link} set${way}: ${settingsPhrase(change)}`;
}
