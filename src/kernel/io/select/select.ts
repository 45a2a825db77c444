import type { Micros } from '../../../common/time.js';
import { checkSpelling, invalid } from '../../arguments.js';
import { POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLOUT, POLLPRI, POLLRDHUP } from '../../constants.js';
import { complete, type Op, type Step, type Suspension } from '../../core/op.js';
import type { Task } from '../../core/task/task.js';
import { deadlineAfter } from '../../core/timeout.js';
import { ErrnoError } from '../../errno.js';
import type { IoSystem } from '../io-system.js';
import { SelectRequest, type SelectSet } from './request.js';
import { traceWait, traceWake } from './trace.js';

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

export function select({ io }: { io: IoSystem }, task: Task, options: SelectOptions): Step<Selected> {
  if (typeof options !== 'object' || options === null || Array.isArray(options))
    throw invalid('the argument', '{ read, write, except, timeout }', options);
  if (hasOtherKey(options)) checkSpelling(options, KEYS);
  const request = Selection.for(io, task);
  askAll(request, options.read, READ);
  askAll(request, options.write, WRITE);
  askAll(request, options.except, POLLPRI);
  if (request.firstWatch === undefined) checkKeys(options);
  return request.waitForAny(options.timeout);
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
  const request = Selection.for(io, task);
  const isInvalid = ({ fd }: PollEntry): boolean => fd >= 0 && !io.files.find(fd);
  const watches = entries.map(({ fd, events }) =>
    io.files.find(fd) ? masksFor(events).map((mask) => request.ask(fd, mask)) : [],
  );
  const forEver = timeout === undefined || timeout < 0;
  yield* complete(request.waitForAny(entries.some(isInvalid) ? 0 : forEver ? undefined : timeout));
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
  const masks = [events & (POLLIN | POLLPRI | POLLRDHUP), events & POLLOUT].filter((mask) => mask !== 0);
  return [(masks[0] ?? 0) | POLLHUP | POLLERR, ...masks.slice(1)];
}

function askAll(request: SelectRequest, fds: readonly number[] | undefined, wanted: number): void {
  if (fds === undefined) return;
  if (!Array.isArray(fds satisfies unknown)) throw invalid('a set', 'an array of descriptors', fds);
  for (const fd of fds) request.ask(fd, wanted);
}

/**
 * Rule Q11: tell every driver, wait if none is ready, and leave every list on every way out. It is a generator written
 * out by hand, which its board uses again: a new one that waits among thousands would outlive the young generation.
 */
class Selection extends SelectRequest {
  private deadline: Micros = Infinity;
  private isAsleep = false;

  static for(io: IoSystem, task: Task): Selection {
    const spare = io.spareSelect as Selection | undefined;
    io.spareSelect = undefined;
    return (spare ?? new Selection(io)).renew(task);
  }

  /** What its watches have found can be read until the board's next select. */
  waitForAny(timeout: number | null | undefined): Step<Selected> {
    const { clock, trace } = this.io.scheduler;
    this.deadline = deadlineAfter(clock, timeout);
    trace.cause = this.waitId = traceWait(this.io, this, this.deadline - clock.now);
    return this.isReadyAtOnce() ? this.conclude(true) : (this as Iterable<Suspension> as Op<Selected>);
  }

  [Symbol.iterator](): this {
    return this;
  }

  /** Sleeps again if another task has taken what woke it. */
  next(inTime?: unknown): IteratorResult<Suspension, Selected> {
    if (this.isAsleep) {
      const isReady = this.leave();
      if (isReady || !inTime || this.failure) return { value: this.conclude(isReady), done: true };
      this.io.scheduler.trace.cause = this.waitId;
      if (this.isReadyAtOnce()) return { value: this.conclude(true), done: true };
    }
    this.isAsleep = true;
    return this.until(this.deadline);
  }

  throw(error: unknown): never {
    this.leave();
    throw error;
  }

  return(value: Selected): IteratorResult<Suspension, Selected> {
    this.leave();
    return { value, done: true };
  }

  /** If not, it stays in every list. */
  private isReadyAtOnce(): boolean {
    const isReady = this.subscribe();
    if (isReady) this.unsubscribe();
    return isReady;
  }

  /** True if any descriptor is ready. */
  private leave(): boolean {
    this.isAsleep = false;
    return this.unsubscribe();
  }

  private conclude(isReady: boolean): Selected {
    traceWake(this.io, this, this.failure ? 'closed' : isReady ? 'ready' : 'timeout');
    if (this.failure) throw new ErrnoError(this.failure);
    this.io.spareSelect = this;
    return {
      read: this.fdsIn('read', true),
      write: this.fdsIn('write', true),
      except: this.fdsIn('except', true),
    };
  }
}
