import type { Observable, SchedulerLike } from 'rxjs';
import { entryOf } from '../../common/maps.js';
import { formatDuration } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { HostEndpoint } from '../../net/endpoint.js';
import type { TraceEvent } from '../../trace/events.js';
import type { Session } from '../session/session.js';
import type { Simulation } from '../simulation.js';
import { whoWaits } from '../wait-report.js';
import { BoardHandle } from './board-handle.js';
import { faultMethods } from './faults.js';
import { checkOptions, span } from './options.js';
import { ClockScheduler } from './rx-scheduler.js';

export interface WaitForOptions {
  /** Simulated milliseconds. By default it waits until nothing more can happen. */
  timeout?: number | undefined;
}

/** A running topology, as a test sees it. */
export class Testbed extends faultMethods('bed') {
  /** Every event from now on. It completes when the testbed closes. */
  readonly events$: Observable<TraceEvent>;
  /** Gives RxJS operators on `events$`, such as `bufferTime` and `timeout`, simulated time. */
  readonly scheduler: SchedulerLike;
  /** @internal */
  private readonly simulation: Simulation;
  /** @internal */
  private readonly handles = new Map<string, BoardHandle>();

  /** @internal */
  constructor(
    /** @internal */
    private readonly session: Session,
  ) {
    super(session.simulation);
    const { simulation } = session;
    this.simulation = simulation;
    this.events$ = simulation.events.events$;
    this.scheduler = new ClockScheduler(simulation.clock, () => this.now());
  }

  get seed(): number {
    return this.simulation.seed;
  }

  /** In the topology's order. */
  get boards(): BoardHandle[] {
    return [...this.simulation.boards.keys()].map((name) => this.board(name));
  }

  board(name: string): BoardHandle {
    return entryOf(this.handles, name, () => new BoardHandle(this.simulation, this.simulation.board(name)));
  }

  /** Simulated milliseconds. */
  now(): number {
    const { runner, trace } = this.simulation;
    if (!runner.isRunning) runner.hold();
    return trace.time;
  }

  /** Lets `ms` pass. All that is due by then has happened when it resolves. */
  advance(ms: number): Promise<void> {
    const { waiters, clock, runner } = this.simulation;
    return waiters.add((waiter) => {
      const end = clock.now + span('advance', ms);
      const timers = [
        clock.timeout(end, () => runner.afterThisInstant(() => waiter.resolve())),
        // The test may act once that instant is over, so C must not compute beyond it.
        clock.at(end + 1, () => undefined),
      ];
      return { cleanUp: () => timers.forEach((timer) => timer.cancel()) };
    });
  }

  /** The next event that matches. Rejects after `timeout`, or when nothing more can happen. */
  waitFor<Event extends TraceEvent>(
    matches: (event: TraceEvent) => event is Event,
    options?: WaitForOptions,
  ): Promise<Event>;
  waitFor(matches: (event: TraceEvent) => boolean, options?: WaitForOptions): Promise<TraceEvent>;
  waitFor(matches: (event: TraceEvent) => boolean, options: WaitForOptions = {}): Promise<TraceEvent> {
    const { waiters, clock, runner, events, boards, injector } = this.simulation;
    const { chaos } = injector;
    return waiters.add((waiter) => {
      checkOptions('waitFor', options, ['timeout']);
      const { timeout = Infinity } = options;
      const failure = (why: string): Error => new Error(`waitFor ${why}.\n${whoWaits(boards.values())}`);
      const giveUp = (): void =>
        waiter.reject(failure(`timed out after ${formatDuration(timeout)}: no event matched`));
      const deadline = timeout === Infinity ? undefined : clock.now + span('timeout', timeout);
      const timer =
        deadline === undefined ? undefined : clock.timeout(deadline, () => runner.afterThisInstant(giveUp));
      const stopListening = events.listen((event) => {
        try {
          if (matches(event)) waiter.resolve(event);
        } catch (error) {
          waiter.reject(error);
        }
      });
      if (chaos) chaos.waitingTests++;
      return {
        onSpent: () =>
          waiter.abandon(failure('can never finish: no event matched, and nothing more can happen')),
        cleanUp: () => {
          timer?.cancel();
          stopListening();
          if (chaos) chaos.waitingTests--;
        },
      };
    });
  }

  /** Where the exposed bus that has `port`, such as `hub/tty1`, is on the host. */
  busEndpoint(port: string): HostEndpoint {
    const { bridge } = this.simulation;
    const found = bridge?.exposed.find(({ bus }) => bus?.includes(port));
    if (found) return { ...found.host };
    const why = bridge ? 'name a port of a bus that has "expose"' : 'the network is virtual';
    throw new UsageError(`${port} is on no exposed bus: ${why}`);
  }

  /**
   * Stops every board where it is, and releases every host socket and timer. Calls still pending reject, and the
   * files that `launch` was asked for are whole once it resolves. Under the `leak` sanitizer, it rejects with a
   * `TaskCrash` if a C program that was still running had leaked.
   */
  async close(): Promise<void> {
    const { simulation } = this;
    // A task may be in the middle of its C only while an event is being served.
    const lateCrash = simulation.isClosed || simulation.runner.isRunning ? undefined : simulation.findFault();
    await this.session.close();
    if (lateCrash) throw lateCrash;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
