import { defined } from '../../../common/assert.js';
import { formatDuration } from '../../../common/text.js';
import { toMillis, type Micros } from '../../../common/time.js';
import { traceReturn, type OpenCall } from '../call-trace.js';
import type { Op } from '../op.js';
import type { ProgramInterrupts } from '../program-interrupts.js';
import type { Scheduler } from '../scheduler.js';
import { callStart } from '../system-call.js';
import type { TaskTable } from '../task/table.js';
import { IDLE, type Task } from '../task/task.js';
import { WaitQueue } from '../wait-queue.js';
import { RtosScheduler, type RtosSettings } from './scheduler.js';
import { LONGEST_JOB, RtosTask, SpinWatch, type RtosWait } from './task.js';

/** A fault that brings counters of ticks to their end, or to half of it, so long after each boot. */
export interface TickWrap {
  readonly in: Micros;
  readonly isSigned: boolean;
}

export interface RtosPlatform {
  readonly firstUptime: Micros;
  readonly tickWrap: TickWrap | undefined;
  warned(task: string | undefined, text: string): void;
}

export type RtosState = 'running' | 'ready' | 'blocked' | 'suspended';

const ENDLESS =
  `a task has computed at FreeRTOS's idle priority for ${formatDuration(toMillis(LONGEST_JOB))} without waiting, ` +
  'so it is taken for spinning and gets little more of the CPU: give a long job a higher priority';

/**
 * What the C library builds FreeRTOS's API on. Queues, notifications and the rest are its own, and wait here.
 * Only in an `Op` does the running task give up the CPU.
 */
export class FreeRtos {
  private readonly scheduler: RtosScheduler;
  private readonly cpu: Scheduler;
  /** Readied by a queue or a handler while the scheduler is suspended. They take their turns as of its resuming. */
  private readonly pendingReady: RtosTask[] = [];
  private readonly end = new WaitQueue();
  private readonly openCalls = new WeakMap<Task, OpenCall>();

  /** @param base The board's priority for FreeRTOS's priority 0. */
  constructor(
    private readonly table: TaskTable,
    private readonly platform: RtosPlatform,
    interrupts: ProgramInterrupts,
    private readonly base: number,
    readonly settings: RtosSettings,
  ) {
    this.cpu = table.scheduler;
    this.scheduler = new RtosScheduler(this.cpu, interrupts, settings, (task) =>
      platform.warned(task.name, ENDLESS),
    );
  }

  /** In a handler, the task that was interrupted. */
  get current(): RtosTask | undefined {
    return this.scheduler.current;
  }

  /** In the order of uxTaskGetSystemState: the ready ones from the highest down, the delayed ones, and the rest. */
  get tasks(): RtosTask[] {
    const { ready, ticks, tasks } = this.scheduler;
    return [
      ...new Set([
        ...ready.toReversed().flatMap((list) => list?.members ?? []),
        ...ticks.delayed,
        ...tasks.values(),
      ]),
    ];
  }

  /** Since the scheduler's start. */
  get ticks(): number {
    this.scheduler.catchUp();
    return this.scheduler.ticks.count;
  }

  /** What a count of so many bits reads at the start. It follows the board's uptime. */
  firstTick(configured: number, bits: number): number {
    const { tickWrap, firstUptime } = this.platform;
    const ticksIn = (time: Micros): number => (time * this.settings.tickRate) / 1e6;
    if (!tickWrap) return configured + Math.floor(ticksIn(firstUptime));
    const range = 2 ** Math.min(bits, 32);
    return (
      (tickWrap.isSigned ? range / 2 : range) -
      (Math.ceil(ticksIn(tickWrap.in)) % range) +
      (bits > 32 ? 0 : range)
    );
  }

  /** A call of the API, as the trace shows it. `object` is the queue or the like that it is made on. */
  call(name: string, object: string | undefined): Op<void> {
    return callStart(this.cpu, name, object, this.noteCall);
  }

  /** The end of a call that can wait or fail. It is passed over if the task has begun another since, as in a callback. */
  endCall(name: string, result: number, hasFailed: boolean): void {
    const task = defined(this.cpu.current);
    const open = this.openCalls.get(task);
    if (open?.call !== name) return;
    this.openCalls.delete(task);
    const errno = open.step === task.steps ? 'EAGAIN' : 'ETIMEDOUT';
    traceReturn(this.cpu, task, open, result, hasFailed ? errno : undefined);
  }

  /** As `ticks`, for a program that has run `ahead` of the board's time. If it spins, it may be waiting for a tick. */
  readClock(ahead: Micros): number {
    const count = this.scheduler.countAt(this.cpu.clock.now + ahead);
    this.scheduler.idling.stir(count);
    return count;
  }

  /** Starts a task that brings its own stack. `stateOf` is for its `SpinWatch`. */
  spawn(
    name: string,
    priority: number,
    isIdle: boolean,
    body: () => Op<void>,
    stateOf: () => string | undefined,
  ): RtosTask {
    const { scheduler } = this;
    const adopt = (task: Task): void => {
      const own = new RtosTask(task, priority, new SpinWatch(stateOf));
      task.local = scheduler;
      scheduler.tasks.set(task, own);
      if (isIdle) scheduler.idling.task = own;
    };
    return scheduler.of(this.table.spawn(name, this.boardPriority(priority), body, 0, adopt));
  }

  /** A task that deletes itself leaves its memory for the idle task to free. */
  delete(own: RtosTask): void {
    if (own.task === this.cpu.current) this.scheduler.idling.hasWork = true;
    this.table.kill(own.task);
  }

  /** Starts the scheduler, and waits until it is stopped. */
  *run(): Op<void> {
    const { scheduler } = this;
    if (!scheduler.isStarted) {
      scheduler.ticks.begin();
      scheduler.catchUp();
      scheduler.isStarted = true;
      scheduler.idling.endRest();
      scheduler.settle();
    }
    while (scheduler.isStarted) yield this.end.until(Infinity);
  }

  /** No task of FreeRTOS's runs again, and `run` returns. */
  stop(): void {
    this.scheduler.stop();
    this.end.wakeAll();
  }

  /** Waits until the task is made ready, or the tick count reaches `wakeTick`. */
  *wait(own: RtosTask, wait: RtosWait, wakeTick: number): Op<void> {
    if (wakeTick <= this.ticks) return;
    const { waiters, rank } = wait;
    const place = rank ? (waiters?.findIndex(({ awaited }) => (awaited?.rank?.() ?? 0) < rank()) ?? -1) : -1;
    waiters?.splice(place < 0 ? waiters.length : place, 0, own);
    own.awaited = wait;
    this.scheduler.ticks.delay(own, wakeTick);
    try {
      yield own.until(Infinity);
    } finally {
      this.scheduler.delist(own);
    }
  }

  /** True if it outranks the running task. One that is ready already loses its place among its equals. */
  makeReady(own: RtosTask): boolean {
    const { scheduler } = this;
    scheduler.catchUp();
    const isInQueue = own.awaited?.waiters !== undefined && own.awaited.rank !== undefined;
    if (scheduler.isSuspended && (isInQueue || this.cpu.current !== this.current?.task))
      this.pendingReady.push(own);
    scheduler.makeUnready(own);
    const outranks = scheduler.makeReady(own);
    scheduler.settle();
    return outranks;
  }

  /** Has the next task chosen: at once, or else when the handler, the critical section or the suspension ends. */
  *yield(): Op<void> {
    this.scheduler.endTurn();
    yield* this.cpu.giveWay();
  }

  setPriority(own: RtosTask, priority: number): void {
    const { scheduler } = this;
    const { isReady, task } = own;
    const { yieldPending } = scheduler;
    scheduler.catchUp();
    scheduler.makeUnready(own);
    own.priority = priority;
    task.basePriority = this.boardPriority(priority);
    this.cpu.updatePriority(task);
    if (isReady || scheduler.idling.spinners.includes(own)) scheduler.makeReady(own);
    scheduler.yieldPending = yieldPending;
    scheduler.settle();
  }

  stateOf(own: RtosTask): RtosState {
    if (own === this.current) return 'running';
    if (own.task.suspended) return 'suspended';
    return own.isReady || this.scheduler.idling.spinners.includes(own) ? 'ready' : 'blocked';
  }

  /** A wait for FreeRTOS is over when the task is resumed. One in the kernel goes on. */
  *suspend(own: RtosTask): Op<void> {
    this.scheduler.catchUp();
    this.scheduler.delist(own);
    this.table.suspend(own.task);
    if (own.task === this.cpu.current) yield own.until(Infinity);
  }

  /** True if it outranks the running task. */
  resume(own: RtosTask): boolean {
    const { task } = own;
    if (!task.suspended) return false;
    task.suspended = false;
    return (own.isWaiting || !task.waiting) && this.makeReady(own);
  }

  suspendAll(): void {
    this.scheduler.catchUp();
    this.scheduler.isSuspended = true;
    this.scheduler.settle();
  }

  /** Counts the ticks that came meanwhile, and `extra` more. True if the task had to yield. */
  *resumeAll(extra: number): Op<boolean> {
    const { scheduler } = this;
    const { ticks } = scheduler;
    scheduler.catchUp();
    scheduler.isSuspended = false;
    for (const own of this.pendingReady.splice(0)) {
      if (!own.isReady) continue;
      scheduler.makeUnready(own);
      scheduler.makeReady(own);
    }
    if (ticks.pended + extra > 0) scheduler.advance(ticks.pended + extra);
    ticks.pended = 0;
    const yields = this.settings.preempts && (scheduler.switchDue || scheduler.yieldPending);
    scheduler.switchDue = yields;
    scheduler.settle();
    yield* this.cpu.giveWay();
    return yields;
  }

  /** For the idle task: returns when it has its turn, and something to do. */
  *rest(): Op<void> {
    const { scheduler } = this;
    const { idling } = scheduler;
    const own = defined(idling.task);
    scheduler.catchUp();
    own.spin.reset();
    own.task.call = IDLE;
    if (scheduler.idleGivesWay || !idling.hasWork) {
      idling.beginRest();
      yield own.until(Infinity);
    }
    idling.hasWork = false;
  }

  private readonly noteCall = (open: OpenCall, task: Task): void => void this.openCalls.set(task, open);

  private boardPriority(priority: number): number {
    return Math.max(0, this.base - priority);
  }
}
