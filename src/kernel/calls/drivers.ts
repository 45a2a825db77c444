import { invalid } from '../arguments.js';
import { freeLine } from '../core/interrupt-table.js';
import type { Op } from '../core/op.js';
import type { Driver, DriverNumber, InterruptHandler } from '../drivers/user/contract.js';
import { UserDevice } from '../drivers/user/readiness.js';
import { UserDriver } from '../drivers/user/user.js';
import { ErrnoError } from '../errno.js';
import type { Device } from '../io/driver.js';
import type { IoSystem } from '../io/io-system.js';
import { claim } from '../io/paths.js';
import { call, CallGroup } from './group.js';

/** Rule Q2: drivers and devices come and go while the board runs. They outlive the task that added them. */
export abstract class DriverCalls extends CallGroup {
  /** Rule Q5: enters the routines in the switch table, and gives their index. ENOSPC past `limits.drivers`. */
  installDriver<State = undefined, Handle = undefined>(
    driver: Driver<State, Handle>,
  ): Op<DriverNumber<State>> {
    return call(this, 'installDriver', undefined, (kernel) => {
      return new UserDriver(kernel, driver as Driver<unknown, unknown>).number;
    });
  }

  /** Removes the driver's devices as `removeDevice` does, disconnects its interrupts and frees its number. */
  removeDriver(driver: number): Op<void> {
    return call(this, 'removeDriver', undefined, ({ io }) => {
      const entry = io.drivers.get(driver);
      for (const device of io.devices) if (device.driverNumber === driver) refuseMountPoint(device);
      if (entry instanceof UserDriver) entry.retire();
      return io.removeDriver(driver);
    });
  }

  /** Rule Q7: makes `path` a device of the driver. Its routines get `device`, which tells it from the others. */
  addDevice<State = undefined>(path: string, driver: DriverNumber<State>, device?: State): Op<void> {
    return call(this, 'addDevice', undefined, ({ io }) => addDevice(io, path, driver, device));
  }

  /** Tasks that wait on the device get ENODEV. So do its descriptors, until they are closed. */
  removeDevice(path: string): Op<void> {
    return call(this, 'removeDevice', undefined, ({ io }) => {
      const place = io.devices.locate(path);
      if (!place) throw io.devices.missing(path);
      if (!place.device || place.rest.length > 1) throw new ErrnoError('ENODEV', path);
      refuseMountPoint(place.device);
      return io.removeDevice(place.device);
    });
  }

  /** Rule Q10: `handler` serves a free line, from 4 to 31, until the driver is removed. EBUSY if the line is taken. */
  connectInterrupt<Payload = unknown>(
    line: number,
    driver: number,
    handler: InterruptHandler<Payload>,
  ): Op<void> {
    return call(this, 'connectInterrupt', undefined, ({ io }) =>
      installed(io, driver).connect(line, handler as InterruptHandler),
    );
  }

  /** Raises a free line, as the device that a task models would. A driver's handler gets `data`. */
  raiseInterrupt(line: number, data?: unknown): Op<void> {
    return call(this, 'raiseInterrupt', undefined, ({ interrupts, trace }) => {
      interrupts.raise(freeLine(line), trace.cause, data);
    });
  }
}

function* addDevice(io: IoSystem, path: string, driver: number, record: unknown): Op<void> {
  const name = yield* claim(io, path);
  io.addDevice(new UserDevice(name, installed(io, driver).number, record));
}

function installed(io: IoSystem, number: number): UserDriver {
  const driver = typeof number === 'number' && io.drivers.get(number);
  if (driver instanceof UserDriver) return driver;
  throw invalid('the driver', 'a number that installDriver gave', number);
}

function refuseMountPoint({ type, name }: Device): void {
  if (type === 'directory') throw new ErrnoError('EBUSY', `${name} is a mount point: unmount it`);
}
