import type { Board } from '../../board/board.js';
import type { TaskSpec } from '../../board/spec.js';
import { defined } from '../../common/assert.js';
import { withFrames } from '../../common/errors.js';
import { nextTurn, wallClock } from '../../common/host-time.js';
import { entryOf } from '../../common/maps.js';
import { Random } from '../../common/random.js';
import { toMillis, type Micros } from '../../common/time.js';
import type { Program } from '../../kernel/calls/sys.js';
import { running, type BoardCode } from '../../kernel/core/running.js';
import { MisuseError, Task, type Ending } from '../../kernel/core/task/task.js';
import type { Topology } from '../../topology/model.js';
import type { Tracer } from '../../trace/tracer.js';
import type { EventStream } from '../event-stream.js';
import { framesHere } from '../frames.js';
import { TaskCrash } from '../task-crash.js';
import type { Runner } from '../time/runner.js';
import { AsyncWork } from './async-work.js';
import { boardConsole } from './console.js';
import { escapeHere, StrictError, type Escape } from './escapes.js';
import type { BoardGlobals, Resource } from './globals.js';
import { StallMeter, stallNotice, type Sighting } from './stall.js';
import { asBoard, asHost, holdCalendar, sightUsersCode, takeTurn, type Player } from './turns.js';

/** Events wait for the end of the queue's turn, so a loop that only logs would fill the memory. */
const MOST_UNFLUSHED = 10_000;
const READS_PER_LOOK = 256;
/** Milliseconds between two looks at a loop. Of a longer gap, the rest may have been spent at a breakpoint. */
const GAP = { shortest: 20, longest: 1000 };

/** Milliseconds that the end of a run waits for the host's timers and I/O that its tasks have begun. */
const LONGEST_SETTLING = 1000;

/** What an isolation needs from its testbed, and what it tells it. */
export interface Isolated {
  readonly topology: Topology;
  readonly trace: Tracer;
  readonly events: EventStream;
  readonly runner: Runner;
  readonly isClosed: boolean;
  board(name: string): Board;
  warn(text: string, key?: string): void;
  fail(crash: Error): void;
  afterEvent(): void;
}

/** Keeps a testbed's TypeScript inside the simulation: gives it its board's globals, and tells when it leaves. */
export class Isolation implements Player {
  /** Built-in programs and C cannot leave, and are spared the cost. */
  isNeeded: boolean;
  private readonly globals = new Map<string, BoardGlobals>();
  /** By board: what its files logged as they were evaluated, which waits for its first task. */
  private readonly loggedAtBoot = new Map<string, string[]>();
  private readonly told = new WeakSet<BoardCode>();
  private readonly escapes: [BoardCode, Escape][] = [];
  private readonly meter: StallMeter | undefined;
  private readonly releaseCalendar = holdCalendar();
  private asyncWork: AsyncWork | undefined = undefined;
  private hasNewPromise = false;
  private rejection: TaskCrash | undefined = undefined;
  private unflushed = 0;
  private reads = 0;
  private lastLook = { mark: '', time: 0 };

  /** @param spinLimit For a loop that reads the clock, where no watchdog looks on. */
  constructor(
    private readonly testbed: Isolated,
    spinLimit: number | undefined,
  ) {
    const { boards } = testbed.topology;
    this.isNeeded = boards.some(({ tasks, drivers }) => tasks.some(isScript) || drivers.some(isScript));
    this.meter =
      spinLimit === undefined
        ? undefined
        : new StallMeter(spinLimit, (sighting) => testbed.warn(stallNotice(sighting, spinLimit)));
  }

  /** Whether a task that has ended so is about to fail the run instead. */
  overrules(ending: Ending): boolean {
    return this.escapes.length > 0 && this.testbed.topology.strict && !isMisuse(ending);
  }

  turn(run: () => void): void {
    if (this.isNeeded) takeTurn(this, run);
    else run();
  }

  /** As C has fresh memory, a board gets its own evaluation of its files at each boot. No task starts until then. */
  loadPrograms(board: Board): ((program: Program) => Program) | undefined {
    const { testbed } = this;
    const reload = testbed.topology.reloadOf(board.spec);
    if (!reload) return undefined;
    const logged: string[] = [];
    let successorOf: (program: Program) => Program;
    testbed.runner.pauseFor(async () => {
      if (testbed.isClosed) return;
      this.loggedAtBoot.set(board.name, logged);
      try {
        const successors = await asBoard(this.globalsOf(board.name), reload);
        successorOf = (program) => successors.get(program) ?? program;
      } catch (error) {
        successorOf = () => {
          throw error;
        };
      }
    });
    return (program) => (sys, args) => {
      for (const lines of logged.splice(0)) this.log(lines);
      return successorOf(program)(sys, args);
    };
  }

  /** For a run that has ended. It rejects if a promise that a task has made is rejected by the time its work is done. */
  async settle(): Promise<void> {
    const { asyncWork, testbed } = this;
    if (!asyncWork) return;
    testbed.runner.stop();
    await asyncWork.settle(testbed.topology.strict ? 0 : LONGEST_SETTLING);
    if (this.rejection) throw this.rejection;
  }

  async close(): Promise<void> {
    this.releaseCalendar();
    await this.asyncWork?.close();
  }

  afterEvent(): void {
    this.unflushed = 0;
    // Node tells of a rejection only between turns, and this makes that the instant of the run at which it happened.
    if (this.hasNewPromise) this.testbed.runner.pauseFor(nextTurn);
    this.hasNewPromise = false;
    if (this.escapes.length > 0)
      for (const [code, escape] of this.escapes.splice(0)) this.report(code, escape);
  }

  globalsOf(name: string): BoardGlobals {
    return entryOf(this.globals, name, () => {
      const { testbed } = this;
      const board = testbed.board(name);
      const random = new Random(testbed.topology.seed, `Math.random ${name}`);
      const write = (text: string): unknown =>
        running.code ? this.log(text) : this.loggedAtBoot.get(name)?.push(text);
      let console: Console | undefined;
      const read = (since: Micros): number => {
        this.noteClockRead();
        return toMillis(since + board.ownClock.now);
      };
      return {
        random: () => random.next(),
        now: () => read(board.firstUptime),
        date: () => Math.floor(read(board.epoch)),
        leaving: (way, resource) => running.code && this.leaving(running.code, way, resource),
        get console(): Console {
          return (console ??= boardConsole(write, board.ownClock));
        },
      };
    });
  }

  noteClockRead(): void {
    if (++this.reads === READS_PER_LOOK) this.lookForStall();
  }

  private leaving(code: BoardCode, way: string, resource?: Resource): void {
    // Formatting a stack may itself take resources.
    const escape = this.told.has(code) ? undefined : asHost(() => escapeHere(way));
    if (escape) this.told.add(code);
    if (resource && this.told.has(code)) this.follow(code, way, resource);
    if (!escape) return;
    if (!way.endsWith('Sync')) return void this.escapes.push([code, escape]);
    // Such a call may never return, so the user is told first or, under `strict`, it is not made.
    if (!this.testbed.topology.strict) return asHost(() => this.report(code, escape));
    this.escapes.push([code, escape]);
    throw strictError(escape);
  }

  whereIs({ name, scheduler: { board } }: BoardCode): Pick<Sighting, 'mark' | 'task'> {
    const { time, cause } = this.testbed.trace;
    const { seed } = this.testbed.topology;
    return { mark: [seed, board, name, time, cause].join(), task: { name, board, seed, time } };
  }

  private follow({ name, scheduler }: BoardCode, type: string, resource: Resource): void {
    const { testbed } = this;
    this.hasNewPromise ||= type === 'PROMISE';
    (this.asyncWork ??= new AsyncWork()).follow(type, resource, (reason) => {
      const crash = new TaskCrash(scheduler.board, name, reason);
      this.rejection ??= crash;
      // Under `strict`, making the promise has failed the run already.
      if (testbed.topology.strict) return;
      testbed.fail(crash);
      testbed.afterEvent();
    });
  }

  /** It takes no time and no call, so logging never changes a run. */
  private log(lines: string): void {
    const { trace, events } = this.testbed;
    const { name: task, scheduler } = defined(running.code);
    const text = lines.replaceAll('\n', '\r\n');
    const [id, { time }, { board }] = [trace.nextId(), trace, scheduler];
    trace.emitConsole?.({ id, time, type: 'console', board, task, text, logged: true });
    if (++this.unflushed % MOST_UNFLUSHED === 0) asHost(() => events.flush());
  }

  private lookForStall(): void {
    this.reads = 0;
    if (!this.meter || !running.code) return;
    const { mark } = this.whereIs(running.code);
    const isSame = mark === this.lastLook.mark;
    const span = wallClock() - this.lastLook.time;
    // A stack is dear, so it is taken only once the same stretch has lasted a while.
    if (isSame && span < GAP.shortest) return;
    this.lastLook = { mark, time: wallClock() };
    const sighting = isSame ? sightUsersCode(mark, framesHere) : undefined;
    const failure = sighting && this.meter.add(sighting, GAP.longest);
    if (!failure) return;
    this.testbed.fail(failure);
    throw failure.cause;
  }

  private report(code: BoardCode, escape: Escape): void {
    const { testbed } = this;
    const { board } = code.scheduler;
    if (code instanceof Task && isMisuse(code.ending)) return;
    if (testbed.topology.strict) return testbed.fail(new TaskCrash(board, code.name, strictError(escape)));
    const text = `task ${code.name} on board ${board}: ${escape.text} Without "strict: false" this fails the run.`;
    testbed.warn(text, escape.place);
  }
}

const strictError = ({ text, frames }: Escape): StrictError => withFrames(new StrictError(text), frames);

const isScript = (spec: TaskSpec): boolean => spec.isScript;

/** An `async` program makes a promise, but has a better error of its own. */
function isMisuse(ending: Ending | undefined): boolean {
  return ending?.outcome === 'threw' && ending.error instanceof MisuseError;
}
