import { formatDuration } from '../../common/text.js';
import type { Cause, EventOf, ReadyDescriptor, TraceEvent } from '../../trace/events.js';
import { firstOf } from '../event-index.js';
import { elapsed } from '../origins.js';
import { actor, originPhrase, listOf, moment } from '../words.js';
import type { Scene } from './scene.js';
import { sentenceOf } from './sentences.js';
import { spentBeforeWake, spentBetween } from './time-spent.js';
import type { Chain, Hop } from './types.js';

const MOST_HOPS = 24;

/** The events from an origin to its `effect`, which is the last. Of a packet's tries, the first and the last. */
export function causesOf(scene: Scene, effect: TraceEvent, cause: Cause): [TraceEvent, ...TraceEvent[]] {
  const events: [TraceEvent, ...TraceEvent[]] = [effect];
  for (let id = cause; id !== undefined && events.length < MOST_HOPS;) {
    const event = scene.events.get(id);
    if (!event) break;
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
      : event.type === 'select.wake'
        ? spentBeforeWake(scene, cause, event, ready)
        : spentBetween(scene, cause, event);
    return { id, time, board, task, sentence: sentenceOf(event, scene), spent };
  });
  const prelude = first.type === 'syscall' ? preludeOf(scene, first) : undefined;
  return { title, hops, latency: elapsed(first, last), isWhole: beginsChain(first), prelude };
}

/** The wake-up that the caller was serving: the last thing that it waited for. */
function preludeOf(scene: Scene, call: EventOf<'syscall'>): Chain['prelude'] {
  const wake = firstOf(
    scene.recent(call, ['select.wake', 'task.stop', 'task.spawn']),
    (event) => event.task === call.task && !(event.type === 'task.stop' && event.reason === 'preempted'),
  );
  if (wake?.type !== 'select.wake' || wake.reason !== 'ready') return undefined;
  const [origin] = causesOf(scene, wake, wake.cause);
  if (origin === wake || origin.type === 'select.wait') return undefined;
  const labels = listOf(wake.ready.map(({ fd, kind }) => scene.label(wake, fd, kind)));
  const waking = `${actor(wake)} had itself woken at ${moment(wake.time)} for ${labels}`;
  return { id: wake.id, sentence: `${waking}, ${sincePhrase(origin, wake)}` };
}

/** `5 ms after box-1/sensor called sendto`. */
export function sincePhrase(origin: TraceEvent, wake: TraceEvent): string {
  const latency = elapsed(origin, wake);
  return `${latency > 0 ? `${formatDuration(latency)} after` : 'as soon as'} ${originPhrase(origin)}`;
}
