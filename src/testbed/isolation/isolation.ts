import type { TaskSpec } from '../../board/spec.js';
import { withFrames } from '../../common/errors.js';
import { wallClock } from '../../common/host-time.js';
import { entryOf } from '../../common/maps.js';
import { Random } from '../../common/random.js';
import { toMillis } from '../../common/time.js';
import { running, type BoardCode } from '../../kernel/core/running.js';
import { MisuseError, Task, type Ending } from '../../kernel/core/task/task.js';
import type { Topology } from '../../topology/model.js';
import type { Tracer } from '../../trace/tracer.js';
import type { EventStream } from '../event-stream.js';
import { TaskCrash } from '../task-crash.js';
import { boardConsole } from './console.js';
import { escapeHere, StrictError, type Escape } from './escapes.js';
import { StallMeter, type Sighting } from './stall.js';
import { asHost, sightUsersCode, takeTurn, type Player } from './turns.js';

/** Events wait for the end of the queue's turn, so a loop that only logs would fill the memory. */
const MOST_UNFLUSHED = 10_000;
const READS_PER_LOOK = 256;
/** Milliseconds between two looks at a loop. Of a longer gap, the rest may have been spent at a breakpoint. */
const GAP = { shortest: 20, longest: 1000 };

/** What an isolation needs from its testbed, and what it tells it. */
export interface Isolated {
  readonly topology: Topology;
  readonly trace: Tracer;
  readonly events: EventStream;
  readonly date: number;
  warn(text: string, key?: string): void;
  fail(crash: Error): void;
}

/** Keeps a testbed's TypeScript inside the simulation: gives it its board's globals, and tells when it leaves. */
export class Isolation implements Player {
  /** Built-in programs and C cannot leave, and are spared the cost. */
  isNeeded: boolean;
  private readonly randoms = new Map<string, Random>();
  private readonly consoles = new Map<string, Console>();
  private readonly told = new WeakSet<BoardCode>();
  private readonly escapes: [BoardCode, Escape][] = [];
  private readonly meter: StallMeter | undefined;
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
      spinLimit === undefined ? undefined : new StallMeter(spinLimit, (text) => testbed.warn(text));
  }

  /** Whether a task that has ended so is about to fail the run instead. */
  overrules(ending: Ending): boolean {
    return this.escapes.length > 0 && this.testbed.topology.strict && !isMisuse(ending);
  }

  turn(run: () => void): void {
    if (this.isNeeded) takeTurn(this, run);
    else run();
  }

  afterEvent(): void {
    this.unflushed = 0;
    if (this.escapes.length > 0)
      for (const [code, escape] of this.escapes.splice(0)) this.report(code, escape);
  }

  random(): number {
    const { board } = runningCode().scheduler;
    const { seed } = this.testbed.topology;
    return entryOf(this.randoms, board, () => new Random(seed, `Math.random ${board}`)).next();
  }

  now(): number {
    if (++this.reads === READS_PER_LOOK) this.lookForStall();
    return running.code ? toMillis(running.code.scheduler.clock.now) : this.testbed.trace.time;
  }

  date(): number {
    return this.testbed.date + Math.floor(this.now());
  }

  get console(): Console {
    const { board, clock } = runningCode().scheduler;
    return entryOf(this.consoles, board, () => boardConsole((text) => this.log(text), clock));
  }

  leaving(way: string): void {
    const code = runningCode();
    // Formatting a stack may itself take resources.
    const escape = this.told.has(code) ? undefined : asHost(() => escapeHere(way));
    if (!escape) return;
    this.told.add(code);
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

  /** It takes no time and no call, so logging never changes a run. */
  private log(lines: string): void {
    const { trace, events } = this.testbed;
    const { name: task, scheduler } = runningCode();
    const text = lines.replaceAll('\n', '\r\n');
    const id = trace.nextId();
    trace.emitConsole?.({
      id,
      time: trace.time,
      type: 'console',
      board: scheduler.board,
      task,
      text,
      logged: true,
    });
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
    const sighting = isSame ? sightUsersCode(mark) : undefined;
    const failure = sighting && this.meter.add(sighting, Math.min(span, GAP.longest));
    if (!failure) return;
    this.testbed.fail(failure);
    throw failure.cause;
  }

  private report(code: BoardCode, escape: Escape): void {
    const { testbed } = this;
    const { board } = code.scheduler;
    if (code instanceof Task && isMisuse(code.ending)) return;
    if (testbed.topology.strict) return testbed.fail(new TaskCrash(board, code.name, strictError(escape)));
    const text = `task ${code.name} on board ${board}: ${escape.text} With "strict: true" this fails the run.`;
    testbed.warn(text, escape.place);
  }
}

const strictError = ({ text, frames }: Escape): StrictError => withFrames(new StrictError(text), frames);

const isScript = (spec: TaskSpec): boolean => spec.isScript;

/** The wrappers ask only while there is some. */
const runningCode = (): BoardCode => running.code as BoardCode;

/** An `async` program makes a promise, but has a better error of its own. */
function isMisuse(ending: Ending | undefined): boolean {
  return ending?.outcome === 'threw' && ending.error instanceof MisuseError;
}
