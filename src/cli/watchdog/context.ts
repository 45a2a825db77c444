import { onAbort } from '../../common/abort.js';
import { formatDuration } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { TrialContext } from '../../testbed/hunt/attempt.js';
import { keepWrappers, loadingOnce, loadIsolated } from '../../testbed/isolation/turns.js';
import type { Simulation } from '../../testbed/simulation.js';
import { StrayCrash } from '../../testbed/task-crash.js';
import { STALL_NOTICE } from '../../topology/limits.js';
import type { Building } from '../../topology/load.js';
import { tuneHeap } from '../heap.js';
import type { Watchdog } from './watchdog.js';

/** Stands between a command and users' modules, so that neither their errors nor their silence end it unexplained. */
export class CommandContext implements TrialContext {
  /** The latest. */
  simulation: Simulation | undefined = undefined;
  private crash: StrayCrash | undefined = undefined;
  private isOn = false;
  private watched: Promise<void> | undefined = undefined;
  private failLoad: ((error: unknown) => void) | undefined = undefined;

  constructor(
    private readonly building: Building = {},
    readonly stop: AbortSignal = new AbortController().signal,
    private readonly watchdog?: Watchdog,
  ) {}

  readonly load = loadingOnce(async (file) => {
    const topology = await loadIsolated(file, this.building, (load, program) => this.evaluate(load, program));
    await this.watched;
    tuneHeap(topology);
    return topology;
  });

  /** While this runs, it is failed by what a callback throws, or by a rejection that nobody handles. */
  divertTo(simulation: Simulation): void {
    this.simulation = simulation;
    const crash = this.takeCrash();
    if (crash) simulation.waiters.fail(crash);
  }

  /** The first such error that came with no run to fail. */
  takeCrash(): StrayCrash | undefined {
    const { crash } = this;
    this.crash = undefined;
    return crash;
  }

  /** Until a topology has a module, an uncaught error is the testbed's own, and nothing can stall. */
  private turnOn(): void {
    this.isOn = true;
    keepWrappers();
    this.watched = this.watchdog?.start(this.stop);
    process.on('beforeExit', () =>
      this.failLoad?.(this.takeCrash()?.cause ?? new UsageError('it awaits something that can never happen')),
    );
    process.on('uncaughtException', (error) => {
      if (this.simulation?.isAwaited) this.simulation.waiters.fail(new StrayCrash(error));
      else this.crash ??= new StrayCrash(error);
    });
  }

  private evaluate<T>(load: () => Promise<T>, file: string): Promise<T> {
    if (!this.isOn) this.turnOn();
    // It may be building C, so there is no limit.
    const notice = `the program "${file}" has been loading for ${formatDuration(STALL_NOTICE)}: it still awaits something`;
    const timer = setTimeout(() => this.watchdog?.tell(notice), STALL_NOTICE).unref();
    let stopListening = (): void => undefined;
    return new Promise<T>((resolve, reject) => {
      this.failLoad = reject;
      stopListening = onAbort(this.stop, () => reject(new UsageError('it was interrupted')));
      if (!this.stop.aborted) load().then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      this.failLoad = undefined;
      stopListening();
    });
  }
}
