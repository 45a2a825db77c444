import { ErrnoError } from '../errno.js';
import type { Device, Driver } from './driver.js';

/** The table grows beyond these as it must. */
const USUAL_DRIVERS = 8;

/** Rule Q5: one table for character and block devices alike. A driver's index in it is its driver number. */
export class SwitchTable {
  private readonly slots = new Array<Driver | undefined>(USUAL_DRIVERS);

  constructor(readonly capacity: number) {}

  get entries(): { number: number; driver: Driver }[] {
    return this.slots.flatMap((driver, number) => (driver ? [{ number, driver }] : []));
  }

  /** Gives the lowest free driver number. */
  register<DeviceRecord extends Device, Handle>(driver: Driver<DeviceRecord, Handle>): number {
    let number = 0;
    while (this.slots[number]) number++;
    if (number >= this.capacity)
      throw new ErrnoError('ENOSPC', `no room for driver ${driver.name}: limits.drivers is ${this.capacity}`);
    this.slots[number] = driver;
    return number;
  }

  unregister(number: number): void {
    this.get(number);
    this.slots[number] = undefined;
  }

  get(number: number): Driver {
    const driver = typeof number === 'number' ? this.slots[number] : undefined;
    if (driver === undefined) throw new ErrnoError('ENODEV', `there is no driver ${number}`);
    return driver;
  }
}
