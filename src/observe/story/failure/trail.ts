// A wake-up's chain begins at a call. A trail goes on from there, to what the caller was acting on, board after board.

import { defined } from '../../../common/assert.js';
import { splitEndpoint } from '../../../common/text.js';
import type { EventOf, TraceEvent } from '../../../trace/events.js';
import { isRest, READS } from '../../calls.js';
import { firstOf } from '../../event-index.js';
import { elapsed } from '../../origins.js';
import { actor } from '../../words.js';
import { callPhrase, sitePhrase } from '../call-words.js';
import { causesOf } from '../chain.js';
import { socketOf, type Scene } from '../scene.js';
import { sentenceOf } from '../sentences.js';
import { spentBetween } from '../time-spent.js';
import type { Chain, Hop } from '../types.js';

const MOST_LEGS = 10;
/** These let another task go on, and tell it nothing. */
const RELEASES = /(^|\.)unlock$|^kill$|^resume$|^vTaskDelete$|^vTaskResume$|^osMutexRelease$/;

function isReading(event: TraceEvent): event is EventOf<'syscall'> & { fd: number } {
  return (
    event.type === 'syscall' &&
    event.fd !== undefined &&
    (READS.includes(event.call) || event.call === 'connect')
  );
}

const isMessage = (event: TraceEvent): boolean =>
  event.type === 'serial.receive' ||
  (event.type === 'net.deliver' && event.kind !== 'ack' && event.kind !== 'probe');

const isAlarm = (event: TraceEvent): boolean =>
  event.type === 'select.wake' ? event.reason === 'timeout' : event.type === 'timer' && !!event.task;

/** Each tells only what those before it have not, and is left out if that is no message and no line. */
export function trailsTo(scene: Scene, anchors: TraceEvent[]): TraceEvent[][] {
  const told = new Set<number>();
  return anchors.flatMap((anchor, index) => {
    const whole = trailTo(scene, anchor);
    const trail = whole.slice(whole.findLastIndex(({ id }) => told.has(id)) + 1);
    for (const { id } of whole) told.add(id);
    const isNews = trail.some((event) => event.type === 'console' || isMessage(event));
    return index === 0 || isNews ? [trail] : [];
  });
}

/**
 * The events that led to `anchor`, oldest first. Behind a timer it goes on with the last message that the board had got,
 * but only once for each board: a second time would only tell of its routine.
 */
function trailTo(scene: Scene, anchor: TraceEvent): TraceEvent[] {
  const trail = [anchor];
  const alarmed = new Set<string>();
  for (let legs = 0; legs < MOST_LEGS; legs++) {
    const first = defined(trail[0]);
    if (isAlarm(first) && alarmed.has(first.board)) break;
    if (isAlarm(first)) alarmed.add(first.board);
    const leg = isAlarm(first) ? behindAlarm(scene, first) : stimulusOf(scene, first);
    if (leg.length === 0) break;
    trail.unshift(...leg);
  }
  return trail;
}

/** The board's last message and, if the task has rested since it gave up waiting for another, that timeout. */
function behindAlarm(scene: Scene, alarm: TraceEvent): TraceEvent[] {
  const last = firstOf(
    scene.recent(alarm, ['net.deliver', 'serial.receive', 'power']),
    (event) => event.type === 'power' || isMessage(event),
  );
  const wake = firstOf(scene.recent(alarm, ['select.wake'], last?.id), ({ task }) => task === alarm.task);
  const hasGivenUp = alarm.type === 'timer' && wake !== undefined && isAlarm(wake) && wake.waited > 0;
  return [
    ...(last && last.type !== 'power' ? causesOf(scene, last, last.cause) : []),
    ...(hasGivenUp ? [wake] : []),
  ];
}

/** What a task was acting on: a message, a timer, another task's call, or its own start. */
function stimulusOf(scene: Scene, action: TraceEvent): TraceEvent[] {
  if (action.task === undefined || action.type === 'select.wake' || action.type === 'task.spawn')
    return causesOf(scene, action, action.cause).slice(0, -1);
  for (const waking of scene.own(action, ['select.wake', 'task.run', 'task.spawn'])) {
    if (waking.type === 'select.wake' && isAlarm(waking) && waking.waited > 0) return [waking];
    const causes = causesOf(scene, waking, waking.cause).slice(0, -1);
    const alarm = causes.find(isAlarm);
    if (alarm && waking.type === 'task.run') return [alarm];
    const [origin] = causes;
    const isHandOver =
      origin?.type === 'syscall' && origin.task !== action.task && !RELEASES.test(origin.call);
    const isInput = origin?.type === 'stimulus' || origin?.type === 'fault';
    const arrival = causes.findLast(isMessage);
    if (!arrival && !isHandOver && waking.type !== 'task.spawn' && !isInput) continue;
    const message = lastRead(scene, waking, arrival, action) ?? arrival;
    if (message) return causesOf(scene, message, message.cause);
    return [waking.type === 'task.spawn' ? waking : defined(origin)];
  }
  return [];
}

/** The packet of the task's last read since it woke, which need not be the `arrival` that it woke for. */
function lastRead(
  scene: Scene,
  waking: TraceEvent,
  arrival: TraceEvent | undefined,
  action: TraceEvent,
): TraceEvent | undefined {
  const reads = [...scene.recent(action, ['syscall'], waking.id)]
    .filter((call) => call.task === action.task)
    .filter(isReading);
  const [last] = reads;
  const descriptor = last && scene.descriptor(last, last.fd);
  const socket = descriptor && socketOf(descriptor);
  if (!last || !socket) return undefined;
  const packets = [...scene.recent(last, ['net.deliver'], (arrival?.id ?? 1) - 1)].filter(
    (packet) =>
      isMessage(packet) &&
      packet.protocol === socket.protocol &&
      splitEndpoint(packet.to).port === socket.port &&
      packet.from === (socket.peer ?? packet.from),
  );
  if (socket.protocol === 'tcp' || packets.at(-1)?.id !== arrival?.id) return packets[0];
  // Datagrams are read in their order. A task that was woken inside a read has had one already.
  const count = reads.filter(({ fd }) => fd === last.fd).length + Number(waking.type === 'task.run');
  return packets.slice(-count)[0];
}

/** It also tells of the calls that the chain leaves out. */
function briefSentenceOf(event: TraceEvent, scene: Scene): string {
  if (event.type === 'select.wake' && isAlarm(event)) return `task ${event.task} times out in select`;
  const call = scene.find(event.cause, 'syscall');
  if (call && event.type === 'timer')
    return `task ${event.task} ${isRest(call) ? 'wakes from' : 'times out in'} ${callPhrase(call, scene)}${sitePhrase(call)}`;
  return sentenceOf(event, scene) + (call && event.type.endsWith('.send') ? sitePhrase(call) : '');
}

/** It leaves out what lies between a task and the wire. */
export function chainAlong(scene: Scene, trail: TraceEvent[]): Chain {
  const [first, last] = [trail[0], trail.at(-1)] as [TraceEvent, TraceEvent];
  const isSending = (index: number): boolean => /^(net|serial)\.send$/.test(trail[index + 1]?.type ?? '');
  const told = trail.filter(
    ({ type }, index) =>
      index === trail.length - 1 || (type !== 'irq' && !(type === 'syscall' && isSending(index))),
  );
  const hops = told.map((event, index): Hop => {
    const { id, time, board, task } = event;
    const previous = told[index - 1] ?? event;
    const gap = elapsed(previous, event);
    const isCaused = event.cause === previous.id || (event.type === 'net.send' && event.repeat);
    const later = gap > 0 ? [{ on: 'other', time: gap, phrase: 'later' } as const] : [];
    const spent = isCaused ? spentBetween(scene, previous, event) : later;
    return { id, time, board, task, sentence: briefSentenceOf(event, scene), spent };
  });
  const isWhole = isAlarm(first) || (first.cause === undefined && first.task === undefined);
  return { title: `What led ${actor(last)} there`, hops, latency: elapsed(told[0] ?? last, last), isWhole };
}
