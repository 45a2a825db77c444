import { fromMillis, toMillis, type Micros } from '../../../common/time.js';
import type { SelectWakeEvent } from '../../../trace/events.js';
import { checkSpelling, invalid } from '../../arguments.js';
import { POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLOUT, POLLPRI } from '../../constants.js';
import { complete, type Op, type Step } from '../../core/op.js';
import type { Task } from '../../core/task/task.js';
import { deadlineAfter } from '../../core/timeout.js';
import { ErrnoError } from '../../errno.js';
import type { IoSystem } from '../io-system.js';
import type { Watch } from './list.js';
import { SelectRequest, type SelectSet } from './request.js';

export interface SelectOptions {
  read?: readonly number[] | undefined;
  write?: readonly number[] | undefined;
  except?: readonly number[] | undefined;
  /** Milliseconds. 0 only looks; by default it waits for ever. */
  timeout?: number | null | undefined;
}

/** The ready descriptors, in the order asked. All are empty after a timeout. */
export type Selected = Record<SelectSet, number[]>;

export interface PollEntry {
  /** A negative one is skipped. */
  fd: number;
  events: number;
}

const KEYS = ['read', 'write', 'except', 'timeout'];

// As in Linux, an error makes a descriptor both readable and writable, and a hang-up readable.
const READ = POLLIN | POLLHUP | POLLERR;
const WRITE = POLLOUT | POLLERR;

export function select(io: IoSystem, task: Task, options: SelectOptions): Step<Selected> {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid('the argument', '{ read, write, except, timeout }', options);
  }
  if (hasOtherKey(options)) checkSpelling(options, KEYS);
  const request = SelectRequest.for(io, task);
  askAll(request, options.read, READ);
  askAll(request, options.write, WRITE);
  askAll(request, options.except, POLLPRI);
  if (!request.firstWatch) checkKeys(options);
  return waitForAny(io, request, options.timeout);
}

/** Gives every entry back with its `revents`. A descriptor that is not open gets `POLLNVAL`. */
export function* poll(
  io: IoSystem,
  task: Task,
  entries: readonly PollEntry[],
  timeout: number | undefined,
): Op<(PollEntry & { revents: number })[]> {
  if (!Array.isArray(entries satisfies unknown) || !entries.every(isPollEntry))
    throw invalid('the entries', 'an array of { fd, events }', entries);
  const request = SelectRequest.for(io, task);
  const isInvalid = ({ fd }: PollEntry): boolean => fd >= 0 && !io.files.find(fd);
  const watches = entries.map(({ fd, events }) =>
    io.files.find(fd) ? masksFor(events).map((mask) => request.ask(fd, mask)) : [],
  );
  const forEver = timeout === undefined || timeout < 0;
  yield* complete(waitForAny(io, request, entries.some(isInvalid) ? 0 : forEver ? undefined : timeout));
  return entries.map((entry, index) => {
    const found = watches[index]?.reduce((mask, watch) => mask | watch.found, 0) ?? 0;
    return { fd: entry.fd, events: entry.events, revents: isInvalid(entry) ? POLLNVAL : found };
  });
}

/** Spelt out, since a search of `KEYS` would show in the cost of every select. */
function hasOtherKey(options: SelectOptions): boolean {
  for (const key in options)
    if (key !== 'read' && key !== 'timeout' && key !== 'write' && key !== 'except') return true;
  return false;
}

/** With nothing to watch, even a key that is far from any name is a mistake: the select would wait for ever. */
function checkKeys(options: SelectOptions): void {
  const stray = Object.keys(options).find((key) => !KEYS.includes(key));
  if (stray !== undefined) throw invalid('each key', 'read, write, except or timeout', stray);
}

function isPollEntry(entry: PollEntry | undefined): boolean {
  if (Number.isInteger(entry?.fd) && Number.isInteger(entry?.events)) return true;
  checkSpelling(entry, ['fd', 'events']);
  return false;
}

/** One for each way that is asked about, so that the trace can tell them apart. Errors and hang-ups always count. */
function masksFor(events: number): number[] {
  const masks = [events & (POLLIN | POLLPRI), events & POLLOUT].filter((mask) => mask !== 0);
  return [(masks[0] ?? 0) | POLLHUP | POLLERR, ...masks.slice(1)];
}

function askAll(request: SelectRequest, fds: readonly number[] | undefined, wanted: number): void {
  if (fds === undefined) return;
  if (!Array.isArray(fds satisfies unknown)) throw invalid('a set', 'an array of descriptors', fds);
  for (const fd of fds) request.ask(fd, wanted);
}

/** Rule Q11: tell every driver, wait if none is ready, and leave every list on every way out. */
function waitForAny(
  io: IoSystem,
  request: SelectRequest,
  timeout: number | null | undefined,
): Step<Selected> {
  const { clock, trace } = io.scheduler;
  const deadline = deadlineAfter(clock, timeout);
  trace.cause = request.waitId = traceWait(io, request, deadline - clock.now);
  if (!request.subscribe()) return sleep(io, request, deadline);
  request.unsubscribe();
  return conclude(io, request, true);
}

/** Sleeps again if another task has taken what woke it. */
function* sleep(io: IoSystem, request: SelectRequest, deadline: Micros): Op<Selected> {
  for (;;) {
    let inTime: unknown;
    let isReady: boolean;
    try {
      inTime = yield request.until(deadline);
    } finally {
      isReady = request.unsubscribe();
    }
    if (isReady || !inTime || request.failure) return conclude(io, request, isReady);
    io.scheduler.trace.cause = request.waitId;
    if (!request.subscribe()) continue;
    request.unsubscribe();
    return conclude(io, request, true);
  }
}

function conclude(io: IoSystem, request: SelectRequest, isReady: boolean): Selected {
  traceWake(io, request, request.failure ? 'closed' : isReady ? 'ready' : 'timeout');
  request.retire();
  if (request.failure) throw new ErrnoError(request.failure);
  return {
    read: request.fdsIn('read', true),
    write: request.fdsIn('write', true),
    except: request.fdsIn('except', true),
  };
}

function traceWait(io: IoSystem, request: SelectRequest, timeout: Micros): number {
  const { trace, board } = io.scheduler;
  const id = trace.nextId();
  trace.lineage?.selected(id, trace.time, board, request.taskName);
  trace.emitRoutine?.({
    id,
    time: trace.time,
    type: 'select.wait',
    board,
    task: request.taskName,
    cause: trace.cause,
    read: request.fdsIn('read', false),
    write: request.fdsIn('write', false),
    except: request.fdsIn('except', false),
    timeout: timeout === Infinity ? null : toMillis(timeout),
  });
  return id;
}

function traceWake(io: IoSystem, request: SelectRequest, reason: SelectWakeEvent['reason']): void {
  const { trace } = io.scheduler;
  const id = trace.nextId();
  trace.emit?.(wakeEvent(id, io, request, reason));
}

/** Readiness with no known cause, such as an idle port's room to write, is put down to the select itself. */
function wakeEvent(
  id: number,
  io: IoSystem,
  request: SelectRequest,
  reason: SelectWakeEvent['reason'],
): SelectWakeEvent {
  const { trace, board } = io.scheduler;
  const { began, waitId } = request;
  const event: SelectWakeEvent = {
    id,
    time: trace.time,
    type: 'select.wake',
    board,
    task: request.taskName,
    cause: reason === 'timeout' ? trace.cause : request.cause,
    reason,
    waited: toMillis(fromMillis(trace.time) - began),
    ready: [],
    causes: undefined,
  };
  if (reason !== 'ready') return event;
  let waker: Watch | undefined;
  for (let watch = request.firstWatch; watch; watch = watch.nextAsked) {
    if (!watch.found) continue;
    const ready = { fd: watch.fd, for: watch.set, kind: io.driverOf(watch.descriptor.file).kind };
    // An array that has been pushed to takes room for sixteen.
    if (waker) event.ready.push(ready);
    else event.ready = [ready];
    if (!waker || (watch.cause === request.cause && waker.cause !== request.cause)) waker = watch;
  }
  event.cause = waker?.cause ?? waitId;
  if (event.ready.length > 1)
    event.causes = request.watches.filter(({ found }) => found).map(({ cause }) => cause ?? waitId);
  return event;
}
