import type { Cause } from '../../../trace/events.js';
import { Device } from '../../io/driver.js';
import type { DeviceFile } from './select-list.js';

/** Rule Q7: the common header, followed by the user's own record. */
export class UserDevice extends Device {
  /** The event behind its driver's latest wake-up for it. */
  wokenBy: Cause = undefined;

  constructor(
    name: string,
    driverNumber: number,
    readonly record: unknown,
  ) {
    super(name, driverNumber, 'character');
  }
}

/** An open file as a user's routines see it. */
export class UserFile implements DeviceFile<unknown, unknown> {
  readonly device: unknown;
  readonly path: string;
  readonly #header: UserDevice;

  constructor(
    header: UserDevice,
    readonly handle: unknown,
    public flags: number,
  ) {
    this.device = header.record;
    this.path = header.name;
    this.#header = header;
  }

  static wokenBy(file: UserFile): Cause {
    return file.#header.wokenBy;
  }
}
