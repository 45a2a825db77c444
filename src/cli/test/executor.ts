import { availableParallelism } from 'node:os';
import type { Warn } from '../../common/warn.js';
import { tracedIfLive } from '../../testbed/hunt/artifacts.js';
import { attempt, type Attempt } from '../../testbed/hunt/attempt.js';
import type { CommandContext } from '../watchdog/context.js';
import type { Suite, TestOptions } from './plan.js';
import type { Pool, Run } from './pool.js';

/** With no `--jobs`, workers are started once the seeds that are left look longer than this many milliseconds. */
const WORTH_WORKERS = 3000;

/** Runs trials here or on a pool of workers, and gives their results in order either way. */
export class Executor {
  /** The seed that runs in this thread, if one does. */
  seed: number | undefined = undefined;
  private pool: Pool | undefined = undefined;
  /** Those in virtual time. A run on the host network may want a fixed port, and so has this thread to itself. */
  private spreadable: Run[] = [];
  private done = 0;
  private spent = 0;

  constructor(
    private readonly options: TestOptions,
    private readonly context: CommandContext,
    private readonly warn: Warn,
  ) {}

  /** `run` must then be called for each, in this order. */
  expect(suites: readonly Suite[]): void {
    this.spreadable = suites.flatMap((suite) =>
      suite.network === 'virtual' ? suite.seeds.map((seed) => ({ suite, seed })) : [],
    );
  }

  /** Ends early, with no result for the run in hand, when the user stops it. */
  async *run(suite: Suite): AsyncGenerator<[seed: number, result: Attempt], void> {
    const { stop } = this.context;
    for (const seed of suite.seeds) {
      const result = await (suite.network === 'virtual'
        ? this.runNext(suite, seed)
        : this.runHere(suite, seed));
      if (!result || stop.aborted) return;
      yield [seed, result];
    }
  }

  async close(): Promise<void> {
    await this.pool?.close();
  }

  private async runNext(suite: Suite, seed: number): Promise<Attempt | undefined> {
    const { options, spreadable, done } = this;
    const left = spreadable.length - done;
    const isLong = options.seeds !== undefined && done > 2 && (this.spent / done) * left > WORTH_WORKERS;
    const jobs = options.jobs ?? (isLong ? availableParallelism() : 1);
    if (jobs > 1 && left > 1 && !this.pool) {
      const { Pool } = await import('./pool.js');
      this.pool = new Pool(spreadable.slice(done), jobs, options.stallLimit, this.warn);
    }
    if (this.pool) return this.pool.next(this.context.stop);
    const began = performance.now();
    const result = await this.runHere(suite, seed);
    this.spent += performance.now() - began;
    this.done++;
    return result;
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
