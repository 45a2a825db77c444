import type { EventOf, ReadyDescriptor, TraceEvent } from '../../trace/events.js';
import type { WaitEnd } from '../calls.js';
import { firstOf } from '../event-index.js';
import { traitsPhrase } from '../links.js';
import { elapsed } from '../origins.js';
import { driftPhrase, moment } from '../words.js';
import type { Scene } from './scene.js';
import type { Spent } from './types.js';

/** Where the time went between an event and the one that it caused. */
export function spentBetween(scene: Scene, cause: TraceEvent, effect: TraceEvent): Spent[] {
  const time = elapsed(cause, effect);
  if (effect.type === 'net.send' && effect.repeat) return spentBeforeRepeat(scene, cause, effect);
  if (effect.type !== 'net.deliver') return nonZero([{ ...placeBetween(scene, cause, effect), time }]);
  const { queued = 0, stalled = 0 } = effect;
  const onWire = elapsed({ time: queued + stalled }, { time });
  return nonZero([
    { on: 'queue', time: queued, phrase: "in the link's queue, behind other packets" },
    { on: 'stalled', time: stalled, phrase: 'stalled, until it was sent again or the link was healed' },
    { on: 'wire', time: onWire, phrase: wirePhrase(scene, effect, cause) },
  ]);
}

/** It says more where the link is not as its other direction is, or not as it began. */
function wirePhrase(scene: Scene, arrival: EventOf<'net.deliver'>, sending: TraceEvent): string {
  const { traits, rule, set } = scene.directionOf(arrival, sending.id);
  const notes = [(set?.oneWay ?? rule?.oneWay) && 'in this direction', set && `since ${moment(set.time)}`];
  return set || rule?.oneWay
    ? `on the wire (${notes.filter(Boolean).join(' ')}: ${traitsPhrase(traits)})`
    : 'on the wire';
}

/** A heal in either direction parts what the cut cost from what TCP's backing off did. */
function spentBeforeRepeat(scene: Scene, first: TraceEvent, repeat: EventOf<'net.send'>): Spent[] {
  const [healed] = scene
    .bothWays(repeat.id, scene.machineAt(repeat.from, repeat.board), scene.machineAt(repeat.to, repeat.board))
    .flatMap(({ switched }) => switched ?? [])
    .filter(({ state, id }) => state === 'healed' && id > first.id)
    .sort((a, b) => b.id - a.id);
  const stall = (from: TraceEvent, to: TraceEvent, phrase: string): Spent[] =>
    nonZero([{ on: 'stalled', time: elapsed(from, to), phrase }]);
  if (!healed) return stall(first, repeat, 'until TCP sent it again');
  const backOff = stall(healed, repeat, 'more, since TCP notices a heal only at its next try');
  return [...stall(first, healed, 'until the link was healed'), ...backOff];
}

function isBehindRepeats(scene: Scene, call: TraceEvent, send: EventOf<'net.send'>): boolean {
  const isRepeat = ({ repeat, from, to }: typeof send): boolean =>
    !!repeat && from === send.from && to === send.to;
  return firstOf(scene.recent(send, ['net.send'], call.id), isRepeat) !== undefined;
}

function placeBetween(scene: Scene, cause: TraceEvent, effect: TraceEvent): Omit<Spent, 'time'> {
  switch (effect.type) {
    case 'net.send':
      if (cause.type !== 'syscall' || effect.kind === 'syn')
        return { on: 'stalled', phrase: 'before it was sent, or sent again' };
      return isBehindRepeats(scene, cause, effect)
        ? { on: 'stalled', phrase: 'in the socket, behind earlier data that had to be sent again' }
        : { on: 'queue', phrase: 'in the socket, waiting for its turn to be sent' };
    case 'serial.send':
      return { on: 'queue', phrase: "in the port's output queue" };
    case 'net.drop':
    case 'net.stall':
      return { on: 'wire', phrase: 'on the wire' };
    case 'serial.receive':
    case 'serial.collision':
    case 'serial.drop':
      return { on: 'wire', phrase: 'on the serial line' };
    case 'flash.start':
      return { on: 'queue', phrase: 'waiting for earlier flash operations' };
    case 'flash.done':
      return { on: 'flash', phrase: effect.operation === 'erase' ? 'erasing' : 'programming' };
    case 'timer': {
      const drift = scene.driftOf(effect.board);
      return { on: 'timer', phrase: drift ? `asleep, by a clock that runs ${driftPhrase(drift)}` : 'asleep' };
    }
    default:
      if (cause.type === 'serial.send') return { on: 'wire', phrase: 'on the serial line' };
      if (cause.type === 'serial.receive') return { on: 'buffer', phrase: "in the UART's FIFO" };
      return { on: 'other', phrase: 'later' };
  }
}

/** Where the time went between the last cause and the call's return. */
export function spentBeforeWake(
  scene: Scene,
  cause: TraceEvent,
  wake: WaitEnd,
  ready: ReadyDescriptor | undefined,
): Spent[] {
  const began = elapsed({ time: wake.waited }, wake);
  const early = elapsed(cause, { time: began });
  const onCpu = spentOnCpu(scene, wake, Math.max(began, cause.time));
  if (early <= 0) return onCpu;
  const state = ready?.for === 'read' && ready.kind !== 'flash' ? 'unread in a buffer' : 'ready';
  const call = longestCall(scene, wake, cause.time);
  const phrase = `${state}, ${call ? `while task ${wake.task} was in ${call}` : `before task ${wake.task} called ${'call' in wake ? wake.call : 'select'}`}`;
  return [{ on: 'buffer', time: early, phrase }, ...onCpu];
}

/** The call that kept the task from its select for most of the time since `from`, if a single kind did. */
function longestCall(scene: Scene, wake: WaitEnd, from: number): string | undefined {
  const times = new Map<string, number>();
  let until = wake.time;
  for (const { task, call, time } of scene.recent(wake, ['syscall'])) {
    if (task !== wake.task) continue;
    times.set(call, (times.get(call) ?? 0) + until - Math.max(time, from));
    until = time;
    if (time <= from) break;
  }
  times.delete('select');
  return [...times].find(([, time]) => time > (wake.time - from) / 2)?.[0];
}

/** Who had the CPU from `from`, when the task could have run, until its call returned. */
function spentOnCpu(scene: Scene, wake: WaitEnd, from: number): Spent[] {
  if (wake.time <= from) return [];
  const resumed = Math.max(from, resumedAt(scene, wake) ?? from);
  const shares = [...cpuShares(scene, wake, resumed)].reverse().map(([task, time]): Spent => {
    if (task === undefined) return { on: 'other', time, phrase: 'before the task was woken' };
    if (task === wake.task) return { on: 'other', time, phrase: "in the task's own calls" };
    return { on: 'cpu', time, phrase: `waiting for the CPU behind task ${task}`, behind: task };
  });
  const suspended = elapsed({ time: from }, { time: resumed });
  return nonZero([{ on: 'suspended', time: suspended, phrase: 'suspended' }, ...shares]);
}

function resumedAt(scene: Scene, wake: WaitEnd): number | undefined {
  const [run] = scene.own(wake, ['task.run']);
  const cause = scene.find(run?.cause, 'syscall');
  return cause?.call === 'resume' ? cause.time : undefined;
}

/** Each task's time on the CPU, latest first; under `undefined`, the time for which none is known to have had it. */
function cpuShares(scene: Scene, wake: WaitEnd, from: number): Map<string | undefined, number> {
  const shares = new Map<string | undefined, number>();
  let until = wake.time;
  const credit = (task: string | undefined, since: number): void => {
    const time = elapsed({ time: since }, { time: until + (shares.get(task) ?? 0) });
    if (until > since) shares.set(task, time);
    until = since;
  };
  for (const event of scene.events.before(wake.board, wake.id, ['task.run', 'task.stop', 'task.exit'])) {
    credit(event.type === 'task.run' ? event.task : undefined, Math.max(event.time, from));
    if (until <= from) break;
  }
  credit(undefined, from);
  return shares;
}

function nonZero(spent: Spent[]): Spent[] {
  return spent.filter(({ time }) => time > 0);
}
