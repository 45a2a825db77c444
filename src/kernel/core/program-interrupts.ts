import { defined } from '../../common/assert.js';
import type { Cause } from '../../trace/events.js';
import type { InterruptTable } from './interrupt-table.js';
import type { Op } from './op.js';
import type { Scheduler } from './scheduler.js';
import { systemCall } from './system-call.js';
import type { TaskTable } from './task/table.js';
import { IDLE, INTERRUPT_PRIORITY, type Task, type TaskHandle } from './task/task.js';
import { WaitQueue } from './wait-queue.js';

/** Told when a program's interrupts begin to hold up its tasks, and when they no longer do. */
export interface InterruptListener {
  interruptsClosing(): void;
  interruptsOpened(): void;
}

/**
 * The interrupt handlers of one C program. C can only run as a task, so one task serves them all, above every other.
 * A task that masks interrupts rises to the same priority, which keeps that task behind it.
 */
export class ProgramInterrupts extends WaitQueue {
  listener: InterruptListener | undefined = undefined;
  private readonly lines = new Set<number>();
  private readonly pending: { line: number; cause: Cause }[] = [];
  /** The task that is in a handler, or has masked interrupts. */
  private owner: Task | undefined = undefined;
  private readonly scheduler: Scheduler;

  constructor(
    private readonly tasks: TaskTable,
    private readonly table: InterruptTable,
  ) {
    super();
    this.scheduler = tasks.scheduler;
  }

  /** A handler is running or due, or interrupts are masked. */
  get isClosed(): boolean {
    return this.owner !== undefined || this.pending.length > 0;
  }

  override describe(): string {
    return 'an interrupt';
  }

  /** Starts the task that serves the handlers. It brings its own stack. */
  spawn(name: string, body: () => Op<void>): TaskHandle {
    return this.tasks.spawn(name, INTERRUPT_PRIORITY, body, 0);
  }

  /** Rule Q10. `device` is what the trace calls the handler. */
  connect(line: number, device: string): Op<void> {
    return systemCall(this.scheduler, 'connectInterrupt', undefined, () => {
      if (this.lines.has(line)) this.table.disconnect(line);
      this.table.connectFree(line, { device, serve: () => this.request(line) });
      this.lines.add(line);
    });
  }

  disconnect(line: number): void {
    if (this.lines.delete(line)) this.table.disconnect(line);
  }

  /** While interrupts are held up, a line remembers one request, as a controller's pending bit does. */
  request(line: number): void {
    if (this.owner && this.pending.some((each) => each.line === line)) return;
    if (!this.isClosed) this.listener?.interruptsClosing();
    this.pending.push({ line, cause: this.scheduler.trace.cause });
    this.wakeAll();
  }

  /** For the handlers' task: returns from the last interrupt, and gives the line of the next. */
  *next(): Op<number> {
    const { scheduler, pending } = this;
    const task = defined(scheduler.current);
    if (this.owner === task) this.release();
    task.call = IDLE;
    while (pending.length === 0) yield this.until(Infinity);
    const { line, cause } = defined(pending.shift());
    scheduler.trace.cause = cause;
    this.owner = task;
    task.interruptContext = 'in an interrupt handler';
    return line;
  }

  /** For a task that is in no handler. */
  mask(): void {
    const task = defined(this.scheduler.current);
    if (!this.isClosed) this.listener?.interruptsClosing();
    this.owner = task;
    task.interruptContext = 'in a critical section';
    this.scheduler.updatePriority(task);
  }

  *unmask(): Op<void> {
    this.release();
    yield* this.scheduler.giveWay();
  }

  /** The program has ended. */
  close(): void {
    for (const line of this.lines) this.disconnect(line);
    this.listener = undefined;
    this.release();
  }

  private release(): void {
    const { owner } = this;
    if (!owner) return;
    this.owner = owner.interruptContext = undefined;
    this.scheduler.updatePriority(owner);
    if (!this.isClosed) this.listener?.interruptsOpened();
  }
}
