import { fromMillis, toMillis } from '../../common/time.js';
import { checkSpelling, countOf, duration, invalid, wholeNumber } from '../arguments.js';
import { EFD_SEMAPHORE, EPOLL_CTL_ADD, EPOLL_CTL_DEL, EPOLL_CTL_MOD, O_NONBLOCK } from '../constants.js';
import type { Op } from '../core/op.js';
import { dateOf, deadlineAfter } from '../core/timeout.js';
import type { Deadline } from '../core/wait-queue.js';
import { CounterDriver, EventCounter, TimerCounter } from '../drivers/events/counters.js';
import { Epoll, EpollDriver, type EpollEvent } from '../drivers/events/epoll.js';
import { ErrnoError } from '../errno.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

/** When a timer first expires, by one of `after`, `at` and `until`. With none it is stopped. All are in milliseconds. */
export interface TimerOptions {
  after?: number | undefined;
  /** A reading of `now()`. */
  at?: number | undefined;
  /** A date. The timer follows the board's date if that is set. */
  until?: number | undefined;
  /** From each expiry to the next. By default it expires once. */
  interval?: number | undefined;
  /** With `until`: setting the board's date makes it readable, and the read fails with ECANCELED. */
  cancelOnSet?: boolean | undefined;
}

/** In milliseconds. `after` is 0 for a timer that is stopped. */
export interface TimerState {
  after: number;
  interval: number;
}

const TIMER_KEYS = ['after', 'at', 'until', 'interval', 'cancelOnSet'];

/** Linux's epoll, eventfd and timerfd. A count is read and written as 8 bytes, with the lowest first. */
export abstract class EventCalls extends CallGroup {
  epollCreate(): Op<number> {
    return call(this, 'epollCreate', undefined, (kernel) => EpollDriver.open(kernel));
  }

  /** `operation` is `EPOLL_CTL_ADD`, `EPOLL_CTL_MOD` or `EPOLL_CTL_DEL`, which takes no event. */
  epollCtl(
    epoll: number,
    operation: number,
    fd: number,
    event?: { events: number; data?: unknown },
  ): Op<void> {
    return call(this, 'epollCtl', epoll, (kernel) => {
      const descriptor = kernel.io.files.get(fd);
      const set = handleOf(kernel, epoll, Epoll, 'an epoll');
      const known = set.find(descriptor);
      if (![EPOLL_CTL_ADD, EPOLL_CTL_MOD, EPOLL_CTL_DEL].includes(operation))
        throw invalid('the operation', 'EPOLL_CTL_ADD, EPOLL_CTL_MOD or EPOLL_CTL_DEL', operation);
      if (operation === EPOLL_CTL_ADD && known) throw new ErrnoError('EEXIST', `fd ${fd} is in the epoll`);
      if (operation !== EPOLL_CTL_ADD && !known)
        throw new ErrnoError('ENOENT', `fd ${fd} is not in the epoll`);
      if (known && operation === EPOLL_CTL_DEL) return set.remove(known);
      checkSpelling(event, ['events', 'data']);
      if (!Number.isInteger(event?.events)) throw invalid('the event', '{ events, data }', event);
      const wanted = { events: Number(event?.events), data: event?.data ?? fd };
      return known ? set.modify(known, wanted) : set.add(descriptor, wanted);
    });
  }

  /** Blocks until there are events, and gives at most `max`. A negative timeout, or none, waits for ever. */
  epollWait<Data = number>(epoll: number, max: number, timeout?: number): Op<EpollEvent<Data>[]> {
    return call(this, 'epollWait', epoll, (kernel, task) => {
      const { io, clock } = kernel;
      const deadline = deadlineAfter(clock, timeout !== undefined && timeout < 0 ? undefined : timeout);
      const waiting = handleOf(kernel, epoll, Epoll, 'an epoll').wait(task, countOf('max', max), deadline);
      return io.untilAborted(io.files.get(epoll), waiting as Op<EpollEvent<Data>[]>);
    });
  }

  /** A write adds to its count, and a read takes that. `flags` may have `EFD_SEMAPHORE` and `O_NONBLOCK`. */
  eventfd(count: number = 0, flags: number = 0): Op<number> {
    return call(this, 'eventfd', undefined, function* (kernel) {
      const first = BigInt(wholeNumber('the count', count, 2 ** 32 - 1));
      if (wholeNumber('flags', flags) & ~(EFD_SEMAPHORE | O_NONBLOCK))
        throw invalid('flags', 'EFD_SEMAPHORE, O_NONBLOCK or both', flags);
      const fd = yield* CounterDriver.open(kernel, 'eventfd', flags & O_NONBLOCK);
      const counter = handleOf(kernel, fd, EventCounter, 'an eventfd');
      [counter.count, counter.isSemaphore] = [first, (flags & EFD_SEMAPHORE) !== 0];
      return fd;
    });
  }

  /** A read gives how often it has expired since the last. `flags` may be `O_NONBLOCK`. */
  timerfdCreate(flags: number = 0): Op<number> {
    return call(this, 'timerfdCreate', undefined, (kernel) => {
      if (flags !== 0 && flags !== O_NONBLOCK) throw invalid('flags', '0 or O_NONBLOCK', flags);
      return CounterDriver.open(kernel, 'timerfd', flags);
    });
  }

  /** Forgets the expiries that were not read, and gives the state that the timer had. */
  timerfdSettime(fd: number, options: TimerOptions): Op<TimerState> {
    return call(this, 'timerfdSettime', fd, (kernel) => {
      const timer = handleOf(kernel, fd, TimerCounter, 'a timerfd');
      const due = firstExpiry(kernel, options);
      const interval = duration('interval', options.interval ?? 0);
      const before = stateOf(timer);
      timer.set({
        due,
        interval: interval < Infinity ? interval : 0,
        cancelsOnSet: options.cancelOnSet === true,
      });
      return before;
    });
  }

  timerfdGettime(fd: number): Op<TimerState> {
    return call(this, 'timerfdGettime', fd, (kernel) =>
      stateOf(handleOf(kernel, fd, TimerCounter, 'a timerfd')),
    );
  }
}

function handleOf<Handle>(
  { io }: Kernel,
  fd: number,
  type: new (...given: never[]) => Handle,
  what: string,
): Handle {
  const { handle } = io.files.get(fd).file;
  if (handle instanceof type) return handle;
  throw new ErrnoError('EINVAL', `fd ${fd} is not ${what}`);
}

function firstExpiry({ clock, platform }: Kernel, options: TimerOptions): Deadline {
  if (typeof options !== 'object' || options === null)
    throw invalid('the options', '{ after, interval }', options);
  const stray = Object.keys(options).find((key) => !TIMER_KEYS.includes(key));
  if (stray !== undefined) throw invalid('each key', TIMER_KEYS.join(', '), stray);
  const { after, at, until } = options;
  if ([after, at, until].filter((given) => given !== undefined).length > 1)
    throw invalid('the options', 'one of { after }, { at } and { until }', options);
  if (until !== undefined) return { date: dateOf('until', until) };
  if (at !== undefined && !Number.isFinite(at)) throw invalid('at', 'a reading of now()', at);
  return at === undefined ? deadlineAfter(clock, after) : fromMillis(at) - platform.firstUptime;
}

function stateOf({ remaining }: TimerCounter): TimerState {
  return { after: toMillis(remaining.left), interval: toMillis(remaining.interval) };
}
