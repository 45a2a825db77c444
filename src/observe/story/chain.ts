import { formatDuration } from '../../common/text.js';
import type { Cause, EventOf, ReadyDescriptor, TraceEvent } from '../../trace/events.js';
import { firstOf } from '../event-index.js';
import { elapsed } from '../origins.js';
import { actor, originPhrase, listOf, moment } from '../words.js';
import { callPhrase } from './call-words.js';
import { requestOf, startOfWrite } from './frames.js';
import type { Scene } from './scene.js';
import { sentenceOf } from './sentences.js';
import { spentBeforeWake, spentBetween } from './time-spent.js';
import type { Chain, Hop } from './types.js';

const MOST_HOPS = 24;

/** The events from an origin to its `effect`, which is the last. Of a packet's tries, the first and the last; of a write's bytes, the first. */
export function causesOf(scene: Scene, effect: TraceEvent, cause: Cause): [TraceEvent, ...TraceEvent[]] {
  const events: [TraceEvent, ...TraceEvent[]] = [effect];
  for (let id = cause; id !== undefined && events.length < MOST_HOPS;) {
    const found = scene.events.get(id);
    if (!found) break;
    const event = found.type === 'serial.send' ? startOfWrite(scene, found) : found;
    events.unshift(event);
    const firstTry = event.type === 'net.send' ? scene.earlierTries(event).at(-1) : undefined;
    id = beginsChain(event) ? undefined : (firstTry?.id ?? event.cause);
  }
  return events;
}

/** A `select.wait` has a cause, but that is only the same call again. */
function beginsChain(event: TraceEvent): boolean {
  return event.cause === undefined || event.type === 'select.wait';
}

export function chainOf(scene: Scene, title: string, events: TraceEvent[], ready?: ReadyDescriptor): Chain {
  const [first, last] = [events[0], events.at(-1)] as [TraceEvent, TraceEvent];
  const hops = events.map((event, index): Hop => {
    const { id, time, board, task } = event;
    const cause = events[index - 1];
    const spent = !cause
      ? []
      : event.type === 'select.wake' || event.type === 'syscall.return'
        ? spentBeforeWake(scene, cause, event, ready)
        : spentBetween(scene, cause, event);
    return { id, time, board, task, sentence: sentenceOf(event, scene), spent };
  });
  const isOwn = last.type === 'syscall.return' && last.began === first.id && events[1]?.type === 'timer';
  const prelude = first.type === 'syscall' && !isOwn ? preludeOf(scene, first, events[1]) : undefined;
  return { title, hops, latency: elapsed(first, last), isWhole: beginsChain(first), prelude };
}

/** What the caller was serving: the last thing that it waited for or, on a serial line, the frame that it answers. */
function preludeOf(scene: Scene, call: EventOf<'syscall'>, effect: TraceEvent | undefined): Chain['prelude'] {
  const last = firstOf(
    scene.own(call, ['select.wake', 'syscall.return', 'task.stop', 'task.spawn']),
    (event) => !(event.type === 'task.stop' && event.reason === 'preempted'),
  );
  const wake =
    last?.type === 'select.wake' ? last.reason === 'ready' && last : last?.type === 'syscall.return' && last;
  const causes = wake ? causesOf(scene, wake, wake.cause) : [];
  const [origin] = causes;
  const isFromElsewhere = wake && origin && origin.type !== 'select.wait' && actor(origin) !== actor(wake);
  const mayAnswer = !isFromElsewhere || causes.some(({ type }) => type === 'serial.receive');
  const request = effect?.type === 'serial.send' && mayAnswer ? requestOf(scene, effect) : undefined;
  if (request || !isFromElsewhere) return request && { ...request, id: wakeAfter(scene, call, request.id) };
  const what =
    wake.type === 'select.wake'
      ? `for ${listOf(wake.ready.map(({ fd, kind }) => scene.label(wake, fd, kind)))}`
      : `in ${callPhrase(wake, scene)}`;
  const waking = `${actor(wake)} had itself woken at ${moment(wake.time)} ${what}`;
  return { id: wake.id, sentence: `${waking}, ${sincePhrase(origin, wake)}` };
}

/** The id of the caller's first wake-up after an event and before the call, or else the event's own. */
function wakeAfter(scene: Scene, call: EventOf<'syscall'>, id: number): number {
  const wakes = [...scene.recent(call, ['select.wake', 'syscall.return'], id)];
  return wakes.findLast(({ task }) => task === call.task)?.id ?? id;
}

/** `5 ms after box-1/sensor called sendto`. */
export function sincePhrase(origin: TraceEvent, wake: TraceEvent): string {
  const latency = elapsed(origin, wake);
  return `${latency > 0 ? `${formatDuration(latency)} after` : 'as soon as'} ${originPhrase(origin)}`;
}
