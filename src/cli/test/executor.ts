import { availableParallelism } from 'node:os';
import type { Tinypool } from 'tinypool';
import { UsageError } from '../../common/usage-error.js';
import { runTrial, type runTrialInWorker, type Trial, type TrialResult } from '../../testbed/judge/trial.js';
import { onAbort } from '../terminal.js';
import type { Suite } from './plan.js';

/** With no `--jobs`, workers are started once the work left looks longer than this many milliseconds. */
const WORTH_WORKERS = 3000;
/** Runs handed out ahead for each worker, so that one slow seed does not idle the rest. */
const LOOK_AHEAD = 16;

/** Runs trials here or on a pool of workers, and gives their results in order either way. */
export class Executor {
  /** The simulated time of the run in this thread, if there is one. */
  now: (() => number) | undefined = undefined;
  private pool: Tinypool | undefined = undefined;

  constructor(
    private readonly jobs: number | undefined,
    private readonly stop: AbortSignal,
  ) {}

  /** Ends early, with no result for the run in hand, when the user stops it. */
  async *run(suite: Suite): AsyncGenerator<[seed: number, result: TrialResult], void> {
    const { seeds } = suite;
    const began = performance.now();
    for (const [done, seed] of seeds.entries()) {
      const left = seeds.length - done;
      const isLong = done > 2 && ((performance.now() - began) / done) * left > WORTH_WORKERS;
      const jobs = this.jobs ?? (isLong ? availableParallelism() : 1);
      if (jobs > 1 && left > 1 && suite.network === 'virtual')
        return yield* this.runOnWorkers(suite, seeds.slice(done), jobs);
      const result = await this.runHere(suite.trial(seed));
      if (this.stop.aborted) return;
      yield [seed, result];
    }
  }

  async close(): Promise<void> {
    this.pool?.cancelPendingTasks();
    await this.pool?.destroy();
  }

  private async runHere(trial: Trial): Promise<TrialResult> {
    let stopListening = (): void => undefined;
    try {
      return await runTrial(trial, ({ simulation, run }) => {
        this.now = () => simulation.trace.time;
        stopListening = onAbort(this.stop, run.stop);
      });
    } finally {
      this.now = undefined;
      stopListening();
    }
  }

  private async *runOnWorkers(
    suite: Suite,
    seeds: number[],
    jobs: number,
  ): AsyncGenerator<[number, TrialResult], void> {
    const { Tinypool } = await import('tinypool');
    const filename = new URL('worker.js', import.meta.url).href;
    const pool = (this.pool ??= new Tinypool({
      filename,
      minThreads: 0,
      maxThreads: jobs,
      idleTimeout: 60_000,
      concurrentTasksPerWorker: 1,
    }));
    const inFlight: ReturnType<typeof runTrialInWorker>[] = [];
    let started = 0;
    for (const seed of seeds) {
      while (started < seeds.length && inFlight.length < jobs * LOOK_AHEAD) {
        const result = pool.run(suite.trial(seeds[started++] as number)) as ReturnType<
          typeof runTrialInWorker
        >;
        // Those left over when the loop ends early are never awaited.
        result.catch(() => undefined);
        inFlight.push(result);
      }
      const result = await this.unlessStopped(inFlight.shift());
      if (!result) return;
      if ('usageError' in result) throw new UsageError(result.usageError);
      yield [seed, result];
    }
  }

  private unlessStopped<T>(work: Promise<T> | undefined): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      const stopListening = onAbort(this.stop, () => resolve(undefined));
      work?.then(resolve, reject).finally(stopListening);
    });
  }
}
