import { defined } from '../../../common/assert.js';
import type { Micros, Timer } from '../../../common/time.js';
import type { InterruptListener, ProgramInterrupts } from '../program-interrupts.js';
import type { Scheduler } from '../scheduler.js';
import type { LocalScheduler, Task } from '../task/task.js';
import { Idling } from './idle.js';
import { ReadyList } from './ready-list.js';
import type { RtosTask } from './task.js';
import { Ticks } from './ticks.js';

/** What FreeRTOSConfig.h says about scheduling. */
export interface RtosSettings {
  readonly tickRate: number;
  readonly preempts: boolean;
  readonly slicesTime: boolean;
  readonly idleYields: boolean;
  readonly hasIdleHook: boolean;
  readonly hasTickHook: boolean;
}

/** The tick hook is served as this line. */
const TICK_LINE = 0;

/**
 * Chooses among the tasks of one FreeRTOS program as the real kernel would. They are tasks of the board, and only the chosen
 * one is in the board's ready list. Whatever changes its state calls `catchUp` first and `settle` last.
 */
export class RtosScheduler implements LocalScheduler, InterruptListener {
  readonly tasks = new Map<Task, RtosTask>();
  /** By priority. */
  readonly ready: ReadyList<RtosTask>[] = [];
  readonly ticks: Ticks;
  readonly idling: Idling;
  /** Before the start, it is the task that will run first. */
  current: RtosTask | undefined = undefined;
  isStarted = false;
  /** By vTaskSuspendAll. */
  isSuspended = false;
  /** A higher task has become ready. It gets the CPU at the next yield or tick. */
  yieldPending = false;
  /** A task is to be chosen as soon as interrupts allow. */
  switchDue = false;
  private isInTick = false;
  private chargedUntil: Micros = 0;
  private timer: Timer | undefined = undefined;
  private timerAt: Micros = Infinity;

  constructor(
    private readonly cpu: Scheduler,
    private readonly interrupts: ProgramInterrupts,
    readonly settings: RtosSettings,
    private readonly onEndlessSpin: (task: Task) => void,
  ) {
    this.ticks = new Ticks(cpu.clock, settings.tickRate);
    this.idling = new Idling(this.ticks, settings.hasIdleHook);
    interrupts.listener = this;
  }

  get lockedContext(): string | undefined {
    return this.isSuspended && this.cpu.current === this.current?.task
      ? 'while the scheduler is suspended'
      : undefined;
  }

  /** The idle task has somebody to yield to, and does so. */
  get idleGivesWay(): boolean {
    const { preempts, idleYields } = this.settings;
    return preempts ? idleYields && this.hasEquals(0) : this.top() > 0 || this.hasEquals(0);
  }

  of(task: Task): RtosTask {
    return defined(this.tasks.get(task));
  }

  /** A new task, or one whose wait in the kernel is over. It preempts as if an interrupt had woken it and yielded. */
  readied(task: Task): void {
    const own = this.of(task);
    this.catchUp();
    if (!own.isReady && this.makeReady(own) && this.settings.preempts) this.switchDue = true;
    if (!this.isStarted && own.priority >= (this.current?.priority ?? 0)) this.current = own;
    this.settle();
    if (own !== this.current) this.cpu.withdraw(task);
  }

  stopped(task: Task): void {
    const own = this.of(task);
    this.catchUp();
    if (!this.idling.isResting(own)) this.makeUnready(own);
    own.spin.reset();
    if (!this.isStarted && own === this.current) this.current = this.ready[this.top()]?.choose();
    this.settle();
  }

  removed(task: Task): void {
    this.delist(this.of(task));
    this.stopped(task);
    this.tasks.delete(task);
  }

  didIo(task: Task): void {
    this.catchUp();
    this.of(task).spin.reset();
  }

  rivalOf(task: Task): Task | undefined {
    const { current, settings } = this;
    if (task !== current?.task || !settings.preempts || !settings.slicesTime || !this.maySwitch)
      return undefined;
    const rival = this.ready[current.priority]?.next;
    return rival === current || this.idling.isResting(rival) ? undefined : rival?.task;
  }

  endTurn(): void {
    this.catchUp();
    this.switchDue = true;
    this.settle();
  }

  interruptsClosing(): void {
    this.catchUp();
  }

  /** As on hardware, only one of the ticks that came meanwhile is left. */
  interruptsOpened(): void {
    const { ticks } = this;
    if (this.isInTick && this.yieldPending && this.settings.preempts) this.switchDue = true;
    this.isInTick = false;
    if (this.cpu.current !== this.current?.task) this.stir();
    ticks.take(Math.max(0, ticks.arrived - 1));
    this.takeTicks();
    this.settle();
  }

  /** Ends the task's wait. True if it outranks the running task, which has yet to yield. */
  makeReady(own: RtosTask): boolean {
    this.delist(own);
    if (!own.isReady) (this.ready[own.priority] ??= new ReadyList()).add(own);
    own.isReady = true;
    const outranks = this.isStarted && own.priority > (this.current?.priority ?? -1);
    this.yieldPending ||= outranks;
    if (own.isWaiting) this.cpu.endWait(own.task);
    return outranks;
  }

  makeUnready(own: RtosTask): void {
    if (own.isReady) this.ready[own.priority]?.remove(own);
    own.isReady = false;
  }

  /** Takes the task out of whatever it waits for. */
  delist(own: RtosTask): void {
    for (const list of [own.awaited?.waiters, this.idling.spinners]) {
      const index = list?.indexOf(own) ?? -1;
      if (index >= 0) list?.splice(index, 1);
    }
    own.awaited = undefined;
    this.ticks.cancel(own);
  }

  /** Counts the running task's time, and the ticks that have passed with nothing to do. */
  catchUp(): void {
    const { current, ticks } = this;
    const { now } = this.cpu.clock;
    if (current?.priority === 0 && this.isStarted) current.spin.spend(now - this.chargedUntil);
    this.chargedUntil = now;
    if (!this.isStarted || this.interrupts.isClosed) return;
    const periods = Math.min(ticks.arrived, this.periodsToNextTick() - 1);
    ticks.take(periods);
    if (this.isSuspended) ticks.pended += periods;
    else ticks.count += periods;
  }

  /** The tick count at `time`, or just before the next tick at which anything happens if that is sooner. */
  countAt(time: Micros): number {
    const { ticks } = this;
    const isCounting = this.isStarted && this.maySwitch;
    return ticks.count + (isCounting ? Math.min(ticks.arrivedBy(time), this.periodsToNextTick() - 1) : 0);
  }

  /** Does what so many ticks do. */
  advance(periods: number): void {
    const { ticks, idling, settings, current } = this;
    ticks.count += periods;
    for (let own; (own = ticks.delayed[0]) && own.wakeTick <= ticks.count;) {
      this.cpu.traceTimeout(own.task, own.task.cause);
      this.makeReady(own);
    }
    if (ticks.count >= idling.restEnds) this.endRest();
    const isTurnOver = settings.slicesTime && current !== undefined && this.hasEquals(current.priority);
    if (settings.preempts && (isTurnOver || this.yieldPending)) this.switchDue = true;
  }

  /** Switches tasks if that is due and allowed, and sets the timer. */
  settle(): void {
    if (this.isStarted && this.maySwitch) {
      const { current, idling } = this;
      if (this.switchDue || !current?.isReady || (idling.isResting(current) && this.idleGivesWay))
        this.switch();
      if (idling.hasWork && idling.isResting(this.current)) this.cpu.endWait(defined(this.current).task);
    }
    if (this.isStarted && this.current?.isReady) this.cpu.admit(this.current.task);
    this.setTimer();
  }

  /** No task of the program runs again. */
  stop(): void {
    this.isStarted = false;
    this.setTimer();
  }

  private get maySwitch(): boolean {
    return !this.isSuspended && !this.interrupts.isClosed;
  }

  private top(): number {
    return this.ready.findLastIndex((list: ReadyList<RtosTask> | undefined) => list?.members.length);
  }

  private hasEquals(priority: number): boolean {
    return (this.ready[priority]?.members.length ?? 0) > 1;
  }

  private switch(): void {
    const { current: previous, idling } = this;
    const list = this.ready[this.top()];
    let next = list?.choose();
    if (idling.isResting(next) && !idling.hasWork && this.idleGivesWay) next = list?.choose();
    this.current = next;
    this.switchDue = this.yieldPending = false;
    if (previous && previous !== next) this.cpu.withdraw(previous.task);
    if (next && next !== idling.task && !next.spin.hasRested) this.stir();
  }

  /** What the idle hook and the spinning tasks look at may have changed. */
  private stir(): void {
    this.idling.stir(this.ticks.count);
    this.endRest();
  }

  private endRest(): void {
    const { idling } = this;
    idling.endRest();
    while (idling.spinners[0]) this.makeReady(idling.spinners[0]);
    if (idling.isResting(this.current) && this.hasEquals(0)) this.switchDue = true;
  }

  /** To the next tick at which anything happens. */
  private periodsToNextTick(): number {
    const { current, settings, ticks } = this;
    if (settings.hasTickHook) return 1;
    if (this.isSuspended) return Infinity;
    const takesTurns = settings.slicesTime && current !== undefined && this.hasEquals(current.priority);
    if (settings.preempts && (takesTurns || this.yieldPending)) return 1;
    return Math.max(1, Math.min(ticks.delayed[0]?.wakeTick ?? Infinity, this.idling.restEnds) - ticks.count);
  }

  /** When the running task is next looked at, if it has the idle task's priority. */
  private nextLook(): Micros {
    const { current } = this;
    if (current?.priority !== 0 || this.isSuspended || this.idling.isResting(current)) return Infinity;
    return this.chargedUntil + current.spin.timeToLook;
  }

  private setTimer(): void {
    const { clock } = this.cpu;
    if (this.isStarted && this.interrupts.isClosed) return;
    const time = this.isStarted
      ? Math.min(this.ticks.timeAfter(this.periodsToNextTick()), this.nextLook())
      : Infinity;
    if (time === this.timerAt) return;
    this.timer?.cancel();
    this.timerAt = time;
    this.timer = time === Infinity ? undefined : clock.at(Math.max(time, clock.now), this.expire);
  }

  private readonly expire = (): void => {
    this.timerAt = Infinity;
    this.cpu.trace.cause = undefined;
    if (this.interrupts.isClosed) return;
    this.catchUp();
    if (this.nextLook() <= this.cpu.clock.now) this.lookAt(defined(this.current));
    this.takeTicks();
    this.settle();
  };

  private takeTicks(): void {
    const { ticks } = this;
    const periods = this.isStarted ? ticks.arrived : 0;
    if (periods === 0) return;
    ticks.take(periods);
    if (this.isSuspended) ticks.pended += periods;
    else this.advance(periods);
    this.isInTick = this.settings.hasTickHook;
    if (this.isInTick) this.interrupts.request(TICK_LINE);
  }

  private lookAt(own: RtosTask): void {
    if (!own.spin.look()) return;
    if (own.spin.isEndless) this.onEndlessSpin(own.task);
    this.makeUnready(own);
    this.idling.spinners.push(own);
    this.idling.beginRest();
  }
}
