// At which of a task's preemption points or cycles it is to be preempted: as planned by steps, or as a rule draws it.

import type { Random } from '../../common/random.js';
import { fromMillis, type Clock, type Micros } from '../../common/time.js';
import type { ChaosRule } from '../../topology/model.js';

/** The gap grows by a factor of e with each so many of a task's preemptions, which bounds their cost in a long run. */
const PREEMPTIONS_PER_STEP = 256;
/** After a hold a source rests this many times as long, so that the load which it stands for leaves the CPU to the tasks. */
const REST_AFTER_HOLD = 9;

export interface Mark {
  readonly count: number;
  /** The index of the rule behind it, if there is one. */
  readonly rule: number | undefined;
  /** For a hold: how long it lasts. */
  readonly hold: Micros;
}

/** Preemptions that are known ahead. */
export class Plan {
  private readonly marks: Mark[] = [];
  private passed = 0;

  add(mark: Mark): void {
    const place = this.marks.findLastIndex(({ count }) => count <= mark.count) + 1;
    this.marks.splice(Math.max(place, this.passed), 0, mark);
  }

  /** The first that is not below `count`. */
  next(count: number): Mark | undefined {
    while ((this.marks[this.passed]?.count ?? count) < count) this.passed++;
    return this.marks[this.passed];
  }

  taken(): void {
    this.passed++;
  }
}

/** One rule's random switches or holds, for one task and unit. */
export class RandomSource {
  private target = -1;
  private preemptions = 0;
  private restsUntil: Micros;

  /** @param longestHold 0 for switches. */
  constructor(
    readonly rule: number,
    private readonly spec: ChaosRule,
    private readonly gap: number,
    readonly longestHold: Micros,
    private readonly random: Random,
    private readonly clock: Clock,
  ) {
    this.restsUntil = fromMillis(spec.after);
  }

  /** Never below `count`. */
  next(count: number): number {
    const { now } = this.clock;
    if (now < this.restsUntil || now + this.longestHold >= fromMillis(this.spec.before)) return Infinity;
    if (this.target < count)
      this.target = count - 1 + this.random.gap(this.gap * Math.exp(this.preemptions / PREEMPTIONS_PER_STEP));
    return this.target;
  }

  /** For when nobody knows how soon a higher task will wake. */
  drawHold(): Micros {
    return Math.ceil(this.random.scale(this.longestHold / 1000, this.longestHold));
  }

  taken(hold: Micros): void {
    const { every } = this.spec;
    const rest = every > 0 ? this.random.gap(fromMillis(every)) : 0;
    this.restsUntil = this.clock.now + Math.max(rest, hold * (1 + REST_AFTER_HOLD));
    if (every === 0) this.preemptions++;
  }
}

/** How far the tasks of one name have come on one board, through all its boots, and where they are to be preempted. */
export class Counter {
  total = 0;
  /** The total when the instant of the last count began. A scenario step counts from there. */
  atInstant = 0;
  readonly plannedSwitches = new Plan();
  readonly plannedHolds = new Plan();
  readonly switches: RandomSource[];
  readonly holds: RandomSource[];
  private instant: Micros = 0;

  constructor(
    private readonly clock: Clock,
    sources: RandomSource[],
  ) {
    this.switches = sources.filter(({ longestHold }) => longestHold === 0);
    this.holds = sources.filter(({ longestHold }) => longestHold > 0);
  }

  add(count: number): void {
    if (this.clock.now !== this.instant) [this.instant, this.atInstant] = [this.clock.now, this.total];
    this.total += count;
  }
}
