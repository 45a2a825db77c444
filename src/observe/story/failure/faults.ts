import { entryOf, groupBy } from '../../../common/maps.js';
import { formatDuration } from '../../../common/text.js';
import type { EventOf, LinkSetEvent } from '../../../trace/events.js';
import type { LinkTraits } from '../../../trace/header.js';
import { FAULT_TYPES } from '../../faults.js';
import { directionOf, endsOf, settingsPhrase, sidesOf, type LinkChange } from '../../links.js';
import { actor, listOf, moment } from '../../words.js';
import type { Scene } from '../scene.js';
import type { Faults } from '../types.js';

const TYPES = [...FAULT_TYPES, 'flash.torn'] as const;
type Change = EventOf<(typeof TYPES)[number]>;

/** How many changes are gone through, and how many faults of each kind are told. Both are the latest. */
const MOST_CHANGES = 100_000;
const MOST_TOLD = 10;
/** Names from each side of a step with very many pairs. */
const SAMPLE = 8;

/** What one event has done, for as long as any of it lasts. */
interface Episode {
  start: Change;
  /** What it still holds: a board's power, or one property of one direction of a link. */
  holds: Set<string>;
  end: number | undefined;
}

/** The faults of every board before event `end`. Those that began and ended together are told as one. */
export function faultsBefore(scene: Scene, end: number): Faults {
  const changes: Change[] = [];
  for (const change of scene.events.before(undefined, end, TYPES))
    if (changes.push(change) === MOST_CHANGES) break;
  const episodes = new Episodes(scene);
  for (const change of changes.reverse()) episodes.add(change);
  const groups = groupBy(episodes.all, (episode) => `${episode.start.time} ${sentenceOf([episode], '')}`);
  const told = [...groups.values()].map((group) => {
    const [{ start, end: until }] = group;
    const boards = [...new Set(group.slice(0, SAMPLE).flatMap(boardsOf))];
    return { id: start.id, time: start.time, until, boards, sentence: sentenceOf(group) };
  });
  const inForce = told.filter(({ until }) => until === undefined).slice(-MOST_TOLD);
  const earlier = told.filter(({ until }) => until !== undefined).slice(-MOST_TOLD);
  const isWhole = changes.length < MOST_CHANGES && inForce.length + earlier.length === told.length;
  return { inForce, earlier, isWhole };
}

function boardsOf({ start }: Episode): string[] {
  return 'peer' in start ? (start.between?.flatMap(sampleOf) ?? [start.board, start.peer]) : [start.board];
}

/** Pairs each fault's beginning with its end. */
class Episodes {
  readonly all: Episode[] = [];
  private readonly holders = new Map<string, Episode>();
  private readonly firsts = new Map<string, Partial<LinkTraits>>();

  constructor(private readonly scene: Scene) {}

  add(start: Change): void {
    const episode: Episode = { start, holds: new Set(), end: undefined };
    if (start.type !== 'link.set' && !('state' in start && start.state)) episode.end = start.time;
    for (const [subject, isFault] of this.effectsOf(start)) {
      const holder = this.holders.get(subject);
      // A second cut adds nothing to the first.
      if (holder && isFault && start.type !== 'link.set') continue;
      holder?.holds.delete(subject);
      if (holder?.holds.size === 0) holder.end = start.time;
      this.holders.delete(subject);
      if (!isFault) continue;
      this.holders.set(subject, episode);
      episode.holds.add(subject);
    }
    if (episode.holds.size > 0 || episode.end !== undefined) this.all.push(episode);
  }

  /** What an event sets, and whether that is other than it began. */
  private effectsOf(change: Change): [subject: string, isFault: boolean][] {
    if (change.type === 'power') return [[change.board, change.state === 'off']];
    if (change.type === 'fault' && change.state)
      return [change.state === 'begins' ? [`#${change.id}`, true] : [`#${change.cause}`, false]];
    if (change.type !== 'link' && change.type !== 'link.set') return [];
    const own = waysOf(change);
    return [...own, ...this.heldWaysUnder(change, own)].flatMap((way): [string, boolean][] => {
      if (change.type === 'link') return [[subjectOf(way), change.state === 'cut']];
      const keys = Object.keys(change.changes) as (keyof LinkSetEvent['changes'])[];
      return keys.map((key) => [subjectOf(way, key), this.isChanged(change, way, key)]);
    });
  }

  /** A step with very many pairs is followed by a sample, its `own`. These are its other ways that earlier faults hold. */
  private heldWaysUnder(change: LinkChange, own: readonly Way[]): Way[] {
    if (!change.between) return [];
    const held = [...this.holders.keys()].map((subject) => subject.split('\n', 2) as Way);
    const [left, right] = [new Set(change.between[0]), new Set(change.between[1])];
    const pairs = (a: string, b: string): boolean => a !== b && left.has(a) && right.has(b);
    const isUnder = ([a, b]: Way): boolean => pairs(a, b) || (!change.oneWay && pairs(b, a));
    const ways = new Map(held.filter(isUnder).map((way) => [subjectOf(way), way]));
    for (const way of own) ways.delete(subjectOf(way));
    return [...ways.values()];
  }

  /** A header has no link's first `queue` or bit errors, so a step toward the better is taken for their return. */
  private isChanged({ changes }: LinkSetEvent, way: Way, key: keyof LinkSetEvent['changes']): boolean {
    const held = this.holders.get(subjectOf(way, key))?.start as LinkSetEvent | undefined;
    if (key === 'queue') return (changes.queue ?? 0) <= (held?.changes.queue ?? Infinity);
    if (key === 'bitErrors') return (changes.bitErrors ?? 0) >= (held?.changes.bitErrors ?? Number.MIN_VALUE);
    const find = (): LinkTraits => directionOf(this.scene.header, [], ...way).first;
    return changes[key] !== entryOf(this.firsts, subjectOf(way), find)[key];
  }
}

type Way = [from: string, to: string];

const subjectOf = ([from, to]: Way, key = ''): string => `${from}\n${to}\n${key}`;

/** A step with very many pairs is followed by a sample of them. */
function waysOf(change: LinkChange): Way[] {
  const pairs = change.between ? samplePairs(change.between) : [endsOf(change)];
  const back = ([a, b]: Way): Way[] => (change.oneWay || a === b ? [] : [[b, a]]);
  return pairs.flatMap((way) => [way, ...back(way)]);
}

function samplePairs(sides: [string[], string[]]): Way[] {
  const [left, right] = [sampleOf(sides[0]), sampleOf(sides[1])];
  return left.flatMap((a) => right.filter((b) => a !== b).map((b): Way => [a, b]));
}

function sampleOf(names: string[]): string[] {
  const stride = Math.ceil(names.length / SAMPLE);
  return names.filter((_, index) => index % stride === 0);
}

/** With `who` in place of their names, it is the same for episodes that can be told as one. */
function sentenceOf(group: [Episode, ...Episode[]], who = listOf(group.map(nameOf))): string {
  const [{ start, end }] = group;
  const at = `at ${moment(start.time)}`;
  const span =
    end === undefined ? `since ${moment(start.time)}` : `from ${moment(start.time)} to ${moment(end)}`;
  switch (start.type) {
    case 'power':
      return `${who}: ${end === start.time ? `rebooted ${at}` : `powered off ${span}`}`;
    case 'flash.torn':
      return `${who}: ${start.operation === 'erase' ? 'an erase' : 'a write'} of the flash was torn ${at}`;
    case 'task.preempt':
      return `${who}: ${start.held ? `held up for ${formatDuration(start.held)}` : `preempted for ${start.rival}`} ${at}${start.place ? `, in ${start.place}` : ''}`;
    case 'fault':
      return start.state ? `${who}: ${start.text} ${span}` : `${who}: ${at}, ${start.text}`;
    case 'link':
      return `${who}: ${start.board === start.peer && start.bus !== undefined ? 'unplugged' : 'cut'} ${span}`;
    case 'link.set':
      return `${who}: ${settingsPhrase(start)} ${span}`;
  }
}

/** `hub`, `hub/logger`, `hub → box` for one direction, or `hub ↔ box` for both. */
function nameOf({ start, holds }: Episode): string {
  if (start.type !== 'link' && start.type !== 'link.set') return actor(start);
  const sides = sidesOf(start);
  if (sides) return sides.join(start.oneWay ? ' → ' : ' ↔ ');
  const [a, b] = endsOf(start);
  if (start.type === 'link.set' && start.bus !== undefined) return `the bus of ${a}`;
  if (a === b) return a;
  const isHeld = (way: Way): boolean => [...holds].some((subject) => subject.startsWith(subjectOf(way)));
  const [way, back] = waysOf(start).filter((each) => holds.size === 0 || isHeld(each));
  return back || !way ? `${a} ↔ ${b}` : way.join(' → ');
}
