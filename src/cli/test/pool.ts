import { Tinypool } from 'tinypool';
import { onAbort } from '../../common/abort.js';
import { UsageError } from '../../common/usage-error.js';
import type { Attempt } from '../../testbed/hunt/attempt.js';
import { SAME_STACK } from '../../testbed/worker-stack.js';
import { TICK } from '../watchdog/probe.js';
import { WorkerWatch } from '../watchdog/workers.js';
import { fatal } from './fatal.js';
import type { Suite } from './plan.js';
import type { Job, WorkerResult } from './worker.js';

/** Runs handed out ahead for each worker, so that one slow seed does not idle the rest. */
const LOOK_AHEAD = 16;

export interface Run {
  readonly suite: Suite;
  readonly seed: number;
}

/** Threads that work through a series of runs, of any number of files. */
export class Pool {
  private readonly threads: Tinypool;
  private readonly watch: WorkerWatch;
  private readonly inFlight: Promise<WorkerResult>[] = [];
  private started = 0;
  /** By its place in the series: settles a run that has been handed out. */
  private readonly giveUp = new Map<number, (failure: Error) => void>();

  constructor(
    private readonly runs: Iterator<Run, void>,
    private readonly jobs: number,
    stallLimit: number,
    tell: (notice: string) => void,
  ) {
    this.watch = new WorkerWatch(stallLimit, tell, (place, failure) => this.giveUp.get(place)?.(failure));
    this.threads = new Tinypool({
      filename: new URL('worker.js', import.meta.url).href,
      minThreads: 0,
      maxThreads: jobs,
      idleTimeout: 60_000,
      concurrentTasksPerWorker: 1,
      resourceLimits: SAME_STACK,
    });
  }

  /** Gives the results in the order of the series, and undefined once it is stopped. */
  async next(stop: AbortSignal): Promise<Attempt | undefined> {
    const { runs, inFlight } = this;
    for (let run; inFlight.length < this.jobs * LOOK_AHEAD && (run = runs.next().value);)
      inFlight.push(this.start(run, this.started++));
    const result = await unlessStopped(inFlight.shift(), stop);
    if (result && 'usageError' in result) throw new UsageError(result.usageError);
    return result;
  }

  async close(): Promise<void> {
    this.watch.close();
    this.threads.cancelPendingTasks();
    // A probe that is still under way takes the termination for its own, and the stuck code beneath it goes on.
    const { threads } = this.threads;
    const again = setInterval(() => threads.forEach((thread) => void thread.terminate()), TICK);
    await this.threads.destroy().finally(() => clearInterval(again));
  }

  /** It never rejects: a thread that dies, as for want of memory, has failed its run. */
  private start({ suite, seed }: Run, place: number): Promise<WorkerResult> {
    return new Promise<WorkerResult>((resolve) => {
      const giveUp = (failure: Error): void => resolve(fatal(suite.file, failure));
      this.giveUp.set(place, giveUp);
      this.threads.run({ trial: suite.trial(seed), place } satisfies Job).then(resolve, giveUp);
    }).finally(() => this.giveUp.delete(place));
  }
}

function unlessStopped<T>(work: Promise<T> | undefined, stop: AbortSignal): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(stop, () => resolve(undefined));
    work?.then(resolve, reject).finally(stopListening);
  });
}
