import type { Board } from '../../board/board.js';
import { formatDuration } from '../../common/text.js';
import { toMicros, type Timer } from '../../common/time.js';
import { duration } from '../../kernel/arguments.js';
import { SPAWN_OPTIONS, startTask, type Program, type SpawnOptions } from '../../kernel/calls/sys.js';
import type { Ending, Task } from '../../kernel/core/task/task.js';
import type { BoardWatcher } from '../board-watchers.js';
import type { Simulation } from '../simulation.js';
import { describeTask, whoWaits } from '../wait-report.js';
import type { Waiter } from '../waiters.js';
import { checkOptions } from './options.js';

export interface ExecOptions<Args = unknown> extends SpawnOptions<Args> {
  /** Simulated milliseconds, after which the task is killed and the promise rejects. */
  timeout?: number | undefined;
}

/** One `exec`: starts its task when the board is up, and settles its promise however that ends. */
export class Execution<Args, Result> implements BoardWatcher {
  private task: Task | undefined = undefined;
  private readonly timers: Timer[] = [];
  private isDue = false;

  constructor(
    private readonly simulation: Simulation,
    private readonly board: Board,
    private readonly program: Program<Args, Result>,
    private readonly options: ExecOptions<Args>,
    private readonly waiter: Waiter<Result>,
  ) {
    const { clock } = simulation;
    checkOptions('exec', options, [...SPAWN_OPTIONS, 'timeout']);
    const { timeout = Infinity } = options;
    simulation.isolation.isNeeded = true;
    const deadline = clock.now + duration('timeout', timeout);
    if (deadline < Infinity) this.timers.push(clock.timeout(deadline, () => this.timeOut(timeout)));
    this.timers.push(clock.at(clock.now, () => this.begin()));
    simulation.watchers.add(this, board);
  }

  private get title(): string {
    return `exec of ${this.task?.name ?? this.name} on board ${this.board.name}`;
  }

  private get name(): string {
    return this.options.name ?? (this.program?.name || 'exec');
  }

  booted(): void {
    if (this.isDue) this.begin();
  }

  poweredOff(): void {
    // A scenario step at this very instant comes before the task's start.
    if (!this.isDue && this.simulation.runner.isRunning) return;
    this.waiter.abandon(new Error(`${this.title} ended: the board lost power`));
  }

  deadlocked(cycle: readonly Task[], report: string): void {
    if (this.task && cycle.includes(this.task))
      this.waiter.abandon(new Error(`${this.title} can never finish: ${report}`));
  }

  readonly onSpent = (): void => {
    const { boards, trace } = this.simulation;
    const when = `nothing more can happen after ${formatDuration(trace.time)}`;
    this.waiter.abandon(
      new Error(`${this.title} can never finish: ${when}.\n${whoWaits([this.board], boards.values())}`),
    );
  };

  /** A task that is left running is on its own from here: if it throws, it has crashed. */
  readonly cleanUp = (): void => {
    for (const timer of this.timers) timer.cancel();
    this.task?.watchers?.delete(this.ended);
    this.simulation.watchers.remove(this, this.board);
  };

  private begin(): void {
    const { sys, kernel } = this.board;
    this.isDue = true;
    if (!kernel && !this.willBePoweredOn())
      return this.waiter.reject(new Error(`${this.title} failed: the board is powered off`));
    if (!sys || this.task) return;
    try {
      const options = { ...this.options, name: this.name };
      this.task = this.board.impairments.apart(() => startTask(sys, this.program, options));
      (this.task.watchers ??= new Set()).add(this.ended);
    } catch (error) {
      this.waiter.reject(error);
    }
  }

  private willBePoweredOn(): boolean {
    const { topology, clock, injector } = this.simulation;
    if (injector.chaos?.willPowerOn(this.board.name)) return true;
    return topology.scenario.some(
      (step) =>
        (step.do === 'power-on' || step.do === 'reboot') &&
        step.boards.includes(this.board.name) &&
        toMicros(step.at) >= clock.now,
    );
  }

  private readonly ended = (ending: Ending): void => {
    if (this.simulation.isolation.overrules(ending)) return;
    if (ending.outcome === 'returned') this.waiter.resolve(ending.value as Result);
    else if (ending.outcome === 'threw') this.waiter.reject(ending.error);
    else this.waiter.reject(new Error(`${this.title} ended: the task was killed`));
  };

  private timeOut(timeout: number): void {
    const { task, board } = this;
    const state = task ? `it ${describeTask(board, task)}` : 'the board has not booted';
    this.waiter.reject(new Error(`${this.title} timed out after ${formatDuration(timeout)}: ${state}`));
    if (task) board.kernel?.tasks.kill(task);
  }
}
