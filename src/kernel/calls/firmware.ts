import { FreeRtos } from '../core/freertos/freertos.js';
import type { RtosSettings } from '../core/freertos/scheduler.js';
import { ProgramInterrupts } from '../core/program-interrupts.js';
import type { Kernel } from '../kernel.js';

/** What the kernel does for C's runtime alone. These are no calls of `sys`, and give their results at once. */
export class Firmware {
  constructor(private readonly kernel: Kernel) {}

  openInterrupts(): ProgramInterrupts {
    return new ProgramInterrupts(this.kernel.tasks, this.kernel.interrupts);
  }

  openFreeRtos(interrupts: ProgramInterrupts, priority: number, settings: RtosSettings): FreeRtos {
    return new FreeRtos(this.kernel.tasks, this.kernel.platform, interrupts, priority, settings);
  }
}
