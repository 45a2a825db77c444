import { groupBy } from '../../../common/maps.js';
import type { LinkSetEvent, ReadyDescriptor } from '../../../trace/events.js';
import type { LinkTraits } from '../../../trace/header.js';
import type { Wait } from '../../calls.js';
import { firstOf } from '../../event-index.js';
import { boardOf, mediumOf, settingsPhrase, type LinkChange } from '../../links.js';
import { moment } from '../../words.js';
import type { Mark, Scene } from '../scene.js';

/** The question why one descriptor that a task waits for did not become ready. */
export interface Inquiry {
  scene: Scene;
  wait: Wait;
  /** The timeout, or the end of the trace. */
  end: Mark;
  wants: ReadyDescriptor['for'];
  /** The id of the task's wake-up before this wait. A request sent since then may be what it awaits an answer to. */
  roundBegan: number;
  /** The id of its last timeout before this wait, whose story has told of earlier losses. */
  lastTimeout: number;
}

export interface Clue {
  sentence: string;
  id?: number | undefined;
  /** Nothing went wrong: there was just nothing for it. */
  isQuiet?: boolean;
}

/** Whether the machine at the `far` end is off or has crashed, and what was done to the link or the cable between the ends. */
export function faultsBetween(inquiry: Inquiry, near: string, far: string): Clue[] {
  const { scene, end } = inquiry;
  const peer = boardOf(far);
  const noun = mediumOf(scene.header, far)?.kind ?? 'link';
  const off = scene.powerCut({ board: peer, id: end.id });
  const ways = scene.bothWays(end.id, near, far);
  const [outward, inward] = ways.map(({ switched, set, first }) =>
    [switched?.state === 'cut' && switched, noun !== 'bus' && set && isHarmful(set, first) && set].filter(
      (change) => !!change,
    ),
  ) as [LinkChange[], LinkChange[]];
  const clues = [...groupBy([...outward, ...inward], ({ id }) => id).values()].map(([change, isBothWays]) => {
    const link = `the ${noun} ${outward.includes(change) ? 'to' : 'from'} ${far}`;
    const cut = noun === 'cable' && isBothWays ? 'been unplugged' : 'been cut';
    const state = `${change.type === 'link' ? cut : `had ${settingsPhrase(change)}`}${isBothWays ? '' : ' in that direction'}`;
    return { sentence: `${link} has ${state} since ${moment(change.time)}`, id: change.id };
  });
  return off
    ? [{ sentence: `${peer} has been powered off since ${moment(off.time)}`, id: off.id }, ...clues]
    : [...breakdownOf(inquiry, peer), ...clues];
}

/** A crash or a deadlock since the board booted. A throw that another task has heard of counts only in this round. */
export function breakdownOf({ scene, end, roundBegan }: Inquiry, board: string): Clue[] {
  const event = firstOf(
    scene.recent({ board, id: end.id }, ['power', 'failure', 'task.deadlock', 'task.exit']),
    (each) =>
      each.type === 'task.exit'
        ? each.outcome === 'threw' && each.id > roundBegan
        : each.type !== 'failure' || each.kind === 'crash',
  );
  if (!event || event.type === 'power') return [];
  const fate = event.type === 'task.deadlock' ? 'has been in a deadlock since' : 'crashed at';
  return [{ sentence: `task ${event.task} on ${board} ${fate} ${moment(event.time)}`, id: event.id }];
}

/** Whether it leaves the link worse than it began. */
function isHarmful({ changes }: LinkSetEvent, first: LinkTraits): boolean {
  const isSlower = (changes.rate ?? Infinity) < (first.rate ?? Infinity);
  const isWorse = (key: 'delay' | 'jitter' | 'loss'): boolean => (changes[key] ?? 0) > first[key];
  return isSlower || isWorse('delay') || isWorse('jitter') || isWorse('loss') || (changes.bitErrors ?? 0) > 0;
}

export function quiet(sentence: string, id?: number): Clue[] {
  return [{ sentence, id, isQuiet: true }];
}
