import { basename } from 'node:path';
import { entryOf } from '../../common/maps.js';
import { Random } from '../../common/random.js';
import { fromMillis, toMillis, type Clock, type Micros } from '../../common/time.js';
import { RESCHEDULE, type Op } from '../../kernel/core/op.js';
import type { Scheduler } from '../../kernel/core/scheduler.js';
import type { Preemption, Task } from '../../kernel/core/task/task.js';
import type { Preempt } from '../../topology/faults/kind.js';
import type { PreemptRule } from '../../topology/faults/kinds/preempt.js';
import { Sampler } from '../../topology/faults/sampler.js';
import type { ChaosRule, Topology } from '../../topology/model.js';
import { SLEEPS } from '../../trace/routine.js';
import { framesHere, innermostCall, placeOf } from '../frames.js';
import { asHost } from '../isolation/turns.js';
import { Counter, RandomSource, type Mark, type Plan } from './preemption-sources.js';

type PreemptUnit = Preempt['unit'];
type Counters = Record<PreemptUnit, Counter>;

const UNITS: readonly PreemptUnit[] = ['point', 'cycles'];
/** Each seed draws the mean gap between a task's preemptions from these. */
const GAPS = { point: [2, 256], cycles: [16, 65_536] } as const;

export const isPreemptRule = (rule: ChaosRule): rule is ChaosRule & PreemptRule => rule.do === 'preempt';

/** Switches tasks of equal priority and holds tasks up, for `preempt` steps and rules. Other boards' tasks pay nothing for it. */
export class Preemptor {
  /** Told of each preemption for a rule: counted from the start of the run, and from the start of this instant. */
  onSwitch: ((rule: number, fromStart: Preempt, fromNow: Preempt) => void) | undefined = undefined;
  /** The preemptions for scenario steps. */
  stepsTaken = 0;
  private readonly counters = new Map<string, Counters>();
  private readonly randomRules: ((board: string, task: string, unit: PreemptUnit) => RandomSource[])[] = [];
  /** The living ones of each boot. */
  private readonly tasks = new WeakMap<Scheduler, Set<Task>>();

  private constructor(
    private readonly boards: ReadonlySet<string>,
    private readonly clock: Clock,
  ) {}

  static ifNeeded({ scenario, chaos }: Topology, clock: Clock): Preemptor | undefined {
    const boards = new Set([
      ...scenario.flatMap((step) => (step.do === 'preempt' ? step.board : [])),
      ...chaos.filter(isPreemptRule).flatMap((rule) => rule.boards),
    ]);
    return boards.size > 0 ? new Preemptor(boards, clock) : undefined;
  }

  /** Counts from now. */
  plan({ board, task, unit, count, hold = 0 }: Preempt, rule?: number): void {
    const counter = this.countersOf(board, task)[unit];
    const plan = hold > 0 ? counter.plannedHolds : counter.plannedSwitches;
    plan.add({ count: counter.total + count, rule, hold: fromMillis(hold) });
  }

  /** Leaves a rule's preemptions to chance. Call it before any board boots. */
  follow(rule: ChaosRule & PreemptRule, index: number, seed: number): void {
    const { intensity, random } = new Sampler(rule, seed);
    if (intensity === 0) return;
    const units = random.pick([UNITS, UNITS, ['point'], ['cycles']]);
    const gaps = { point: random.scale(...GAPS.point), cycles: random.scale(...GAPS.cycles) };
    const boards = new Set(rule.boards);
    this.randomRules.push((board, task, unit) => {
      if (!boards.has(board) || !units.includes(unit)) return [];
      return [...new Set([0, fromMillis(rule.longestHold)])].map((hold) => {
        const stream = new Random(seed, `${rule.stream} ${board} ${task} ${unit}${hold > 0 ? ' hold' : ''}`);
        return new RandomSource(index, rule, gaps[unit], hold, stream, this.clock);
      });
    });
  }

  of(task: Task, scheduler: Scheduler): Preemption | undefined {
    if (!this.boards.has(scheduler.board)) return undefined;
    const tasks = entryOf(this.tasks, scheduler, () => new Set<Task>()).add(task);
    (task.cleanUps ??= new Set()).add(() => tasks.delete(task));
    return new TaskPreemption(task, tasks, scheduler, this.countersOf(scheduler.board, task.name), this);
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

/** The next preemption of a task. `higher` is the task that a random hold is to let in. */
type Stop = { count: number } & ({ plan: Plan; mark: Mark } | { source: RandomSource; higher?: Task });

/** A preemption that finds no rival leaves no mark on the run, so those that happened are enough to repeat it. */
class TaskPreemption implements Preemption {
  locate: (() => string | undefined) | undefined = undefined;
  private stop: Stop | undefined = undefined;

  /** @param neighbours The living tasks of its board. */
  constructor(
    private readonly task: Task,
    private readonly neighbours: ReadonlySet<Task>,
    private readonly scheduler: Scheduler,
    private readonly counters: Counters,
    private readonly preemptor: Preemptor,
  ) {}

  passPoint(): void {
    const { point } = this.counters;
    point.add(1);
    const stop = this.soonest(point, point.total + 1, this.scheduler.current === this.task);
    if (stop) this.preempt('point', stop);
  }

  spend(cycles: number): void {
    this.counters.cycles.add(cycles);
  }

  cyclesLeft(): number {
    const { cycles } = this.counters;
    this.stop = this.soonest(cycles, Infinity, true);
    return (this.stop?.count ?? Infinity) - cycles.total;
  }

  due(): Op<void> | undefined {
    const { stop } = this;
    if (!stop || this.counters.cycles.total <= stop.count) return undefined;
    this.stop = undefined;
    this.preempt('cycles', stop);
    return nextTurn();
  }

  /** The first below `limit`. Only a task that `isRunning` can be held up. */
  private soonest(counter: Counter, limit: number, isRunning: boolean): Stop | undefined {
    const { task } = this;
    const { total } = counter;
    let stop: Stop | undefined;
    if (this.scheduler.rivalOf(task)) {
      stop = planned(counter.plannedSwitches, total, limit);
      for (const source of counter.switches) {
        const count = source.next(total);
        if (count < (stop?.count ?? limit)) stop = { count, source };
      }
    }
    if (!isRunning || task.dying || task.verdict) return stop;
    stop = planned(counter.plannedHolds, total, stop?.count ?? limit) ?? stop;
    for (const source of counter.holds) {
      const count = source.next(total);
      const higher = count < (stop?.count ?? limit) && this.higherWithin(source.longestHold);
      if (higher) stop = { count, source, higher };
    }
    return stop;
  }

  /** A higher task that may wake in that time: the first whose timer runs out, or else one that waits for more than a timer. */
  private higherWithin(span: Micros): Task | undefined {
    let [found, soonest] = [undefined as Task | undefined, this.scheduler.clock.now + span];
    for (const other of this.neighbours) {
      if (other.priority >= this.task.priority || !other.waiting) continue;
      if (other.isTimed && other.wakesAt <= soonest) [found, soonest] = [other, other.wakesAt];
      else if (!SLEEPS.includes(other.call)) found ??= other;
    }
    return found;
  }

  private preempt(unit: PreemptUnit, stop: Stop): void {
    const { scheduler, preemptor } = this;
    const { trace, board } = scheduler;
    const { count } = stop;
    const { rule, hold } = 'plan' in stop ? stop.mark : { rule: stop.source.rule, hold: this.holdFor(stop) };
    const rival = hold > 0 ? this.higherWithin(hold) : scheduler.rivalOf(this.task);
    const [task, held] = [this.task.firstName, hold > 0 ? toMillis(hold) : undefined];
    const id = trace.nextId();
    trace.emit?.({
      id,
      time: trace.time,
      type: 'task.preempt',
      board,
      task: this.task.name,
      firstName: this.task.name === task ? undefined : task,
      rival: rival?.name ?? '',
      place: this.place(),
      held,
    });
    if (hold > 0) scheduler.holdUp(this.task, hold);
    else scheduler.endTurn(this.task);
    if ('plan' in stop) stop.plan.taken();
    else stop.source.taken(hold);
    const action = { do: 'preempt', board, task, unit, count, hold: held } as const;
    if (rule === undefined) preemptor.stepsTaken++;
    else preemptor.onSwitch?.(rule, action, { ...action, count: count - this.counters[unit].atInstant });
  }

  private holdFor({ source, higher }: Extract<Stop, { source: unknown }>): Micros {
    if (!higher) return 0;
    const due = higher.isTimed ? higher.wakesAt - this.scheduler.clock.now : Infinity;
    return due <= source.longestHold ? Math.max(1, due) : source.drawHold();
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

function planned(plan: Plan, total: number, limit: number): Stop | undefined {
  const mark = plan.next(total);
  return mark && mark.count < limit ? { count: mark.count, plan, mark } : undefined;
}

function* nextTurn(): Op<void> {
  yield RESCHEDULE;
}
