import { defined } from '../common/assert.js';
import { UsageError } from '../common/usage-error.js';
import type { Micros } from '../common/time.js';
import { Breakpoints, type Hit, type Site } from './breakpoints.js';
import { ValueHistory } from './expression/history.js';
import { RESULT } from './dwarf/locations.js';
import { Formatter } from './expression/format.js';
import type { Value } from './expression/values.js';
import type { Execution } from './run/execution.js';
import type { Programs } from './run/programs.js';
import type { CallStack, Frame } from './run/stack.js';
import { replayTo, type Client, type Leg, type Timeline, type Travel } from './run/timeline.js';
import { NoProcess, Threads, type Whom } from './threads.js';
import { describeChange } from './watchpoints.js';

export interface Stop {
  readonly reason:
    'step' | 'breakpoint' | 'watchpoint' | 'failure' | 'start' | 'end' | 'interrupted' | 'goto';
  /** What there is to tell, apart from the place and the breakpoints. */
  readonly notes: readonly string[];
  readonly hits: readonly Hit[];
  /** After `finish`: what the function has returned. */
  readonly result?: Value | undefined;
}

export type Direction = 'forwards' | 'backwards';

class Interruption extends Error {}

/** Moves through one run, in both directions. Whatever shows it to the user works through this. */
export class Debugger {
  readonly history = new ValueHistory();
  readonly breakpoints = new Breakpoints(this.history);
  readonly threads: Threads;
  /** The user has not yet moved the run. */
  isFresh = true;
  /** How many stops there have been. */
  stops = 0;
  /** Of the present stop. */
  time: Micros = 0;

  constructor(
    readonly timeline: Timeline,
    readonly programs: Programs,
    readonly client: Client,
  ) {
    this.threads = new Threads(programs);
  }

  get execution(): Execution {
    return defined(this.programs.execution);
  }

  private get isOver(): boolean {
    return this.execution.moment === 'end';
  }

  /** Stands at the run's start, and then does what `work` says. */
  serve(work: Travel): Promise<void> {
    const all = function* (this: Debugger): Travel {
      yield replayTo(1);
      this.threads.refresh(this.execution);
      yield* work;
    };
    return this.timeline.follow(all.call(this), this.breakpoints);
  }

  breakpointsChanged(): void {
    this.breakpoints.changed(
      this.threads.all.flatMap(({ stack }) => stack ?? []),
      this.execution.position === 1,
    );
  }

  /** Every way to move goes through this, so that Ctrl-C leaves the run at a stop like any other. */
  *move(motion: Travel<Stop>): Travel<Stop> {
    try {
      return yield* motion;
    } catch (error) {
      if (!(error instanceof Interruption)) throw error;
      return this.arrive('interrupted');
    }
  }

  /** Goes along one leg. */
  *go(leg: Leg): Travel {
    this.isFresh = false;
    yield leg;
    if (Atomics.exchange(this.client.interruption, 0, 0)) throw new Interruption();
  }

  /** Takes the present moment for a stop. */
  arrive(
    reason: Stop['reason'],
    notes: readonly string[] = [],
    whom?: Whom,
    hits: readonly Hit[] = [],
  ): Stop {
    this.stops++;
    this.time = this.execution.time;
    this.threads.refresh(this.execution, whom);
    return { reason, notes, hits };
  }

  *restart(): Travel<Stop> {
    if (this.execution.position > 1) yield* this.go(replayTo(1));
    return this.arrive('start');
  }

  *continue(direction: Direction): Travel<Stop> {
    return yield* direction === 'forwards' ? this.forwardsUntil(undefined) : this.backwardsTo(0);
  }

  /** At the start, and where no thread is left to select, it is to a line of any thread. */
  *step(direction: Direction): Travel<Stop> {
    const { execution } = this;
    const stack = execution.position > 1 && this.threads.selected ? this.selectedStack() : undefined;
    const isDone = ({ beginsLine }: Execution): boolean => beginsLine;
    if (direction === 'backwards')
      return yield* this.backwardsTo((stack ?? execution).lineStarts.before(execution.position));
    return yield* stack ? this.forwardsIn(stack, isDone) : this.forwardsUntil(isDone);
  }

  /** As `step`, over the calls of the selected frame. With `leavesLoop` it passes the code before the present point. */
  *next(direction: Direction, leavesLoop = false): Travel<Stop> {
    const [own, { position }] = [this.threads.frame?.frame, this.execution];
    if (!own) return yield* this.step(direction);
    const stack = this.selectedStack();
    const outer = stack.frames.slice(0, stack.frames.indexOf(own) + 1);
    if (direction === 'backwards') {
      const start = outer.map(({ lineStarts }) => lineStarts.before(position)).findLast((each) => each > 0);
      return yield* this.backwardsTo(start ?? stack.lineStarts.before(position));
    }
    const { address } = own.point;
    return yield* this.forwardsIn(stack, ({ beginsLine }) => {
      const { top, frames } = stack;
      if (!beginsLine || (leavesLoop && top === own && own.point.address <= address)) return false;
      // The library may call another function once the outermost has returned, as it does a handler.
      return frames.length === 1 || outer[frames.length - 1] === top;
    });
  }

  /** To the selected frame's return, or back to its call. */
  *finish(direction: Direction): Travel<Stop> {
    const stack = this.selectedStack();
    const { selected, level } = this.threads;
    const [own, caller] = [
      selected?.frames[level]?.frame,
      selected?.frames.slice(level + 1).find(({ frame }) => frame)?.frame,
    ];
    if (!caller) throw new UsageError('"finish" not meaningful in the outermost frame.');
    if (direction === 'backwards') return yield* this.backwardsTo(caller.lastSeen || caller.born + 1);
    const stop = yield* this.forwardsIn(
      stack,
      ({ moment }) => moment !== 'kernel' && (own ? !own.isLive : stack.top === caller),
    );
    return stop.reason === 'step' && own && !stack.isGone ? { ...stop, result: resultOf(own, stack) } : stop;
  }

  /** To one of the sites, or to the selected frame's return. */
  *advance(sites: readonly Site[]): Travel<Stop> {
    const [stack, own] = [this.selectedStack(), this.threads.frame?.frame];
    const points = new Set<unknown>(sites.map(({ point }) => point));
    return yield* this.forwardsIn(
      stack,
      ({ moment }) => moment !== 'kernel' && (points.has(stack.top?.point) || own?.isLive === false),
    );
  }

  /** To the last moment that is not after `time`. Which that is shows only at the next, so it takes a second pass. */
  *goto(time: Micros): Travel<Stop> {
    const until = (execution: Execution): boolean => execution.time > time;
    const isAhead = this.execution.time <= time;
    if (!isAhead || !this.isOver) yield* this.go(isAhead ? { until } : { fromStart: true, until });
    if (!until(this.execution)) return this.arrive('end', ['The run ends here.']);
    yield* this.go(replayTo(this.execution.position - 1));
    const stop = this.arrive('goto');
    if (!this.execution.stack) this.time = time;
    return stop;
  }

  private selectedStack(): CallStack {
    const { selected } = this.threads;
    if (selected?.stack && selected.stack.program.points.length > 0) return selected.stack;
    throw new NoProcess(
      selected
        ? `Thread ${selected.number} cannot be stepped. ${selected.whyNoFrames}`
        : 'No thread is selected.',
    );
  }

  /** Until `isDone` holds in a moment of one thread. All the others run meanwhile. */
  private *forwardsIn(stack: CallStack, isDone: Leg['until']): Travel<Stop> {
    const stop = yield* this.forwardsUntil((execution) =>
      execution.stack === stack ? isDone(execution) : stack.isGone,
    );
    const isOver = stop.reason === 'step' && stack.isGone;
    return isOver ? { ...stop, notes: [`${stack.thread.sys.board}/${stack.thread.name} has ended.`] } : stop;
  }

  private *forwardsUntil(isDone: Leg['until'] | undefined): Travel<Stop> {
    const { timeline, breakpoints } = this;
    let hits: Hit[] = [];
    if (this.isOver) return this.arrive('end', ['The run has ended. Go back, or "run" it again.']);
    yield* this.go({
      showsConsoles: true,
      quietUntil: isDone ? 0 : Infinity,
      until: (execution) => {
        if (breakpoints.hits.length > 0) hits = breakpoints.hits.filter(counts);
        return (
          hits.length > 0 ||
          execution.moment === 'crash' ||
          timeline.failedAt === execution.position ||
          isDone?.(execution) === true
        );
      },
    });
    const { position, moment, crashes } = this.execution;
    const { failure, failedAt } = timeline;
    if (failure && failedAt === position)
      return this.arrive('failure', [failure.text], moment === 'crash' ? undefined : failure.breach);
    if (moment === 'crash')
      return this.arrive('failure', [`The program has crashed: ${[...crashes.values()].at(-1)?.message}`]);
    if (hits.length > 0) return this.arriveAt(hits, 'forwards');
    return moment === 'end'
      ? this.arrive('end', [`The run has ended${failure ? '' : ', and has not failed'}.`])
      : this.arrive('step');
  }

  /** Or to the last hit after that position. At 0 it is the start of the run. */
  private *backwardsTo(destination: number): Travel<Stop> {
    const { breakpoints } = this;
    const { position } = this.execution;
    if (this.isFresh) throw new NoProcess('The run has not begun.');
    if (!breakpoints.areKnown) yield* this.go(replayTo(position));
    const hits = breakpoints.lastBefore(position).filter((hit) => hit.position >= destination);
    yield* this.go(replayTo(hits[0]?.position ?? destination));
    for (const { breakpoint } of hits) breakpoint.hits++;
    if (hits.length > 0) return this.arriveAt(hits, 'backwards');
    return destination > 0
      ? this.arrive('step')
      : this.arrive('start', ['No more reverse-execution history.']);
  }

  private arriveAt(hits: readonly Hit[], direction: Direction): Stop {
    const notes: string[] = [];
    const stop = this.arrive(
      hits.some(({ sighting }) => sighting) ? 'watchpoint' : 'breakpoint',
      notes,
      undefined,
      hits,
    );
    for (const hit of hits) {
      const { breakpoint, sighting, problem } = hit;
      const { number, what } = breakpoint;
      if (problem) notes.push(`Error in testing the condition of breakpoint ${number}: ${problem}`);
      if (sighting) notes.push(`Watchpoint ${number}: ${what}`);
      if (typeof sighting === 'string') notes.push(`The frame that holds it ${sighting} here.`);
      else if (sighting)
        notes.push(
          ...describeChange(sighting, new Formatter(this.threads.target), direction === 'backwards'),
        );
      if (direction === 'backwards' && hit.isAfterChange)
        notes.push('The kernel made this change while the thread waited, so the run stands just after it.');
      if (breakpoint.isTemporary && this.breakpoints.all.delete(number)) this.breakpointsChanged();
    }
    return stop;
  }
}

/** Counts a hit on the way forwards, and says whether it stops the run. */
function counts({ breakpoint, sighting }: Hit): boolean {
  if (sighting === 'begins') return false;
  breakpoint.hits++;
  return breakpoint.ignored === 0 || --breakpoint.ignored < 0;
}

function resultOf({ routine, call }: Frame, { program }: CallStack): Value | undefined {
  if (!routine.entry?.type || routine.inlinedInto) return undefined;
  const [type, address] = [
    program.symbols.typeOf(routine.entry.type),
    call.local(RESULT.address)?.readUInt32LE(),
  ];
  return address === undefined ? { type, bytes: call.local(RESULT.value) ?? [] } : { type, address };
}
