import { FreeRtos } from '../core/freertos/freertos.js';
import type { RtosSettings } from '../core/freertos/scheduler.js';
import { ProgramInterrupts } from '../core/program-interrupts.js';
import { CallGroup, KERNEL } from './group.js';

/** What only C's runtime asks for. Each gives its result at once. */
export abstract class FirmwareCalls extends CallGroup {
  /** @internal */
  openInterrupts(): ProgramInterrupts {
    const { tasks, interrupts } = this[KERNEL];
    return new ProgramInterrupts(tasks, interrupts);
  }

  /** @internal */
  openFreeRtos(interrupts: ProgramInterrupts, priority: number, settings: RtosSettings): FreeRtos {
    const { tasks, platform } = this[KERNEL];
    return new FreeRtos(tasks, platform, interrupts, priority, settings);
  }
}
