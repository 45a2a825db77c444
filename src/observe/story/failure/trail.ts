// A wake-up's chain begins at a call. A trail goes on from there, to what the caller was acting on, board after board.

import { splitEndpoint } from '../../../common/text.js';
import type { EventOf, TraceEvent } from '../../../trace/events.js';
import { firstOf } from '../../event-index.js';
import { elapsed } from '../../origins.js';
import { actor } from '../../words.js';
import { causesOf } from '../chain.js';
import { socketOf, type Scene } from '../scene.js';
import { sentenceOf } from '../sentences.js';
import { spentBetween } from '../time-spent.js';
import type { Chain, Hop } from '../types.js';

const MOST_LEGS = 10;
const READS = ['read', 'recv', 'recvfrom', 'accept', 'connect'];
/** These let another task go on, and tell it nothing. */
const RELEASES = /(^|\.)unlock$|^kill$|^resume$/;

export function isReading(event: TraceEvent): event is EventOf<'syscall'> & { fd: number } {
  return event.type === 'syscall' && event.fd !== undefined && READS.includes(event.call);
}

const isMessage = (event: TraceEvent): boolean =>
  event.type === 'serial.receive' ||
  (event.type === 'net.deliver' && event.kind !== 'ack' && event.kind !== 'probe');

const isAlarm = (event: TraceEvent): boolean =>
  event.type === 'select.wake' ? event.reason === 'timeout' : event.type === 'timer' && !!event.task;

/**
 * The events that led to `anchor`, oldest first. Behind a timer it goes on with the last message that the board had got,
 * but only once for each board: a second time would only tell of its routine.
 */
export function trailTo(scene: Scene, anchor: TraceEvent): TraceEvent[] {
  const trail = [anchor];
  const alarmed = new Set<string>();
  for (let legs = 0; legs < MOST_LEGS; legs++) {
    const first = trail[0] as TraceEvent;
    if (isAlarm(first) && alarmed.has(first.board)) break;
    if (isAlarm(first)) alarmed.add(first.board);
    const leg = isAlarm(first) ? lastMessage(scene, first) : stimulusOf(scene, first);
    if (leg.length === 0) break;
    trail.unshift(...leg);
  }
  return trail;
}

function lastMessage(scene: Scene, alarm: TraceEvent): TraceEvent[] {
  const last = firstOf(
    scene.recent(alarm, ['net.deliver', 'serial.receive', 'power']),
    (event) => event.type === 'power' || isMessage(event),
  );
  return last && last.type !== 'power' ? causesOf(scene, last, last.cause) : [];
}

/** What a task was acting on: a message, a timer, another task's call, or its own start. */
function stimulusOf(scene: Scene, deed: TraceEvent): TraceEvent[] {
  if (deed.task === undefined || deed.type === 'select.wake' || deed.type === 'task.spawn')
    return causesOf(scene, deed, deed.cause).slice(0, -1);
  for (const waking of scene.recent(deed, ['select.wake', 'task.run', 'task.spawn'])) {
    if (waking.task !== deed.task) continue;
    if (waking.type === 'task.spawn') return [waking];
    if (waking.type === 'select.wake' && isAlarm(waking) && waking.waited > 0) return [waking];
    const causes = causesOf(scene, waking, waking.cause).slice(0, -1);
    const arrival = causes.findLast(isMessage);
    if (arrival) {
      const read = lastRead(scene, arrival, deed);
      return causesOf(scene, read, read.cause);
    }
    const alarm = causes.find(isAlarm);
    if (alarm && waking.type === 'task.run') return [alarm];
    const [origin] = causes;
    const isHandOver = origin?.type === 'syscall' && origin.task !== deed.task && !RELEASES.test(origin.call);
    if (origin && (isHandOver || origin.type === 'stimulus')) return [origin];
  }
  return [];
}

/** A task that is woken for one packet may then read others without having to wait. */
function lastRead(scene: Scene, arrival: TraceEvent, deed: TraceEvent): TraceEvent {
  if (arrival.type !== 'net.deliver' || arrival.board !== deed.board) return arrival;
  const isOfSocket = (call: TraceEvent): boolean => {
    const descriptor = call.task === deed.task && isReading(call) && scene.descriptor(call, call.fd);
    const socket = descriptor ? socketOf(descriptor) : undefined;
    return socket?.port === splitEndpoint(arrival.to).port && socket.protocol === arrival.protocol;
  };
  const reads = [...scene.recent(deed, ['syscall'], arrival.id)].filter(isOfSocket);
  if (!reads[0]) return arrival;
  const later = [...scene.recent(reads[0], ['net.deliver'], arrival.id)].filter(
    (packet) =>
      isMessage(packet) &&
      packet.to === arrival.to &&
      (packet.protocol === 'udp' || packet.from === arrival.from),
  );
  // The read that it was woken in, if any, began before the packet came.
  const waited = firstOf(scene.recent(arrival, ['syscall']), ({ task }) => task === deed.task);
  const count = reads.length - (waited && isOfSocket(waited) ? 0 : 1);
  return later.reverse().slice(0, count).at(-1) ?? arrival;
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
    const isTimeout = event.type === 'select.wake' && isAlarm(event);
    const sentence = isTimeout ? `task ${task} times out in select` : sentenceOf(event, scene);
    return { id, time, board, task, sentence, spent };
  });
  const isWhole = isAlarm(first) || (first.cause === undefined && first.task === undefined);
  return { title: `What led ${actor(last)} there`, hops, latency: elapsed(told[0] ?? last, last), isWhole };
}
