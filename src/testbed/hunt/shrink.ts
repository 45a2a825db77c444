import { assert, defined } from '../../common/assert.js';
import { Random } from '../../common/random.js';
import type { ChaosRule } from '../../topology/model.js';
import type { Fault } from '../chaos/draw.js';
import type { TrialResult } from '../judge/trial.js';
import { earlyFaults } from './groups.js';
import { milder, rearranged } from './variants.js';

/** How many rearrangements in a row may fail: for each fault but one, and at most. */
const PATIENCE = { each: 60, most: 300 };

export const faultsOf = ({ record }: TrialResult): readonly Fault[] => record?.faults ?? [];

/** Cuts a failing run down to fewer and milder faults. Unless `isOver` stops it, the same run always gives the same result. */
export class Shrinker {
  private readonly tried = new Set<string>();
  private readonly random = new Random(0, 'shrink');

  /** @param test Plays faults, and gives the result if it is the same failure. */
  constructor(
    public best: TrialResult,
    private readonly rules: readonly ChaosRule[],
    private readonly test: (faults: readonly Fault[]) => Promise<TrialResult | undefined>,
    private readonly isOver: () => boolean,
  ) {}

  get faults(): readonly Fault[] {
    return faultsOf(this.best);
  }

  async reduce(): Promise<void> {
    do await this.remove();
    while (await this.rearrange());
  }

  async soften(): Promise<void> {
    for (let count = Infinity; this.faults.length < count; await this.remove()) {
      count = this.faults.length;
      for (const fault of [...this.faults]) await this.softenOne(fault);
    }
  }

  /** Takes away whole rules, and then ever smaller runs of faults, until no single one can go. */
  private async remove(): Promise<void> {
    if (await this.accept([])) return;
    await this.accept(earlyFaults(this.best));
    for (const rule of this.rules.keys())
      await this.accept(this.faults.filter((fault) => fault.rule !== rule));
    for (let size = Math.ceil(this.faults.length / 2); size > 0 && !this.isOver();) {
      const count = this.faults.length;
      for (let start = 0; start < this.faults.length && !this.isOver();)
        if (!(await this.accept(this.faults.toSpliced(start, size)))) start += size;
      await this.accept(earlyFaults(this.best));
      if (size > 1 || this.faults.length === count) size = Math.floor(size / 2);
    }
  }

  /** A fault may be needed only because it moves the run so that later ones hit. This moves those instead. */
  private async rearrange(): Promise<boolean> {
    const patience = Math.min(PATIENCE.most, PATIENCE.each * (this.faults.length - 1));
    for (let tries = 0; tries < patience && !this.isOver(); tries++)
      if (await this.accept(rearranged(this.faults, this.rules, this.random))) return true;
    return false;
  }

  private async softenOne(first: Fault): Promise<void> {
    let fault = first;
    const variants = milder(fault, defined(this.rules[fault.rule]));
    for (let next = variants.next(); !next.done && !this.isOver();) {
      const [variant, old] = [next.value, identity(fault)];
      const index = this.faults.findIndex((other) => identity(other) === old);
      const isTaken = index >= 0 && (await this.accept(this.faults.with(index, variant)));
      if (isTaken) fault = variant;
      next = variants.next(isTaken);
    }
  }

  /** Whether these faults give the failure too. If so they are the best from now on, less any that did not strike. */
  private async accept(faults: readonly Fault[]): Promise<boolean> {
    const key = faults.map(identity).join();
    if (this.isOver() || this.tried.has(key) || key === this.faults.map(identity).join()) return false;
    assert(faults.length <= this.faults.length, 'shrinking never adds a fault');
    this.tried.add(key);
    const result = await this.test(faults);
    if (!result) return false;
    assert(faultsOf(result).length <= faults.length, 'no fault strikes that was not played');
    this.best = result;
    return true;
  }
}

const identity = ({ rule, at, span, action, aim }: Fault): string =>
  JSON.stringify([rule, at, span, action, aim]);
