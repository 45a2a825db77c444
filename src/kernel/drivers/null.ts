import { POLLIN, POLLOUT } from '../constants.js';
import { Device, Driver, type OpenFile } from '../io/driver.js';
import type { IoSystem } from '../io/io-system.js';
import { FIOSEEK } from '../io/requests.js';
import { SelectList } from '../io/select/list.js';
import type { DebugProbe } from './debug-probe.js';

/** Reads nothing, swallows everything, and is always ready. A file that has a probe shows it what is written. */
class NullDriver extends Driver<Device, DebugProbe | undefined> {
  readonly name = 'null';
  readonly kind = 'null';
  override readonly copiesData = true;
  override readonly selects = new SelectList<undefined>(alwaysReady);

  open(): undefined {}

  close(): void {}

  read(): Buffer {
    return Buffer.alloc(0);
  }

  write({ handle }: OpenFile<DebugProbe | undefined>, data: Buffer): number {
    if (data.length > 0) handle?.write(data);
    return data.length;
  }

  ioctl(_file: OpenFile, request: number, argument: unknown): unknown {
    return request === FIOSEEK ? 0 : this.selects.ioctl(undefined, request, argument);
  }
}

function alwaysReady(): number {
  return POLLIN | POLLOUT;
}

export function initNull(io: IoSystem): void {
  io.addDevice(new Device('/dev/null', io.drivers.register(new NullDriver()), 'character'));
}
