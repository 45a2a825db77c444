import { createHook } from 'node:async_hooks';
import { Console } from 'node:console';
import type { Writable } from 'node:stream';
import { wallClock } from '../../common/host-time.js';
import { entryOf } from '../../common/maps.js';
import { Random } from '../../common/random.js';
import type { Clock } from '../../common/time.js';
import { running, type BoardCode } from '../../kernel/core/running.js';
import { MisuseError, Task } from '../../kernel/core/task/task.js';
import { loadTopology, type Evaluate, type Overrides, type TopologyInput } from '../../topology/load.js';
import type { Topology } from '../../topology/model.js';
import type { Tracer } from '../../trace/tracer.js';
import { framesHere, innermostCall, packageOf, withFrames } from '../frames.js';
import { TaskCrash } from '../task-crash.js';
import { escapeHere, StrictError, type Escape } from './escapes.js';
import { GlobalWrappers, type BoardGlobals } from './globals.js';
import { StallMeter, type Sighting } from './stall.js';

/** Each is kept until its event ends, so a loop that only logs would fill the memory. */
const MOST_LOGGED = 100_000;
const READS_PER_LOOK = 256;
const SHORTEST_GAP = 20;
/** Of a longer gap between two looks, the rest may have been spent at a breakpoint. */
const LONGEST_GAP = 1000;

/** What an isolation needs from its testbed, and what it tells it. */
export interface Isolated {
  readonly topology: Topology;
  readonly clock: Clock;
  readonly trace: Tracer;
  readonly date: number;
  warn(text: string, key?: string): void;
  fail(crash: Error): void;
}

/** The testbed whose turn it is. Like `running`, it is set and cleared within one synchronous call. */
let active: Isolation | undefined;
const wrappers = new GlobalWrappers(() => running.code && active);
const hook = createHook({ init: (_id, type) => running.code && active?.leaving(type) });

/** As `loadTopology`, and a module that keeps a global, such as `Math.random`, keeps one that follows its board. */
export function loadIsolated(
  source: string | URL | TopologyInput,
  overrides?: Overrides,
  evaluate: Evaluate = (load) => load(),
): Promise<Topology> {
  return loadTopology(source, overrides, (load) => {
    wrappers.install();
    return evaluate(load).finally(() => wrappers.remove());
  });
}

/** The users' code that this thread is in, if any. Outside tasks, where there are no calls, `mark` stands for progress. */
export function sightUsersCode(mark: string): Sighting | undefined {
  const stack = framesHere();
  const isAsleep = stack.some((frame) => frame.includes('Atomics.wait'));
  const frames = innermostCall(stack);
  if (running.code && active) return { ...active.whereIs(running.code), frames, isAsleep };
  return frames.some((frame) => packageOf(frame) === undefined) ? { mark, frames, isAsleep } : undefined;
}

/** Keeps a testbed's TypeScript inside the simulation: gives it its board's globals, and tells when it leaves. */
export class Isolation implements BoardGlobals {
  /** Built-in programs and C cannot leave, and are spared the cost. */
  isNeeded: boolean;
  private readonly randoms = new Map<string, Random>();
  private readonly consoles = new Map<string, Console>();
  private readonly told = new WeakSet<BoardCode>();
  private readonly escapes: [BoardCode, Escape][] = [];
  private readonly meter: StallMeter | undefined;
  private logged = 0;
  private reads = 0;
  private lastLook = { mark: '', time: 0 };

  /** @param stallLimit For a loop that reads the clock, where no watchdog looks on. */
  constructor(
    private readonly testbed: Isolated,
    stallLimit: number | undefined,
  ) {
    const { boards } = testbed.topology;
    this.isNeeded = boards.some(({ tasks, drivers }) =>
      [...tasks, ...drivers].some(({ isScript }) => isScript),
    );
    this.meter =
      stallLimit === undefined ? undefined : new StallMeter(stallLimit, (text) => testbed.warn(text));
  }

  /** Whether the present event will fail the run. */
  get isBreached(): boolean {
    return this.escapes.length > 0 && this.testbed.topology.strict;
  }

  turn(run: () => void): void {
    if (!this.isNeeded) return run();
    const outer = active;
    // eslint-disable-next-line @typescript-eslint/no-this-alias -- it is the point
    active = this;
    wrappers.install();
    hook.enable();
    try {
      run();
    } finally {
      if (!outer) hook.disable();
      wrappers.remove();
      active = outer;
    }
  }

  afterEvent(): void {
    this.logged = 0;
    if (this.escapes.length > 0)
      for (const [code, escape] of this.escapes.splice(0)) this.report(code, escape);
  }

  random(): number {
    const { board } = (running.code as BoardCode).scheduler;
    return entryOf(
      this.randoms,
      board,
      () => new Random(this.testbed.topology.seed, `Math.random ${board}`),
    ).next();
  }

  now(): number {
    if (++this.reads === READS_PER_LOOK) this.lookForStall();
    return this.testbed.trace.time;
  }

  date(): number {
    return this.testbed.date + Math.floor(this.now());
  }

  get console(): Console {
    return entryOf(this.consoles, (running.code as BoardCode).scheduler.board, () => {
      const stdout = { write: (text: string) => this.log(text) } as unknown as Writable;
      return new Console({ stdout, ignoreErrors: false, colorMode: false });
    });
  }

  leaving(type: string): void {
    const code = running.code as BoardCode;
    if (this.told.has(code)) return;
    // Formatting a stack may itself take resources.
    running.code = undefined;
    try {
      const escape = escapeHere(type);
      if (!escape) return;
      this.told.add(code);
      this.escapes.push([code, escape]);
    } finally {
      running.code = code;
    }
  }

  whereIs({ name, scheduler: { board } }: BoardCode): Pick<Sighting, 'mark' | 'task'> {
    const { time, cause } = this.testbed.trace;
    const { seed } = this.testbed.topology;
    return { mark: [seed, board, name, time, cause].join(), task: { name, board, seed, time } };
  }

  /** It takes no time and no call, so logging never changes a run. */
  private log(text: string): void {
    const { trace } = this.testbed;
    const { name: task, scheduler } = running.code as BoardCode;
    const { board } = scheduler;
    if (++this.logged === MOST_LOGGED + 1)
      this.testbed.warn(
        `task ${task} on board ${board} logs without pause: after ${MOST_LOGGED} lines, the rest of that instant's are dropped`,
      );
    if (this.logged > MOST_LOGGED) return;
    const id = trace.nextId();
    trace.emit?.({
      id,
      time: trace.time,
      type: 'console',
      board,
      task,
      text: text.replaceAll('\n', '\r\n'),
      logged: true,
    });
  }

  private lookForStall(): void {
    this.reads = 0;
    if (!this.meter || !running.code) return;
    const { mark } = this.whereIs(running.code);
    const { mark: lastMark, time } = this.lastLook;
    const span = wallClock() - time;
    // A stack is dear, so it is taken only once the same stretch has lasted a while.
    if (mark === lastMark && span < SHORTEST_GAP) return;
    this.lastLook = { mark, time: wallClock() };
    const sighting = mark === lastMark ? sightUsersCode(mark) : undefined;
    const failure = sighting && this.meter.add(sighting, Math.min(span, LONGEST_GAP));
    if (!failure) return;
    this.testbed.fail(failure);
    throw failure.cause;
  }

  private report(code: BoardCode, { place, text, frames }: Escape): void {
    const { name, scheduler } = code;
    const ending = code instanceof Task ? code.ending : undefined;
    // An `async` program has an error of its own.
    if (ending?.outcome === 'threw' && ending.error instanceof MisuseError) return;
    if (this.testbed.topology.strict)
      this.testbed.fail(new TaskCrash(scheduler.board, name, withFrames(new StrictError(text), frames)));
    else
      this.testbed.warn(
        `task ${name} on board ${scheduler.board}: ${text} With "strict: true" this fails the run.`,
        place,
      );
  }
}
