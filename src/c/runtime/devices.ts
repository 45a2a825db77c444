import { unless } from '../../common/errors.js';
import { isErrno, type Driver, type Op, type Sys } from '../../kernel/api.js';

/** Opens a device that only C programs need. Its driver is installed by the first that asks, so other boards have none. */
export function* openOnDemand(sys: Sys, path: string, flags: number, driver: Driver): Op<number> {
  if (!(yield* unless(sys.stat(path), 'ENOENT'))) yield* install(sys, path, driver);
  return yield* sys.open(path, flags);
}

function* install(sys: Sys, path: string, driver: Driver): Op<void> {
  const number = yield* sys.installDriver(driver);
  try {
    yield* sys.addDevice(path, number);
  } catch (error) {
    // Another task may have come first.
    yield* sys.removeDriver(number);
    if (!isErrno(error, 'EEXIST')) throw error;
  }
}

/** From the board's seeded stream. */
export function randomBytes(sys: Sys, size: number): Buffer {
  const bytes = Buffer.allocUnsafe(Math.ceil(size / 4) * 4);
  for (let at = 0; at < size; at += 4) bytes.writeUInt32LE(Math.floor(sys.random() * 2 ** 32), at);
  return bytes.subarray(0, size);
}

/** The driver for one of Linux's sources of bytes, if `path` is one. */
export function sourceAt(sys: Sys, path: string): Driver | undefined {
  const write = (_: unknown, data: Buffer): number => data.length;
  if (path === '/dev/zero') return { name: 'zero', write, read: (_, max) => Buffer.alloc(max) };
  if (path !== '/dev/urandom' && path !== '/dev/random') return undefined;
  return { name: 'random', write, read: (_, max) => randomBytes(sys, max) };
}
