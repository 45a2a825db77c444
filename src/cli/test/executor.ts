import { availableParallelism } from 'node:os';
import type { Warn } from '../../common/warn.js';
import { tracedIfLive } from '../../testbed/hunt/artifacts.js';
import { attempt, type Attempt } from '../../testbed/hunt/attempt.js';
import type { CommandContext } from '../watchdog/context.js';
import { isBySeed, type Suite, type TestOptions } from './plan.js';
import type { Pool, Run } from './pool.js';

/** With no `--jobs`, workers are started once the seeds that are left look longer than this many milliseconds. */
const WORTH_WORKERS = 3000;

/** Runs trials here or on a pool of workers, and gives their results in order either way. */
export class Executor {
  /** The seed that runs in this thread, if one does. */
  seed: number | undefined = undefined;
  private pool: Pool | undefined = undefined;
  private suites: readonly Suite[] = [];
  /** The runs in virtual time that are left, as planned. One on the host network may want a fixed port, and so has this thread to itself. */
  private left = 0;
  private done = 0;
  private spent = 0;
  /** In milliseconds. Shrinking does not count. */
  private budgetLeft: number;

  constructor(
    private readonly options: TestOptions,
    private readonly context: CommandContext,
    private readonly warn: Warn,
  ) {
    this.budgetLeft = options.budget ?? Infinity;
  }

  /** `run` must then be called for each, in this order. */
  expect(suites: readonly Suite[]): void {
    this.suites = suites;
    this.left = suites.reduce((sum, { network, count }) => sum + (network === 'virtual' ? count : 0), 0);
  }

  /**
   * Ends early, with no result for the run in hand, when the user stops it. Once the suite has had one seed and its share
   * of the budget, its `count` becomes the seeds that have run.
   */
  async *run(suite: Suite): AsyncGenerator<[seed: number, result: Attempt], void> {
    const { stop } = this.context;
    const began = performance.now();
    const end = began + this.budgetLeft / (this.suites.length - this.suites.indexOf(suite));
    for (let index = 0; index < suite.count; index++) {
      const seed = suite.first + index * suite.step;
      const result = await (suite.network === 'virtual'
        ? this.runNext(suite, index, end)
        : this.runHere(suite, seed));
      if (!result || stop.aborted) return;
      if (performance.now() >= end && index + 1 < suite.count) {
        suite.count = index + 1;
        // The workers have gone ahead.
        await this.close();
      }
      yield [seed, result];
    }
    this.budgetLeft -= performance.now() - began;
  }

  /** Gives up the runs that workers have begun. */
  async close(): Promise<void> {
    const { pool } = this;
    this.pool = undefined;
    await pool?.close();
  }

  private async runNext(suite: Suite, index: number, end: number): Promise<Attempt | undefined> {
    const { options, done } = this;
    const left = this.left--;
    const isLong =
      isBySeed(options) &&
      done > 2 &&
      Math.min((this.spent / done) * left, end - performance.now()) > WORTH_WORKERS;
    const jobs = options.jobs ?? (isLong ? availableParallelism() : 1);
    if (jobs > 1 && left > 1 && !this.pool) {
      const { Pool } = await import('./pool.js');
      this.pool = new Pool(this.runsFrom(suite, index), jobs, options.stallLimit, this.warn);
    }
    if (this.pool) return this.pool.next(this.context.stop);
    const began = performance.now();
    const result = await this.runHere(suite, suite.first + index * suite.step);
    this.spent += performance.now() - began;
    this.done++;
    return result;
  }

  /** Those in virtual time. */
  private *runsFrom(first: Suite, firstIndex: number): Generator<Run, void> {
    for (const suite of this.suites.slice(this.suites.indexOf(first))) {
      if (suite.network !== 'virtual') continue;
      for (let index = suite === first ? firstIndex : 0; index < suite.count; index++)
        yield { suite, seed: suite.first + index * suite.step };
    }
  }

  private async runHere(suite: Suite, seed: number): Promise<Attempt> {
    const { context, warn } = this;
    this.seed = seed;
    try {
      return await tracedIfLive(suite, seed, (trial) => attempt(context, { ...trial, warn }));
    } finally {
      this.seed = undefined;
    }
  }
}
