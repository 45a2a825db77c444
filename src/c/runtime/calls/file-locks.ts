import { F_GETFL, O_ACCMODE, O_RDONLY, O_WRONLY, type Op } from '../../../kernel/api.js';
import type { Opened } from '../descriptors.js';
import { Refusal } from '../errno.js';
import type { FileLock, FileLocks } from '../ipc/file-locks.js';
import { Sharing } from '../ipc/shared.js';
import type { Call, Caller } from '../process.js';

const [F_GETLK, F_SETLKW, WHOLE_FILE] = [5, 7, 0x100];
const [F_RDLCK, F_WRLCK, F_UNLCK] = [0, 1, 2];

/** As on Linux, closing any descriptor of a file gives up the program's record locks, and closing the last copy its `flock`. */
function* dropLocks(
  { sys, process }: Caller,
  locks: FileLocks,
  fd: number,
  ended: Opened | undefined,
): Op<void> {
  const { id } = yield* sys.statx(fd);
  const all = { holder: 0, isExclusive: false, start: 0, end: Infinity };
  yield* locks.set({ ...all, file: id, owner: process }, false);
  if (ended) yield* locks.set({ ...all, file: `all of ${id}`, owner: ended }, false);
}

function* checkAccess({ sys }: Caller, fd: number, type: number): Op<void> {
  const access = (yield* sys.fcntl(fd, F_GETFL)) & O_ACCMODE;
  if (type !== F_UNLCK && access === (type === F_WRLCK ? O_RDONLY : O_WRONLY)) throw new Refusal('EBADF');
}

function giveConflict(
  { memory }: Caller,
  conflict: FileLock | undefined,
  [typeAt = 0, rangeAt = 0, holderAt = 0]: number[],
): void {
  memory.write(typeAt, Buffer.of(conflict ? (conflict.isExclusive ? F_WRLCK : F_RDLCK) : F_UNLCK, 0));
  if (!conflict) return;
  memory.setDouble(rangeAt, conflict.start);
  memory.setDouble(rangeAt + 8, conflict.end);
  memory.setInts(holderAt, conflict.holder);
}

export const fileLockCalls: Record<string, Call> = {
  /** A lock from `flock` belongs to the open file, and never meets one from `fcntl`, which belongs to the program. */
  *lock_range(thread, fd, command, typeAt, rangeAt, holderAt) {
    const { sys, memory, process, descriptors } = thread;
    const type = memory.read(typeAt, 2).readInt16LE();
    const range = memory.read(rangeAt, 16);
    const own = descriptors.get(fd);
    const isFlock = (command & WHOLE_FILE) !== 0;
    const { id } = yield* sys.statx(own);
    const { locks } = yield* process.part(Sharing).get();
    const wanted: FileLock = {
      ...(isFlock
        ? { file: `all of ${id}`, owner: descriptors.about(fd) ?? own }
        : { file: id, owner: process }),
      holder: process.start.task.id + 1,
      isExclusive: type === F_WRLCK,
      start: range.readDoubleLE(0),
      end: range.readDoubleLE(8),
    };
    const findConflict = (): FileLock | undefined =>
      type === F_UNLCK ? undefined : locks.conflictWith(wanted);
    if (command === F_GETLK) return giveConflict(thread, findConflict(), [typeAt, rangeAt, holderAt]);
    if (!isFlock) yield* checkAccess(thread, own, type);
    // Linux gives up the old lock first, even if it then refuses the new one.
    if (isFlock && findConflict()) yield* locks.set(wanted, false);
    const conflict = findConflict();
    if (conflict) {
      if ((command & ~WHOLE_FILE) !== F_SETLKW) throw new Refusal('EAGAIN');
      if (!isFlock && locks.wouldDeadlock(wanted)) throw new Refusal('EDEADLK');
      if (conflict.holder === wanted.holder) thread.need = 'release';
      yield* locks.waitForRoom(sys, wanted);
    }
    descriptors.beforeClose ??= (closing, ended) => dropLocks(thread, locks, closing, ended);
    yield* locks.set(wanted, type !== F_UNLCK);
  },
};
