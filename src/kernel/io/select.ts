import { invalid } from '../arguments.js';
import { POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLOUT, POLLPRI } from '../constants.js';
import type { Op } from '../core/op.js';
import type { Task } from '../core/task.js';
import { deadlineAfter } from '../core/timeout.js';
import { ErrnoError } from '../errno.js';
import { toMillis, type Micros } from '../hal/clock.js';
import type { SelectWakeEvent } from '../trace/kernel-events.js';
import type { IoSystem } from './io-system.js';
import { SelectRequest, type DescriptorWatch, type SelectSet } from './select-request.js';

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

// As in Linux, an error makes a descriptor both readable and writable, and a hang-up readable.
const READ = POLLIN | POLLHUP | POLLERR;
const WRITE = POLLOUT | POLLERR;

export function select(io: IoSystem, task: Task, options: SelectOptions): Op<Selected> {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid('the argument', '{ read, write, except, timeout }', options);
  }
  const request = new SelectRequest(io, task);
  askAll(request, options.read, READ);
  askAll(request, options.write, WRITE);
  askAll(request, options.except, POLLPRI);
  if (request.watches.length === 0) checkKeys(options);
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
  const request = new SelectRequest(io, task);
  const isInvalid = ({ fd }: PollEntry): boolean => fd >= 0 && !io.files.find(fd);
  const watches = entries.map(({ fd, events }) =>
    io.files.find(fd) ? masksFor(events).map((mask) => request.ask(fd, mask)) : [],
  );
  const forEver = timeout === undefined || timeout < 0;
  yield* waitForAny(io, request, entries.some(isInvalid) ? 0 : forEver ? undefined : timeout);
  return entries.map((entry, index) => {
    const found = watches[index]?.reduce((mask, watch) => mask | watch.found, 0) ?? 0;
    return { fd: entry.fd, events: entry.events, revents: isInvalid(entry) ? POLLNVAL : found };
  });
}

/** A misspelt set would otherwise be a select that waits for ever. */
function checkKeys(options: SelectOptions): void {
  const stray = Object.keys(options).find((key) => !['read', 'write', 'except', 'timeout'].includes(key));
  if (stray !== undefined) throw invalid('each key', 'read, write, except or timeout', stray);
}

function isPollEntry(entry: PollEntry | undefined): boolean {
  return Number.isInteger(entry?.fd) && Number.isInteger(entry?.events);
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

/** Rule Q11: subscribe, wait once, and unsubscribe on every way out. Again if another task got there first. */
function* waitForAny(io: IoSystem, request: SelectRequest, timeout: number | null | undefined): Op<Selected> {
  const { clock, trace } = io.tasks.scheduler;
  const began = clock.now;
  const deadline = deadlineAfter(clock, timeout);
  const waitId = traceWait(io, request, deadline - began);
  let inTime = true;
  let isReady: boolean;
  do {
    trace.cause = waitId;
    try {
      if (!request.subscribe()) inTime = (yield request.until(deadline)) as boolean;
    } finally {
      isReady = request.unsubscribe();
    }
  } while (!isReady && inTime && !request.failure);

  if (request.failure) {
    traceWake(io, request, 'closed', began, waitId);
    throw new ErrnoError(request.failure);
  }
  traceWake(io, request, isReady ? 'ready' : 'timeout', began, waitId);
  const selected: Selected = { read: [], write: [], except: [] };
  for (const { found, set, fd } of request.watches)
    if (found && !selected[set].includes(fd)) selected[set].push(fd);
  return selected;
}

function traceWait(io: IoSystem, { watches, taskName }: SelectRequest, timeout: Micros): number {
  const { trace, board } = io.tasks.scheduler;
  const id = trace.nextId();
  trace.emit?.({
    id,
    time: trace.time,
    type: 'select.wait',
    board,
    task: taskName,
    cause: trace.cause,
    read: askedIn(watches, 'read'),
    write: askedIn(watches, 'write'),
    except: askedIn(watches, 'except'),
    timeout: timeout === Infinity ? null : toMillis(timeout),
  });
  return id;
}

function askedIn(watches: DescriptorWatch[], set: SelectSet): number[] {
  const fds = [];
  for (const watch of watches) if (watch.set === set) fds.push(watch.fd);
  return fds;
}

/** Readiness with no known cause, such as an idle port's room to write, is put down to the select itself. */
function traceWake(
  io: IoSystem,
  request: SelectRequest,
  reason: SelectWakeEvent['reason'],
  began: Micros,
  waitId: number,
): void {
  const { trace, board, clock } = io.tasks.scheduler;
  const id = trace.nextId();
  if (!trace.emit) return;
  const found = reason === 'ready' ? request.watches.filter((watch) => watch.found) : [];
  const waker = found.find((watch) => watch.cause === request.cause) ?? found[0];
  const cause =
    reason === 'timeout' ? trace.cause : reason === 'closed' ? request.cause : (waker?.cause ?? waitId);
  trace.emit({
    id,
    time: trace.time,
    type: 'select.wake',
    board,
    task: request.taskName,
    cause,
    reason,
    waited: toMillis(clock.now - began),
    ready: found.map(({ fd, set, descriptor }) => ({
      fd,
      for: set,
      kind: io.driverOf(descriptor.file).kind,
    })),
    causes: found.length > 1 ? found.map((watch) => watch.cause ?? waitId) : undefined,
  });
}
