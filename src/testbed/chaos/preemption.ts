import { basename } from 'node:path';
import { entryOf } from '../../common/maps.js';
import { Random } from '../../common/random.js';
import { fromMillis, type Clock, type Micros } from '../../common/time.js';
import { RESCHEDULE, type Op } from '../../kernel/core/op.js';
import type { Scheduler } from '../../kernel/core/scheduler.js';
import type { Preemption, Task } from '../../kernel/core/task/task.js';
import type { Preempt } from '../../topology/faults/kind.js';
import { Sampler } from '../../topology/faults/sampler.js';
import type { ChaosRule, Topology } from '../../topology/model.js';
import { framesHere, innermostCall, placeOf } from '../frames.js';
import { asHost } from '../isolation/turns.js';

type PreemptUnit = Preempt['unit'];

const UNITS: readonly PreemptUnit[] = ['point', 'cycles'];
/** Each seed draws the mean gap between a task's switches from these. */
const GAPS = { point: [2, 256], cycles: [16, 65_536] } as const;
/** The gap grows by a factor of e with each so many of a task's switches, which bounds their cost in a long run. */
const SWITCHES_PER_STEP = 256;

const boardsOf = (rule: ChaosRule): string[] =>
  rule.do === 'preempt' && 'boards' in rule ? rule.boards : [];

/** Says at which count a task is to give way. It does so only if a rival is ready then. */
interface Source {
  /** The index of the rule behind it, if there is one. */
  readonly rule: number | undefined;
  /** Never below `count`. */
  next(count: number): number;
  taken(): void;
}

/** Switches that are known ahead. */
class Plan implements Source {
  private readonly marks: { count: number; rule: number | undefined }[] = [];
  private passed = 0;

  get rule(): number | undefined {
    return this.marks[this.passed]?.rule;
  }

  add(count: number, rule: number | undefined): void {
    const place = this.marks.findLastIndex((mark) => mark.count <= count) + 1;
    this.marks.splice(Math.max(place, this.passed), 0, { count, rule });
  }

  next(count: number): number {
    while ((this.marks[this.passed]?.count ?? count) < count) this.passed++;
    return this.marks[this.passed]?.count ?? Infinity;
  }

  taken(): void {
    this.passed++;
  }
}

/** One rule's random switches, for one task and unit. */
class RandomSource implements Source {
  private target = -1;
  private switches = 0;
  private restsUntil: Micros;

  constructor(
    readonly rule: number,
    private readonly spec: ChaosRule,
    private readonly gap: number,
    private readonly random: Random,
    private readonly clock: Clock,
  ) {
    this.restsUntil = fromMillis(spec.after);
  }

  next(count: number): number {
    const { now } = this.clock;
    if (now < this.restsUntil || now >= fromMillis(this.spec.before)) return Infinity;
    if (this.target < count)
      this.target = count - 1 + this.random.gap(this.gap * Math.exp(this.switches / SWITCHES_PER_STEP));
    return this.target;
  }

  taken(): void {
    const { every } = this.spec;
    if (every > 0) this.restsUntil = this.clock.now + this.random.gap(fromMillis(every));
    else this.switches++;
  }
}

/** How far the tasks of one name have come on one board, through all its boots. */
class Counter {
  total = 0;
  /** The total when the instant of the last count began. A scenario step counts from there. */
  atInstant = 0;
  readonly plan = new Plan();
  private instant: Micros = 0;

  constructor(
    private readonly clock: Clock,
    private readonly sources: RandomSource[],
  ) {}

  add(count: number): void {
    if (this.clock.now !== this.instant) [this.instant, this.atInstant] = [this.clock.now, this.total];
    this.total += count;
  }

  soonest(): [Source, number] {
    let best: [Source, number] = [this.plan, this.plan.next(this.total)];
    for (const source of this.sources) {
      const count = source.next(this.total);
      if (count < best[1]) best = [source, count];
    }
    return best;
  }
}

type Counters = Record<PreemptUnit, Counter>;

/** Switches tasks of equal priority, for `preempt` steps and rules. Other boards' tasks pay nothing for it. */
export class Preemptor {
  /** Told of each switch for a rule: counted from the start of the run, and from the start of this instant. */
  onSwitch: ((rule: number, fromStart: Preempt, fromNow: Preempt) => void) | undefined = undefined;
  /** The switches for scenario steps. */
  stepsTaken = 0;
  private readonly counters = new Map<string, Counters>();
  private readonly randomRules: ((board: string, task: string, unit: PreemptUnit) => RandomSource[])[] = [];

  private constructor(
    private readonly boards: ReadonlySet<string>,
    private readonly clock: Clock,
  ) {}

  static ifNeeded({ scenario, chaos }: Topology, clock: Clock): Preemptor | undefined {
    const boards = new Set([
      ...scenario.flatMap((step) => (step.do === 'preempt' ? step.board : [])),
      ...chaos.flatMap((rule) => boardsOf(rule)),
    ]);
    return boards.size > 0 ? new Preemptor(boards, clock) : undefined;
  }

  /** Counts from now. */
  plan({ board, task, unit, count }: Preempt, rule?: number): void {
    const counter = this.countersOf(board, task)[unit];
    counter.plan.add(counter.total + count, rule);
  }

  /** Leaves a rule's switches to chance. Call it before any board boots. */
  follow(rule: ChaosRule, index: number, seed: number): void {
    const { intensity, random } = new Sampler(rule.stream, seed);
    if (intensity === 0) return;
    const units = random.pick([UNITS, UNITS, ['point'], ['cycles']]);
    const gaps = { point: random.scale(...GAPS.point), cycles: random.scale(...GAPS.cycles) };
    const boards = new Set(boardsOf(rule));
    this.randomRules.push((board, task, unit) => {
      if (!boards.has(board) || !units.includes(unit)) return [];
      const stream = new Random(seed, `${rule.stream} ${board} ${task} ${unit}`);
      return [new RandomSource(index, rule, gaps[unit], stream, this.clock)];
    });
  }

  of(task: Task, scheduler: Scheduler): Preemption | undefined {
    if (!this.boards.has(scheduler.board)) return undefined;
    return new TaskPreemption(task, scheduler, this.countersOf(scheduler.board, task.name), this);
  }

  private countersOf(board: string, task: string): Counters {
    return entryOf(this.counters, `${board}/${task}`, () => {
      const sources = (unit: PreemptUnit): RandomSource[] =>
        this.randomRules.flatMap((of) => of(board, task, unit));
      return {
        point: new Counter(this.clock, sources('point')),
        cycles: new Counter(this.clock, sources('cycles')),
      };
    });
  }
}

/** A switch that finds no rival leaves no mark on the run, so those that happened are enough to repeat it. */
class TaskPreemption implements Preemption {
  locate: (() => string | undefined) | undefined = undefined;
  private stop: [Source, number] | undefined = undefined;

  constructor(
    private readonly task: Task,
    private readonly scheduler: Scheduler,
    private readonly counters: Counters,
    private readonly preemptor: Preemptor,
  ) {}

  passPoint(): void {
    const { point } = this.counters;
    point.add(1);
    if (!this.scheduler.rivalOf(this.task)) return;
    const [source, count] = point.soonest();
    if (count === point.total) this.giveWay('point', source, count);
  }

  spend(cycles: number): void {
    this.counters.cycles.add(cycles);
  }

  cyclesLeft(): number {
    const { cycles } = this.counters;
    this.stop = this.scheduler.rivalOf(this.task) && cycles.soonest();
    return (this.stop?.[1] ?? Infinity) - cycles.total;
  }

  due(): Op<void> | undefined {
    const { stop } = this;
    if (!stop || this.counters.cycles.total <= stop[1]) return undefined;
    this.stop = undefined;
    this.giveWay('cycles', ...stop);
    return nextTurn();
  }

  private giveWay(unit: PreemptUnit, source: Source, count: number): void {
    const { scheduler, preemptor } = this;
    const { trace, board } = scheduler;
    const [{ rule }, task, rival] = [source, this.task.name, scheduler.rivalOf(this.task)?.name ?? ''];
    const id = trace.nextId();
    trace.emit?.({ id, time: trace.time, type: 'task.preempt', board, task, rival, place: this.place() });
    scheduler.putBehindEquals(this.task);
    source.taken();
    const action = { do: 'preempt', board, task, unit, count } as const;
    if (rule === undefined) preemptor.stepsTaken++;
    else preemptor.onSwitch?.(rule, action, { ...action, count: count - this.counters[unit].atInstant });
  }

  /** With no folder, so that a trace is the same on every machine. */
  private place(): string | undefined {
    if (this.scheduler.current !== this.task) return undefined;
    return asHost(() => {
      if (this.locate) return this.locate();
      const [frame] = innermostCall(framesHere());
      return frame && basename(placeOf(frame));
    });
  }
}

function* nextTurn(): Op<void> {
  yield RESCHEDULE;
}
