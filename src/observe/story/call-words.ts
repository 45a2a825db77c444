import { formatDuration } from '../../common/text.js';
import type { CallSite } from '../../trace/events.js';
import type { CallEvent, Streak, Wait } from '../calls.js';
import { listOf, moment, READINESS } from '../words.js';
import type { Scene } from './scene.js';

/** `fd 3 (udp port 7)`, `mutex state`, or nothing. A number that is not open is not named for what it once was. */
export function targetOf(event: CallEvent, scene: Scene): string | undefined {
  const { fd, object, errno } = event;
  if (fd === undefined) return object;
  // The number is free for others as soon as a close begins.
  const mark =
    event.type === 'syscall.return' && event.call === 'close' ? { ...event, id: event.began } : event;
  return errno === 'EBADF' ? `fd ${fd}` : scene.label(mark, fd);
}

/** `recv on fd 3 (udp port 7)`. */
export function callPhrase(event: CallEvent, scene: Scene): string {
  const target = targetOf(event, scene);
  return target === undefined ? event.call : `${event.call} on ${target}`;
}

/** `main.c:12`, `printf at main.c:12`, or nothing. */
export function siteOf({ place, via }: CallSite): string {
  return [via, place].filter(Boolean).join(' at ');
}

/** To follow a sentence: ` [main.c:12]`, or nothing. */
export function sitePhrase(site: CallSite): string {
  return site.place === undefined ? '' : ` [${siteOf(site)}]`;
}

/** `send on fd 4 failed with EPIPE, 57 times since 1.2 s [main.c:12]`. */
export function streakPhrase({ last, count, since, isOver }: Streak, scene: Scene): string {
  const times = count > 1 ? `, ${count} times in a row since ${moment(since)}` : '';
  return `${callPhrase(last, scene)} failed with ${last.errno}${times}${isOver ? ', and later worked' : ''}${sitePhrase(last)}`;
}

/** `for fd 3 (/dev/tty1) to be readable, with a timeout of 1 s`, or `in recv on fd 3 (udp port 7)`. */
export function waitPhrase(wait: Wait, scene: Scene): string {
  if (wait.type === 'syscall') return `in ${callPhrase(wait, scene)}${sitePhrase(wait)}`;
  const sets = (['read', 'write', 'except'] as const).filter((set) => wait[set].length > 0);
  const wishes = sets.map((set) => {
    const labels = wait[set].map((fd) => (wait[set].length > 2 ? `fd ${fd}` : scene.label(wait, fd)));
    return `${listOf(labels, 6).replace(/ and (?=fd \d|\d+ more$)/, ' or ')} to be ${READINESS[set]}`;
  });
  const limit = wait.timeout === null ? '' : `, with a timeout of ${formatDuration(wait.timeout)}`;
  return `${wishes.length > 0 ? `for ${wishes.join(' or ')}` : 'on no descriptor'}${limit}${sitePhrase(scene.find(wait.cause, 'syscall') ?? {})}`;
}
