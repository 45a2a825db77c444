// A link may repeat datagrams or change their order. No event says so: each arrival names its sending, which tells.

import { groupBy } from '../../common/maps.js';
import type { EventOf } from '../../trace/events.js';
import { firstOf } from '../event-index.js';
import { moment, packetPhrase } from '../words.js';
import type { Mark, Scene } from './scene.js';

type Arrival = EventOf<'net.deliver'>;

const isSameFlow = (a: { from: string; to: string }, b: Arrival): boolean =>
  a.from === b.from && a.to === b.to;

/** To follow "it arrives from hub:7", if there is anything odd about that. */
export function disorderPhrase(scene: Scene, arrival: Arrival): string {
  const sending = scene.find(arrival.cause, 'net.send');
  if (arrival.kind !== 'datagram' || !sending) return '';
  const since = [...scene.recent(arrival, ['net.deliver'], sending.id)].filter((each) =>
    isSameFlow(each, arrival),
  );
  if (since.some(({ cause }) => cause === sending.id)) return ' a second time: the link duplicated it';
  const later = scene.find(since.find(({ cause = 0 }) => cause > sending.id)?.cause, 'net.send');
  if (later) return ` out of order: the link let one that left at ${moment(later.time)} overtake it`;
  const previous = firstOf(scene.recent(sending, ['net.send']), (each) => isSameFlow(each, arrival));
  const isAhead =
    previous &&
    scene.machineAt(previous.to, previous.board) === arrival.board &&
    !scene.fateOf(previous, arrival.id);
  return isAhead ? ` out of order: it has overtaken one that left at ${moment(previous.time)}` : '';
}

/** A sentence for each sender whose datagrams the board has lately got twice, and for each whose came out of order. */
export function disorderAt(scene: Scene, mark: Mark): { id: number; time: number; sentence: string }[] {
  const seen = new Set<number>();
  const newest = new Map<string, number>();
  const odd: [Arrival, string][] = [];
  for (const arrival of [...scene.recent(mark, ['net.deliver'])].reverse()) {
    const { kind, cause, from, to } = arrival;
    if (kind !== 'datagram' || cause === undefined) continue;
    if (seen.has(cause)) odd.push([arrival, 'a second time: the link duplicated it']);
    else if (cause < (newest.get(from + to) ?? 0)) odd.push([arrival, 'out of order: the link reordered it']);
    else newest.set(from + to, cause);
    seen.add(cause);
  }
  const groups = groupBy(odd.reverse(), ([{ from }, how]) => `${from} ${how}`);
  return [...groups.values()].reverse().map(([[last, how], ...others]) => {
    const more = others.length > 0 ? `, as it had ${others.length} before` : '';
    const sentence = `${packetPhrase(last)} from ${scene.named(last.from)} arrived ${how}${more}`;
    return { id: last.id, time: last.time, sentence };
  });
}
