import { posix } from 'node:path';
import { assert } from '../../common/assert.js';
import { unless } from '../../common/errors.js';
import { O_CREAT, O_EXCL } from '../constants.js';
import { complete, isOp, type Op, type Step } from '../core/op.js';
import { ErrnoError, isErrno, unlessErrno } from '../errno.js';
import type { Place } from './device-list.js';
import type { Device, FileAttributes, FullStat, OpenFile } from './driver.js';
import type { IoSystem } from './io-system.js';
import {
  FIOMKDIR,
  FIOREADDIR,
  FIORENAME,
  FIORMDIR,
  FIOSETATTRIBUTES,
  FIOSTAT,
  O_PATH,
  type Request,
} from './requests.js';

// The calls that take a path. Outside mount points the tree is made of the devices' names, and cannot be written to.

export function open(io: IoSystem, path: string, flags: number, permissions?: number): Op<number> {
  if (flags & O_CREAT && !locate(io, path)) throw cannotCreate(io, path);
  const { device, rest } = deviceAt(io, path);
  if (flags & O_CREAT && flags & O_EXCL && rest === '') throw new ErrnoError('EEXIST', path);
  return naming(path, io.open(device, rest, flags, permissions));
}

export function remove(io: IoSystem, path: string): Op<void> {
  const { device, rest } = deviceAt(io, path);
  return naming(path, deleteAt(io, device, rest));
}

export function* stat(io: IoSystem, path: string): Op<FullStat> {
  const place = placeOf(io, path);
  if (!place.device) return { type: 'directory', size: 0, id: place.folder };
  if (place.device.type !== 'directory')
    return { type: place.device.type, size: 0, id: place.device.name, ...place.device.attributes };
  return yield* naming(path, control(io, place, FIOSTAT, undefined));
}

export function fstat(io: IoSystem, fd: number): FullStat {
  const { device, name } = io.files.get(fd).file;
  const status = unlessErrno(() => io.ioctl(fd, FIOSTAT, undefined), 'ENOTTY');
  assert(!isOp(status), "an open file's status is known without waiting");
  return status ?? { type: device.type, size: 0, id: name, ...device.attributes };
}

/** A folder that only holds devices keeps nothing, and nor does a file with no path. */
export function* setAttributes(io: IoSystem, file: string | number, attributes: FileAttributes): Op<void> {
  const place =
    typeof file === 'number' ? { device: io.files.get(file).file.device, rest: '' } : placeOf(io, file);
  const { device } = place;
  if (!isMounted(place)) {
    if (device?.name.startsWith('/')) device.attributes = { ...device.attributes, ...attributes };
  } else if (typeof file === 'number') yield* complete(io.ioctl(file, FIOSETATTRIBUTES, attributes));
  else yield* naming(file, control(io, place, FIOSETATTRIBUTES, attributes));
}

export function* readdir(io: IoSystem, path: string): Op<string[]> {
  const place = placeOf(io, path);
  if (!place.device) return io.devices.namesIn(place.folder);
  if (!isMounted(place)) throw new ErrnoError('ENOTDIR', path);
  const names = yield* naming(path, control(io, place, FIOREADDIR, undefined));
  return [...new Set([...names, ...io.devices.namesIn(normalise(place.device.name + place.rest))])];
}

export function mkdir(io: IoSystem, path: string, permissions?: number): Op<void> {
  const place = io.devices.locate(path);
  if (place && isMounted(place)) return naming(path, control(io, place, FIOMKDIR, permissions));
  if (place) throw new ErrnoError('EEXIST', path);
  throw cannotCreate(io, path);
}

export function rmdir(io: IoSystem, path: string): Op<void> {
  const place = placeOf(io, path);
  if (!isMounted(place)) throw new ErrnoError(place.device ? 'ENOTDIR' : 'EBUSY', path);
  if (place.rest !== '' && holdsDevices(io, path)) throw new ErrnoError('ENOTEMPTY', path);
  return naming(path, control(io, place, FIORMDIR, undefined));
}

export function rename(io: IoSystem, from: string, to: string): Op<void> {
  const source = placeOf(io, from);
  const target = io.devices.locate(to);
  if (!isMounted(source)) throw new ErrnoError('EPERM', from);
  if (!target && !parentExists(io, to)) throw new ErrnoError('ENOENT', to);
  if (target?.device !== source.device) throw new ErrnoError('EXDEV', `${from} to ${to}`);
  if (holdsDevices(io, from)) throw new ErrnoError('EBUSY', `${from} holds a named pipe or a device`);
  if (holdsDevices(io, to)) throw new ErrnoError('ENOTEMPTY', to);
  return naming(`${from} to ${to}`, control(io, source, FIORENAME, target.rest));
}

/**
 * Checks that a new device may take `path`, and gives its name. Below a mount point its folder must exist; elsewhere
 * the folders on the way come into being with it.
 */
export function* claim(io: IoSystem, path: string): Op<string> {
  const place = io.devices.locate(path);
  if (place && (!isMounted(place) || (yield* unless(stat(io, path), 'ENOENT'))))
    throw new ErrnoError('EEXIST', path);
  if (path === '' || /\/\.{0,2}$/.test(path)) throw new ErrnoError('ENOENT', path);
  if (place) yield* stat(io, path.replace(/[^/]*$/, '.'));
  else if (io.devices.missing(path).code === 'ENODEV') throw io.devices.missing(path);
  // Another task may have taken the name while the file system was asked.
  const name = normalise(path);
  if (io.devices.find(name)) throw new ErrnoError('EEXIST', path);
  return name;
}

/** Rule Q6 for a path: open it with `O_PATH`, ioctl, close. */
export function* control<Argument, Result>(
  io: IoSystem,
  { device, rest }: { device: Device; rest: string },
  request: Request<Argument, Result>,
  argument: Argument,
): Op<Result> {
  const driver = io.drivers.get(device.driverNumber);
  const handle = yield* complete(driver.open(device, rest, O_PATH));
  const file: OpenFile = { device, handle, flags: O_PATH, name: device.name + rest };
  try {
    return yield* complete(driver.ioctl(file, request, argument) as Step<Result>);
  } finally {
    yield* complete(driver.close(file));
  }
}

/** An absolute path with no `.`, `..` or doubled slash. */
export function normalise(path: string): string {
  return posix.resolve('/', path);
}

function* deleteAt(io: IoSystem, device: Device, rest: string): Op<void> {
  yield* complete(io.drivers.get(device.driverNumber).delete(device, rest));
}

/** Adds the path to an error that does not say what it is about. */
function* naming<T>(path: string, op: Op<T>): Op<T> {
  try {
    return yield* op;
  } catch (error) {
    throw isErrno(error) && error.detail === undefined ? new ErrnoError(error.code, path) : error;
  }
}

function holdsDevices(io: IoSystem, folder: string): boolean {
  return io.devices.namesIn(normalise(folder)).length > 0;
}

function isMounted(place: Place): place is { device: Device; rest: string } {
  return place.device?.type === 'directory';
}

function locate({ devices }: IoSystem, path: string): Place | undefined {
  const place = devices.locate(path);
  if (place) return place;
  devices.onMiss?.(normalise(path));
  return devices.locate(path);
}

function placeOf(io: IoSystem, path: string): Place {
  const place = locate(io, path);
  if (!place) throw io.devices.missing(path);
  return place;
}

function deviceAt(io: IoSystem, path: string): { device: Device; rest: string } {
  const place = placeOf(io, path);
  if (!place.device) throw new ErrnoError('EISDIR', path);
  return place;
}

function parentExists(io: IoSystem, path: string): boolean {
  return path !== '' && io.devices.locate(normalise(`${path}/..`)) !== undefined;
}

function cannotCreate(io: IoSystem, path: string): ErrnoError {
  const missing = io.devices.missing(path);
  return missing.code === 'ENOENT' && parentExists(io, path) ? new ErrnoError('EROFS', path) : missing;
}
