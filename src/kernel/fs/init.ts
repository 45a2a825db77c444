import { FlashBlockDriver } from '../drivers/flash/block-driver.js';
import { RawFlashDriver } from '../drivers/flash/raw-driver.js';
import { isErrno } from '../errno.js';
import type { FlashChip } from '../hal/flash.js';
import { IRQ } from '../hal/interrupt-lines.js';
import type { Kernel } from '../kernel.js';
import { Jffs2Driver } from './driver.js';
import { Storage } from './storage.js';

/** Rules Q5, Q9 and Q10: the flash component's init routine. It takes no simulated time. */
export function initFlash(
  kernel: Kernel,
  chip: FlashChip,
  partitions: readonly { size: number; mount: string | undefined }[],
): void {
  const { drivers } = kernel.io;
  const flash = new FlashBlockDriver(chip, kernel.scheduler);
  const rawDriver = drivers.register(new RawFlashDriver(flash, kernel.trace));
  const storage = new Storage(kernel, flash, rawDriver, drivers.register(new Jffs2Driver(flash)));
  kernel.interrupts.connect(IRQ.flash, { device: 'flash', serve: flash.interrupt.bind(flash) });
  kernel.provide(storage);
  for (const [index, device] of storage.partition(partitions.map(({ size }) => size)).entries()) {
    const path = partitions[index]?.mount;
    if (path !== undefined) mountOrSayWhy(kernel, storage, device, path);
  }
}

function mountOrSayWhy({ trace, board }: Kernel, storage: Storage, device: string, path: string): void {
  try {
    storage.mountAtBoot(device, path);
  } catch (error) {
    if (!isErrno(error)) throw error;
    const id = trace.nextId();
    const text = `cannot mount ${device} at ${path}: ${error.detail ?? error.message}\n`;
    trace.emit?.({ id, time: trace.time, type: 'console', board, cause: trace.cause, text });
  }
}
