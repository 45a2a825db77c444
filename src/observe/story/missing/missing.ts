import { plural } from '../../../common/text.js';
import type { DescriptorEvent, EventOf } from '../../../trace/events.js';
import { firstOf } from '../../event-index.js';
import { moment } from '../../words.js';
import type { Scene } from '../scene.js';
import type { Finding } from '../types.js';
import { quiet, type Clue, type Inquiry } from './inquiry.js';
import { socketClues } from './packets.js';
import { serialClues } from './serial.js';

const MOST_DESCRIPTORS = 64;
const MOST_CLUES = 6;

/** Why each descriptor of a select was still not ready just before event `endId`. It tells of this round, or of all `since` an id. */
export function missingFrom(
  scene: Scene,
  wait: EventOf<'select.wait'>,
  endId: number,
  since?: number,
): Finding[] {
  const end = { board: wait.board, id: endId };
  const wakes = [...scene.recent(wait, ['select.wake'])].filter(({ task }) => task === wait.task);
  const roundBegan = since ?? wakes[0]?.id ?? 0;
  const lastTimeout = since ?? wakes.find(({ reason }) => reason === 'timeout')?.id ?? 0;
  const fds = [...new Set([...wait.read, ...wait.write, ...wait.except])];
  return fds.slice(0, MOST_DESCRIPTORS).flatMap((fd) => {
    const wants = wait.read.includes(fd) ? 'read' : wait.write.includes(fd) ? 'write' : 'except';
    const inquiry: Inquiry = { scene, wait, end, wants, roundBegan, lastTimeout };
    const descriptor = scene.label(end, fd);
    const clues = cluesOf(inquiry, scene.descriptor(end, fd));
    return clues
      .slice(0, MOST_CLUES)
      .map(({ sentence, id, isQuiet }) => ({ fd, descriptor, sentence, isFault: !isQuiet, id }));
  });
}

function cluesOf(inquiry: Inquiry, descriptor: DescriptorEvent | undefined): Clue[] {
  if (!descriptor) return quiet('it did not become ready');
  if (inquiry.wants === 'except') return quiet('nothing exceptional happened to it');
  switch (descriptor.kind) {
    case 'socket':
      return /^(unix|socket pair)/.test(descriptor.name)
        ? quiet('no task of its board sent to it, connected or made room')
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
