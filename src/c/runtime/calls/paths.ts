import { posix } from 'node:path';
import { entryOf } from '../../../common/maps.js';
import { O_ACCMODE, O_APPEND, O_CREAT, O_DIRECTORY, O_EXCL, O_NONBLOCK } from '../../../kernel/api.js';
import { O_SYNC, O_TRUNC, TIOCGPTN, type FullStat, type Op } from '../../../kernel/api.js';
import { openOnDemand, sourceAt } from '../devices.js';
import { Refusal } from '../errno.js';
import { AT_FDCWD } from '../paths.js';
import type { Call, Caller } from '../process.js';

const OPEN_FLAGS = O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_APPEND | O_NONBLOCK | O_DIRECTORY | O_SYNC;
/** In the order of kernel.h's PATH_ names, whose last is PATH_CHDIR. */
const CHANGES = ['remove', 'mkdir', 'rmdir', 'mkfifo'] as const;

const MODES: Record<FullStat['type'], number> = {
  file: 0o100000,
  directory: 0o040000,
  symlink: 0o120000,
  character: 0o020000,
  block: 0o060000,
  fifo: 0o010000,
  socket: 0o140000,
};

/** The inode numbers that a program has been shown. */
class Identities {
  private readonly numbers = new Map<string, number>();

  of(id: string): number {
    return entryOf(this.numbers, id, () => this.numbers.size + 1);
  }
}

function absolute({ memory, process }: Caller, at: number, path: number): Op<string> {
  return process.paths.absolute(at, path === 0 ? undefined : memory.text(path));
}

function* onBoard(thread: Caller, at: number, path: number, isListed = false): Op<string> {
  return yield* thread.process.paths.onBoard(yield* absolute(thread, at, path), isListed);
}

/** A null path stands for the descriptor `at`. */
function* fileAt(thread: Caller, at: number, path: number): Op<string | number> {
  return path === 0 && at !== AT_FDCWD ? thread.descriptors.get(at) : yield* onBoard(thread, at, path);
}

/** A program of an earlier release gives no permissions. */
function* open(thread: Caller, at: number, written: number, flags: number, permissions?: number): Op<number> {
  const { sys, descriptors, process } = thread;
  const path = yield* absolute(thread, at, written);
  const target = yield* process.paths.onBoard(path);
  const source = sourceAt(sys, target);
  const known = flags & OPEN_FLAGS;
  const fd = yield* source ? openOnDemand(sys, target, known, source) : sys.open(target, known, permissions);
  const about =
    target === '/dev/ptmx' ? { path, slave: `/dev/pts/${yield* sys.ioctl(fd, TIOCGPTN)}` } : { path };
  return yield* descriptors.adopt(fd, about, flags);
}

/** Fills a `struct k_status` in. */
function* status(thread: Caller, at: number, path: number, into: number): Op<FullStat> {
  const { sys, memory, process } = thread;
  const file = yield* fileAt(thread, at, path);
  const isSource = typeof file === 'string' && sourceAt(sys, file);
  const found: FullStat = isSource ? { type: 'character', size: 0, id: file } : yield* sys.statx(file);
  const { type, size, id, permissions = type === 'directory' ? 0o755 : 0o666 } = found;
  memory.setDouble(into, size);
  memory.setInts(into + 8, MODES[type] | permissions, process.part(Identities).of(id));
  return found;
}

export const pathCalls: Record<string, Call> = {
  open,
  create: open,
  *status(thread, at, path, into) {
    yield* status(thread, at, path, into);
  },
  *attributes(thread, at, path, into) {
    const { user = 0, group = 0, accessed, modified, changed } = yield* status(thread, at, path, into);
    thread.memory.setInts(into + 16, user, group);
    for (const [index, date] of [accessed, modified, changed].entries())
      thread.memory.setDouble(into + 24 + 8 * index, date === undefined ? -1 : date * 1000);
  },
  *set_attributes(thread, at, path, ...values) {
    const [permissions, user, group, ...dates] = values.map((value) => (value < 0 ? undefined : value));
    const [accessed, modified] = dates.map((date) => date && date / 1000);
    yield* thread.sys.setAttributes(yield* fileAt(thread, at, path), {
      permissions,
      user,
      group,
      accessed,
      modified,
    });
  },
  *make_folder(thread, at, path, permissions) {
    yield* thread.sys.mkdir(yield* onBoard(thread, at, path), permissions);
  },
  *usage(thread, at, path, into) {
    const { size, free } = yield* thread.sys.statfs(yield* onBoard(thread, at, path));
    thread.memory.setInts(into, size, free);
  },
  *change_path(thread, at, path, change) {
    const call = CHANGES[change];
    if (call) yield* thread.sys[call](yield* onBoard(thread, at, path));
    else yield* thread.process.paths.changeFolder(yield* absolute(thread, at, path));
  },
  *rename(thread, at, path, newAt, newPath) {
    if (path === 0 || newPath === 0) throw new Refusal('EFAULT');
    yield* thread.sys.rename(yield* onBoard(thread, at, path), yield* onBoard(thread, newAt, newPath));
  },
  *full_path(thread, at, path, into, size) {
    const full = posix.resolve('/', yield* absolute(thread, at, path));
    if (Buffer.byteLength(full) >= size >>> 0) throw new Refusal('ERANGE');
    thread.memory.setTexts(into, size, [full]);
  },
  *list(thread, path, into, size) {
    const names = yield* thread.sys.readdir(yield* onBoard(thread, AT_FDCWD, path, true));
    return thread.memory.setTexts(into, size, names);
  },
};
