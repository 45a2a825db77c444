import { entryOf } from '../../../common/maps.js';
import { plural } from '../../../common/text.js';
import type { DescriptorEvent, EventOf } from '../../../trace/events.js';
import { READS, type CallEvent, type Wait, type WaitEnd } from '../../calls.js';
import { firstOf } from '../../event-index.js';
import { moment } from '../../words.js';
import { targetOf } from '../call-words.js';
import type { Mark, Scene } from '../scene.js';
import type { Finding } from '../types.js';
import { quiet, type Clue, type Inquiry } from './inquiry.js';
import { objectClues } from './objects.js';
import { socketClues } from './packets.js';
import { serialClues } from './serial.js';

const MOST_DESCRIPTORS = 64;
const MOST_CLUES = 6;
/** Calls on a descriptor that do not wait for it to be ready, but for a lock on its file or for its output to leave. */
const FILE_LOCKS = ['flock', 'setLock'];
const DRAINS = ['close', 'tcdrain', 'tcsendbreak', 'tcsetattr'];

/** Why a wait was still not over just before event `endId`. It tells of this round, or of all `since` an id. */
export function missingFrom(scene: Scene, wait: Wait, endId: number, since?: number): Finding[] {
  const end = { board: wait.board, id: endId };
  const findings = (fd: number | undefined, descriptor: string, clues: Clue[]): Finding[] =>
    clues
      .slice(0, MOST_CLUES)
      .map(({ sentence, id, isQuiet }) => ({ fd, descriptor, sentence, isFault: !isQuiet, id }));
  if (wait.type === 'syscall') {
    const clues = callClues(scene, wait, end);
    if (clues) return findings(wait.fd, targetOf(wait, scene) ?? '', clues);
  }
  const wakes = [...scene.own(wait, ['select.wake', 'syscall.return'])].filter((wake) =>
    isEarlierRound(wake, wait),
  );
  const roundBegan = since ?? wakes[0]?.id ?? 0;
  const timeout = wakes.find((wake) =>
    wake.type === 'select.wake' ? wake.reason === 'timeout' : wake.errno,
  );
  const lastTimeout = since ?? timeout?.id ?? 0;
  return [...wishesOf(wait)].slice(0, MOST_DESCRIPTORS).flatMap(([fd, wants]) => {
    const inquiry: Inquiry = { scene, wait, end, wants, roundBegan, lastTimeout };
    return findings(fd, scene.label(end, fd), cluesOf(inquiry, scene.descriptor(end, fd)));
  });
}

/** Undefined for a call that waits as a select would. */
function callClues(scene: Scene, wait: EventOf<'syscall'>, end: Mark): Clue[] | undefined {
  const { call, object } = wait;
  if (object !== undefined) return objectClues(scene, wait, end, (use) => use.object === object);
  if (DRAINS.includes(call)) return [{ sentence: 'some of its output has not been delivered yet' }];
  if (!FILE_LOCKS.includes(call)) return undefined;
  const fileOf = (use: CallEvent): string | undefined => scene.descriptor(use, use.fd ?? -1)?.name;
  const file = fileOf(wait);
  const isLocking = (use: CallEvent): boolean => use.call === call && fileOf(use) === file;
  return [{ sentence: 'the file is locked' }, ...objectClues(scene, wait, end, isLocking)];
}

function isEarlierRound(wake: WaitEnd, wait: Wait): boolean {
  return (
    wake.type === 'select.wake' || (wait.type === 'syscall' && wake.call === wait.call && wake.fd === wait.fd)
  );
}

/** By descriptor. One that is in several sets counts for the first. */
function wishesOf(wait: Wait): Map<number, Inquiry['wants']> {
  const wishes = new Map<number, Inquiry['wants']>();
  if (wait.type === 'syscall')
    return wait.fd === undefined ? wishes : wishes.set(wait.fd, READS.includes(wait.call) ? 'read' : 'write');
  for (const set of ['read', 'write', 'except'] as const)
    for (const fd of wait[set]) entryOf(wishes, fd, () => set);
  return wishes;
}

function cluesOf(inquiry: Inquiry, descriptor: DescriptorEvent | undefined): Clue[] {
  if (!descriptor) return quiet('it did not become ready');
  if (inquiry.wants === 'except') return quiet('nothing exceptional happened to it');
  switch (descriptor.kind) {
    case 'socket':
      return /^(unix|socket pair)/.test(descriptor.name)
        ? quiet('no task of its board has connected, sent enough to it or made room')
        : socketClues(inquiry, descriptor);
    case 'serial':
      return serialClues(inquiry, descriptor.name.replace('/dev/', ''));
    case 'flash':
      return flashClues(inquiry);
    case 'pipe':
    case 'pty':
      return localClues(inquiry);
    case 'eventfd':
      return quiet(inquiry.wants === 'write' ? 'its count is at the limit' : 'nothing was written to it');
    case 'mqueue':
      return quiet(inquiry.wants === 'write' ? 'it is full' : 'it holds no message');
    case 'timerfd':
      return quiet('its timer had not expired, or was not set');
    case 'epoll':
      return quiet('none of the descriptors in it became ready');
    default:
      return quiet(`its driver (${descriptor.kind}) did not report it ready`);
  }
}

/** For what has both its ends on the board. */
function localClues({ wants }: Inquiry): Clue[] {
  if (wants === 'write') return [{ sentence: 'its buffer is full: the other end is not being read' }];
  return quiet('the other end is open, but has written nothing that can be read');
}

function flashClues({ scene, end }: Inquiry): Clue[] {
  const start = firstOf(scene.recent(end, ['flash.start']));
  if (!start) return [{ sentence: 'the flash chip is busy' }];
  const work = `${start.operation} ${plural(start.bytes, 'byte')}`;
  return [{ sentence: `the flash chip is busy: it began to ${work} at ${moment(start.time)}`, id: start.id }];
}
