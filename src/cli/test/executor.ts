import { availableParallelism } from 'node:os';
import type { Warn } from '../../common/warn.js';
import { tracedIfLive } from '../../testbed/hunt/artifacts.js';
import { attempt, type Attempt } from '../../testbed/hunt/attempt.js';
import type { Guard } from '../guard/guard.js';
import type { Suite, TestOptions } from './plan.js';
import type { Pool } from './pool.js';

/** With no `--jobs`, workers are started once the work left looks longer than this many milliseconds. */
const WORTH_WORKERS = 3000;

/** Runs trials here or on a pool of workers, and gives their results in order either way. */
export class Executor {
  /** The seed that runs in this thread, if one does. */
  seed: number | undefined = undefined;
  private pool: Pool | undefined = undefined;

  constructor(
    private readonly options: TestOptions,
    private readonly guard: Guard,
    private readonly warn: Warn,
  ) {}

  /** Ends early, with no result for the run in hand, when the user stops it. */
  async *run(suite: Suite): AsyncGenerator<[seed: number, result: Attempt], void> {
    const { seeds } = suite;
    const began = performance.now();
    for (const [done, seed] of seeds.entries()) {
      const left = seeds.length - done;
      const isLong = done > 2 && ((performance.now() - began) / done) * left > WORTH_WORKERS;
      const jobs = this.options.jobs ?? (isLong ? availableParallelism() : 1);
      if (jobs > 1 && left > 1 && suite.network === 'virtual') {
        this.pool ??= new (await import('./pool.js')).Pool(jobs, this.options.stallLimit, this.warn);
        return yield* this.pool.run(suite, seeds.slice(done), this.guard.stop);
      }
      const result = await this.runHere(suite, seed);
      if (this.guard.stop.aborted) return;
      yield [seed, result];
    }
  }

  async close(): Promise<void> {
    await this.pool?.close();
  }

  private async runHere(suite: Suite, seed: number): Promise<Attempt> {
    const { guard, warn } = this;
    this.seed = seed;
    try {
      return await tracedIfLive(suite, seed, (trial) =>
        attempt(guard, { ...trial, warn }, suite.takeLoaded()),
      );
    } finally {
      this.seed = undefined;
    }
  }
}
