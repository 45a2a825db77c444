import { Tinypool } from 'tinypool';
import { onAbort } from '../../common/abort.js';
import { UsageError } from '../../common/usage-error.js';
import type { Attempt } from '../../testbed/hunt/attempt.js';
import { WorkerWatch } from '../guard/workers.js';
import { fatal } from './fatal.js';
import type { Suite } from './plan.js';
import type { WorkerResult } from './worker.js';

/** Runs handed out ahead for each worker, so that one slow seed does not idle the rest. */
const LOOK_AHEAD = 16;

/** Threads that run seeds. */
export class Pool {
  private readonly threads: Tinypool;
  private readonly watch: WorkerWatch;
  /** By seed: settles a run that has been handed out. */
  private readonly giveUp = new Map<number, (failure: Error) => void>();

  constructor(
    private readonly jobs: number,
    stallLimit: number,
    tell: (notice: string) => void,
  ) {
    this.watch = new WorkerWatch(stallLimit, tell, (seed, failure) => this.giveUp.get(seed)?.(failure));
    this.threads = new Tinypool({
      filename: new URL('worker.js', import.meta.url).href,
      minThreads: 0,
      maxThreads: jobs,
      idleTimeout: 60_000,
      concurrentTasksPerWorker: 1,
    });
  }

  /** Gives the results in the order of `seeds`. */
  async *run(suite: Suite, seeds: number[], stop: AbortSignal): AsyncGenerator<[number, Attempt], void> {
    const inFlight: Promise<WorkerResult>[] = [];
    let started = 0;
    for (const seed of seeds) {
      while (started < seeds.length && inFlight.length < this.jobs * LOOK_AHEAD)
        inFlight.push(this.start(suite, seeds[started++] as number));
      const result = await unlessStopped(inFlight.shift(), stop);
      if (!result) return;
      if ('usageError' in result) throw new UsageError(result.usageError);
      yield [seed, result];
    }
  }

  async close(): Promise<void> {
    this.watch.close();
    this.threads.cancelPendingTasks();
    await this.threads.destroy();
  }

  /** It never rejects: a thread that dies, as for want of memory, has failed its run. */
  private start(suite: Suite, seed: number): Promise<WorkerResult> {
    return new Promise<WorkerResult>((resolve) => {
      const giveUp = (failure: Error): void => resolve(fatal(suite.file, failure));
      this.giveUp.set(seed, giveUp);
      this.threads.run(suite.trial(seed)).then(resolve, giveUp);
    }).finally(() => this.giveUp.delete(seed));
  }
}

function unlessStopped<T>(work: Promise<T> | undefined, stop: AbortSignal): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(stop, () => resolve(undefined));
    work?.then(resolve, reject).finally(stopListening);
  });
}
