// Calls and their ends, as readers of a trace see them. It runs in a browser too.

import { entryOf } from '../common/maps.js';
import type { EventOf, TraceEvent } from '../trace/events.js';
import { SLEEPS } from '../trace/routine.js';

export type CallEvent = EventOf<'syscall' | 'syscall.return'>;
/** The beginning of a wait, and its end. */
export type Wait = EventOf<'select.wait' | 'syscall'>;
export type WaitEnd = EventOf<'select.wake' | 'syscall.return'>;

export const READS = ['read', 'recv', 'recvfrom', 'recvmsg', 'accept', 'mqReceive'];
/** FreeRTOS's main thread waits in one of these for the whole run, and its timer task between timers. */
const RESTS = [...SLEEPS, 'vTaskStartScheduler', 'osKernelStart', 'vQueueWaitForMessageRestricted'];
/** A correct program meets these all the time. */
const ROUTINE_ERRORS = ['EAGAIN', 'ETIMEDOUT', 'EINTR', 'EALREADY'];

/** So many failures in a row are pointed out. */
const AGAIN_AND_AGAIN = 3;
/** Of one call on one board. A program may try ever new paths. */
const MOST_STREAKS = 64;

export function isCall(event: TraceEvent): event is CallEvent {
  return event.type === 'syscall' || event.type === 'syscall.return';
}

/** Whether it is a wait for nothing but time or work, of which there is little to tell. */
export function isRest(event: Wait | WaitEnd): boolean {
  return 'call' in event && RESTS.includes(event.call);
}

export function hasEnded({ result, errno }: CallEvent): boolean {
  return result !== undefined || errno !== undefined;
}

/** EINPROGRESS only says that the result comes later. */
export function hasFailed(event: TraceEvent): event is CallEvent & { errno: string } {
  return isCall(event) && event.errno !== undefined && event.errno !== 'EINPROGRESS';
}

/** One call of one task, which has failed in one way so many times with no success between. */
export interface Streak {
  last: CallEvent & { errno: string };
  count: number;
  /** The time of the first. */
  since: number;
  /** The call has succeeded since. */
  isOver: boolean;
  /** It was not always the same descriptor. */
  hasManyFds: boolean;
}

const isRoutine = ({ last }: Streak): boolean => ROUTINE_ERRORS.includes(last.errno);

/** Gathers the calls that fail, in bounded memory. */
export class FailedCalls {
  /** By board, by call, and by all else that tells one from another. */
  private readonly streaks = new Map<string, Map<string, Map<string, { latest: Streak; longest: Streak }>>>();

  /** The latest streak of each, oldest first. */
  get latest(): Streak[] {
    return this.all.map(({ latest }) => latest).sort((a, b) => a.last.id - b.last.id);
  }

  /** Those that failed again and again, the most telling first. A poll that has succeeded in the end is none. */
  get repeated(): Streak[] {
    return this.all
      .map(({ latest, longest }) => (latest.count >= AGAIN_AND_AGAIN || isRoutine(latest) ? latest : longest))
      .filter((streak) => streak.count >= AGAIN_AND_AGAIN && !(streak.isOver && isRoutine(streak)))
      .sort((a, b) => Number(isRoutine(a)) - Number(isRoutine(b)) || b.count - a.count);
  }

  observe(event: TraceEvent): void {
    if (hasFailed(event)) this.addFailure(event);
    else if (isCall(event) && event.result !== undefined) this.addSuccess(event);
  }

  private get all(): { latest: Streak; longest: Streak }[] {
    return [...this.streaks.values()].flatMap((calls) =>
      [...calls.values()].flatMap((each) => [...each.values()]),
    );
  }

  private addFailure(event: Streak['last']): void {
    const { board, call, task, object, place, errno, fd, time } = event;
    const known = entryOf(
      entryOf(this.streaks, board, () => new Map()),
      call,
      () => new Map(),
    );
    const key = JSON.stringify([task, object, place, errno]);
    const { latest: before, longest } = known.get(key) ?? {};
    const latest: Streak =
      before && !before.isOver
        ? Object.assign(before, {
            hasManyFds: before.hasManyFds || before.last.fd !== fd,
            last: event,
            count: before.count + 1,
          })
        : { last: event, count: 1, since: time, isOver: false, hasManyFds: false };
    known.delete(key);
    known.set(key, { latest, longest: longest && longest.count > latest.count ? longest : latest });
    if (known.size > MOST_STREAKS) known.delete(known.keys().next().value as string);
  }

  private addSuccess({ board, call, task, object, place, fd }: CallEvent): void {
    for (const { latest } of this.streaks.get(board)?.get(call)?.values() ?? []) {
      const { last, hasManyFds } = latest;
      const isSame = last.task === task && last.object === object && last.place === place;
      if (isSame && (hasManyFds || last.fd === fd)) latest.isOver = true;
    }
  }
}
