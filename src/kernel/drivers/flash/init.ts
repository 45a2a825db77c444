import type { FlashChip } from '../../hal/flash.js';
import { IRQ } from '../../hal/interrupt-lines.js';
import type { Kernel } from '../../kernel.js';
import { FlashBlockDriver } from './block-driver.js';
import { Partition } from './partition.js';
import { RawFlashDriver } from './raw-driver.js';

/** Rules Q5 and Q10: the flash component's init routine. It takes no simulated time. */
export function initFlash(
  kernel: Kernel,
  chip: FlashChip,
  partitions: readonly { size: number; mount: string | undefined }[],
): void {
  const flash = new FlashBlockDriver(chip, kernel.scheduler);
  const raw = kernel.io.drivers.register(new RawFlashDriver(flash, kernel.trace));
  kernel.interrupts.connect(IRQ.flash, 'flash', () => flash.interrupt());
  let start = 0;
  for (const [index, { size }] of partitions.entries()) {
    kernel.io.addDevice(new Partition(index, raw, start, size));
    start += size;
  }
}
