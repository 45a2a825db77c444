import { traceRefusal } from '../core/call-trace.js';
import { FreeRtos } from '../core/freertos/freertos.js';
import type { RtosSettings } from '../core/freertos/scheduler.js';
import { ProgramInterrupts } from '../core/program-interrupts.js';
import type { Task, TaskHandle } from '../core/task/task.js';
import type { Kernel } from '../kernel.js';

/** What the kernel does for C's runtime alone. These are no calls of `sys`, and give their results at once. */
export class Firmware {
  constructor(private readonly kernel: Kernel) {}

  /** Whether anyone gets the events of calls, and so wants to know where they were made. */
  get isTraced(): boolean {
    return this.kernel.trace.emitRoutine !== undefined;
  }

  /** The task's C has made a call that failed before it reached the kernel. */
  traceRefusal(task: TaskHandle, call: string, fd: number | undefined, errno: string): void {
    traceRefusal(this.kernel.scheduler, task as Task, call, fd, errno);
  }

  rename(task: TaskHandle, name: string): void {
    this.kernel.tasks.rename(task as Task, name);
  }

  openInterrupts(): ProgramInterrupts {
    return new ProgramInterrupts(this.kernel.tasks, this.kernel.interrupts);
  }

  openFreeRtos(interrupts: ProgramInterrupts, priority: number, settings: RtosSettings): FreeRtos {
    return new FreeRtos(this.kernel.tasks, this.kernel.platform, interrupts, priority, settings);
  }
}
