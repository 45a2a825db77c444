import { inspect } from 'node:util';
import { copyOf, isBytes, invalid, viewOf, wholeNumber, type Data } from '../arguments.js';
import { F_DUPFD, F_GETFL, F_SETFL, FIONBIO, FIONREAD, O_APPEND, O_CREAT, O_NONBLOCK } from '../constants.js';
import { O_RDONLY, O_TRUNC, O_WRONLY, SEEK_END, SEEK_SET, type TIOCOUTQ } from '../constants.js';
import { complete, type Op } from '../core/op.js';
import { dateOf } from '../core/timeout.js';
import { DebugProbe } from '../drivers/debug-probe.js';
import type { FileAttributes, FullStat, Stat } from '../io/driver.js';
import * as paths from '../io/paths.js';
import { FIOPREAD, FIOPWRITE, FIOSEEK, FIOSYNC, FIOTRUNCATE, isKernelRequest } from '../io/requests.js';
import { O_PATH, type Request } from '../io/requests.js';
import { poll, select, type PollEntry, type Selected, type SelectOptions } from '../io/select/select.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

const SETTABLE_FLAGS = O_APPEND | O_NONBLOCK;
const NEWLINE = 0x0a;

/** Rules Q3 and Q4: the POSIX calls that every kind of file takes. */
export abstract class FileCalls extends CallGroup {
  /** Gives the lowest free descriptor. It belongs to the board, and outlives the task. A new file gets `permissions`. */
  open(path: string, flags: number = O_RDONLY, permissions?: number): Op<number> {
    return call(this, 'open', path, ({ io }) =>
      paths.open(io, path, wholeNumber('flags', flags) & ~O_PATH, checkedPermissions(permissions)),
    );
  }

  /** Opens for writing, creating or emptying the file. */
  creat(path: string): Op<number> {
    return call(this, 'creat', path, ({ io }) => paths.open(io, path, O_WRONLY | O_CREAT | O_TRUNC));
  }

  /** Any task blocked or selecting on the descriptor gets EBADF. */
  close(fd: number): Op<void> {
    return call(this, 'close', fd, ({ io }) => io.close(fd));
  }

  /** Up to `max` bytes. From a stream or a file, an empty buffer is its end. */
  read(fd: number, max: number): Op<Buffer> {
    return call(this, 'read', fd, ({ io }) => io.read(fd, wholeNumber('max', max)));
  }

  /** Gives the number of bytes taken. A blocking descriptor takes them all. */
  write(fd: number, data: Data): Op<number> {
    return call(this, 'write', fd, ({ io }) => io.write(fd, viewOf(data)));
  }

  /** `read` at an offset, leaving the file's own alone. ESPIPE on a stream. */
  pread(fd: number, max: number, offset: number): Op<Buffer> {
    return call(this, 'pread', fd, ({ io }) => {
      io.readable(fd);
      return io.ioctl(fd, FIOPREAD, { max: wholeNumber('max', max), offset: wholeNumber('offset', offset) });
    });
  }

  /** `write` at an offset, leaving the file's own alone. ESPIPE on a stream. */
  pwrite(fd: number, data: Data, offset: number): Op<number> {
    return call(this, 'pwrite', fd, ({ io }) => {
      io.writable(fd);
      return io.ioctl(fd, FIOPWRITE, { data: copyOf(data), offset: wholeNumber('offset', offset) });
    });
  }

  remove(path: string): Op<void> {
    return call(this, 'remove', path, ({ io }) => paths.remove(io, path));
  }

  /** A request that only some drivers know. `FIONREAD` gives the number of bytes waiting. */
  ioctl(fd: number, request: typeof FIONREAD | typeof TIOCOUTQ): Op<number>;
  ioctl<Argument, Result = unknown>(
    fd: number,
    request: Request<Argument, Result>,
    argument?: Argument,
  ): Op<Result>;
  ioctl(fd: number, request: number, argument?: unknown): Op<unknown> {
    return call(this, 'ioctl', fd, ({ io }) => {
      // Drivers trust the arguments of the kernel's own requests, which the calls behind them have checked.
      if (isKernelRequest(wholeNumber('request', request)))
        throw invalid('the request', 'outside 0xf000 to 0xffff, which the kernel keeps', request);
      if (request !== FIONBIO) return io.ioctl(fd, request, argument);
      const { file } = io.files.get(fd);
      file.flags = argument ? file.flags | O_NONBLOCK : file.flags & ~O_NONBLOCK;
    });
  }

  /** `F_GETFL` gives the flags. `F_SETFL` sets `O_NONBLOCK` and `O_APPEND`, and gives 0. `F_DUPFD` is `dup` from a number up. */
  fcntl(fd: number, command: number, flags: number = 0): Op<number> {
    return call(this, 'fcntl', fd, ({ io }) => {
      const { file } = io.files.get(fd);
      if (command === F_GETFL) return file.flags;
      if (command === F_DUPFD) return io.dup(fd, wholeNumber('the number', flags, io.files.capacity - 1));
      if (command !== F_SETFL) throw invalid('the command', 'F_GETFL, F_SETFL or F_DUPFD', command);
      file.flags = (file.flags & ~SETTABLE_FLAGS) | (wholeNumber('flags', flags) & SETTABLE_FLAGS);
      return 0;
    });
  }

  /** A second descriptor for the same open file, sharing its offset and flags. */
  dup(fd: number): Op<number> {
    return call(this, 'dup', fd, ({ io }) => io.dup(fd));
  }

  /** `dup` to the number `copy`, which is closed first if it is open. */
  dup2(fd: number, copy: number): Op<number> {
    return call(this, 'dup2', fd, ({ io }) => io.dup2(fd, copy));
  }

  /** Gives the new offset. */
  lseek(fd: number, offset: number, whence: number = SEEK_SET): Op<number> {
    return call(this, 'lseek', fd, ({ io }) => {
      if (!Number.isSafeInteger(offset)) throw invalid('offset', 'an integer', offset);
      return io.ioctl(fd, FIOSEEK, { offset, whence: wholeNumber('whence', whence, SEEK_END) });
    });
  }

  ftruncate(fd: number, size: number): Op<void> {
    return call(this, 'ftruncate', fd, ({ io }) => io.ioctl(fd, FIOTRUNCATE, wholeNumber('size', size)));
  }

  fsync(fd: number): Op<void> {
    return call(this, 'fsync', fd, ({ io }) => io.ioctl(fd, FIOSYNC, undefined));
  }

  stat(path: string): Op<Stat> {
    return call(this, 'stat', path, ({ io }) => brief(paths.stat(io, path)));
  }

  fstat(fd: number): Op<Stat> {
    return call(this, 'fstat', fd, ({ io }) => brief(complete(paths.fstat(io, fd))));
  }

  /** `stat` of a path or `fstat` of a descriptor, with all that is known. */
  statx(file: string | number): Op<FullStat> {
    return typeof file === 'number'
      ? call(this, 'statx', file, ({ io }) => paths.fstat(io, file))
      : call(this, 'statx', file, ({ io }) => paths.stat(io, file));
  }

  /** `chmod`, `chown` and `utimes` in one, for a path or a descriptor. What is left out stays as it is. */
  setAttributes(file: string | number, attributes: FileAttributes): Op<void> {
    return call(this, 'setAttributes', file, ({ io }) =>
      paths.setAttributes(io, file, checkedAttributes(attributes)),
    );
  }

  /** Replaces `to`, if it exists, in one step. */
  rename(from: string, to: string): Op<void> {
    return call(this, 'rename', from, ({ io }) => paths.rename(io, from, to));
  }

  mkdir(path: string, permissions?: number): Op<void> {
    return call(this, 'mkdir', path, ({ io }) => paths.mkdir(io, path, checkedPermissions(permissions)));
  }

  rmdir(path: string): Op<void> {
    return call(this, 'rmdir', path, ({ io }) => paths.rmdir(io, path));
  }

  /** The names in a folder, without `.` and `..`. */
  readdir(path: string): Op<string[]> {
    return call(this, 'readdir', path, ({ io }) => paths.readdir(io, path));
  }

  /** Writes a line to the console, adding the newline if it has none. Blocks while the console's buffer is full. */
  print(data: Data = ''): Op<void> {
    return call(this, 'print', undefined, (kernel) => print(kernel, asLine(data)));
  }

  /** Blocks until a descriptor is ready or the timeout passes. */
  select(options: SelectOptions): Op<Selected> {
    return call(this, 'select', undefined, select, options);
  }

  /** `select` in the shape of POSIX poll. A negative timeout, or none, waits for ever. */
  poll(entries: readonly PollEntry[], timeout?: number): Op<(PollEntry & { revents: number })[]> {
    return call(this, 'poll', undefined, ({ io }, task) => poll(io, task, entries, timeout));
  }
}

function* brief(op: Op<FullStat>): Op<Stat> {
  const { type, size } = yield* op;
  return { type, size };
}

function checkedPermissions(permissions: number | undefined): number | undefined {
  return permissions === undefined ? undefined : wholeNumber('permissions', permissions, 0o7777);
}

/** Without those that are undefined. */
function checkedAttributes(attributes: FileAttributes): FileAttributes {
  if (typeof attributes !== 'object' || attributes === null)
    throw invalid('the attributes', 'an object', attributes);
  const given = Object.entries(attributes as Record<string, number | undefined>).filter(
    ([, value]) => value !== undefined,
  );
  for (const [key, value] of given) {
    if (key === 'permissions') checkedPermissions(value);
    else if (key === 'user' || key === 'group') wholeNumber(key, value, 0xffff);
    else if (key === 'accessed' || key === 'modified') dateOf(key, value as number);
    else throw invalid('each key', 'permissions, user, group, accessed or modified', key);
  }
  return Object.fromEntries(given);
}

function asLine(data: Data): Buffer {
  const bytes = copyOf(typeof data === 'string' || isBytes(data) ? data : inspect(data));
  return bytes.at(-1) === NEWLINE ? bytes : Buffer.concat([bytes, Buffer.of(NEWLINE)]);
}

function* print({ console, io, scheduler }: Kernel, line: Buffer): Op<void> {
  if (console && io.devices.find(console.device.name) === console.device)
    yield* complete(io.drivers.get(console.device.driverNumber).write(console, line));
  else new DebugProbe(scheduler).write(line);
}
