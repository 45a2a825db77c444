import { defined } from '../../../common/assert.js';
import { F_RDLCK, F_UNLCK, F_WRLCK } from '../../constants.js';
import type { Op } from '../../core/op.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError } from '../../errno.js';
import type { OpenFile } from '../../io/driver.js';
import type { Descriptor } from '../../io/file-table.js';
import type { IoSystem } from '../../io/io-system.js';
import { fstat } from '../../io/paths.js';

export interface LockRange {
  /** `F_RDLCK`, `F_WRLCK` or `F_UNLCK`. */
  type: number;
  /** The first byte, and the one after the last. By default the whole file, however it grows. */
  start?: number | undefined;
  end?: number | undefined;
  /** @internal It stands for a lock of `flock`'s, which never meets one of a range. */
  isFlock?: boolean;
}

export interface HeldRange {
  type: number;
  start: number;
  end: number;
  /** The id of the task that took it, or of a C program's first. */
  holder: number;
}

interface FileLock extends HeldRange {
  /** Locks meet only if this is the same. */
  readonly subject: string;
  /** The open file that it was taken through. That is its owner too, unless it is a C program's lock of a range. */
  readonly file: OpenFile;
  readonly owner: object;
}

class LockWaiter extends WaitQueue {
  constructor(readonly wanted: FileLock) {
    super();
  }

  override describe(): string {
    return `a lock on ${this.wanted.file.name}`;
  }
}

/** A board's advisory locks on files, with Linux's rules. */
export class FileLocks {
  private locks: FileLock[] = [];
  private readonly waiters = new Set<LockWaiter>();

  constructor(private readonly io: IoSystem) {
    io.beforeClose = (descriptor) => this.dropFor(descriptor);
  }

  /** A lock that would keep the current task from taking this one. */
  test(fd: number, range: LockRange): HeldRange | undefined {
    const conflict = this.conflictWith(this.lockOf(fd, range));
    return (
      conflict && { type: conflict.type, start: conflict.start, end: conflict.end, holder: conflict.holder }
    );
  }

  /** Takes, changes or gives up a lock. Unless it `mayWait`, a conflict is EAGAIN. */
  *set(fd: number, range: LockRange, mayWait: boolean): Op<void> {
    const wanted = this.lockOf(fd, range);
    if (!range.isFlock && range.type === F_RDLCK) this.io.readable(fd);
    if (!range.isFlock && range.type === F_WRLCK) this.io.writable(fd);
    // Linux gives up the old lock first, even if it then refuses the new one.
    if (range.isFlock && this.conflictWith(wanted)) this.replace({ ...wanted, type: F_UNLCK });
    if (this.conflictWith(wanted)) {
      if (!mayWait) throw new ErrnoError('EAGAIN');
      // Any task may give up a lock that an open file owns, so only programs can be said to wait for each other.
      if (wanted.owner !== wanted.file && this.wouldDeadlock(wanted)) throw new ErrnoError('EDEADLK');
      yield* this.io.untilAborted(this.io.files.get(fd), this.waitForRoom(wanted));
    }
    this.replace(wanted);
  }

  private lockOf(fd: number, { type, start = 0, end = Infinity, isFlock }: LockRange): FileLock {
    const { file } = this.io.files.get(fd);
    const { id, group } = defined(this.io.scheduler.current);
    const subject = `${isFlock ? 'all' : 'part'} of ${fstat(this.io, fd).id}`;
    return { subject, file, owner: (!isFlock && group) || file, holder: group?.id ?? id, type, start, end };
  }

  private conflictWith(wanted: FileLock): FileLock | undefined {
    if (wanted.type === F_UNLCK) return undefined;
    const isRival = ({ owner, type }: FileLock): boolean =>
      owner !== wanted.owner && [type, wanted.type].includes(F_WRLCK);
    return this.locks.find((lock) => overlap(lock, wanted) && isRival(lock));
  }

  /** Whether those who are in its way wait, in the end, for its own owner. */
  private wouldDeadlock(wanted: FileLock): boolean {
    const owners = new Set([this.conflictWith(wanted)?.owner]);
    for (const owner of owners) {
      for (const { wanted: other } of this.waiters)
        if (other.owner === owner) owners.add(this.conflictWith(other)?.owner);
    }
    return owners.has(wanted.owner);
  }

  private *waitForRoom(wanted: FileLock): Op<void> {
    const waiter = new LockWaiter(wanted);
    this.waiters.add(waiter);
    try {
      while (this.conflictWith(wanted)) yield* waiter.wait();
    } finally {
      this.waiters.delete(waiter);
    }
  }

  /** Takes the range out of its owner's locks, and puts the new lock there. */
  private replace(range: FileLock): void {
    const rest = this.locks.flatMap((lock) => {
      if (lock.owner !== range.owner || !overlap(lock, range)) return [lock];
      const before = lock.start < range.start ? [{ ...lock, end: range.start }] : [];
      return range.end < lock.end ? [...before, { ...lock, start: range.end }] : before;
    });
    this.keep(range.type === F_UNLCK ? rest : [...rest, range]);
  }

  /** An open file's locks go with its last descriptor. A C program's go when it closes any descriptor of their file. */
  private dropFor({ fd, file }: Descriptor): void {
    if (this.locks.length === 0) return;
    const group = this.io.scheduler.current?.group;
    const subject = !file.revoked && `part of ${fstat(this.io, fd).id}`;
    const isDropped = (lock: FileLock): boolean =>
      (lock.file === file && file.descriptors === 1) || (lock.owner === group && lock.subject === subject);
    if (this.locks.some(isDropped)) this.keep(this.locks.filter((lock) => !isDropped(lock)));
  }

  private keep(locks: FileLock[]): void {
    this.locks = locks;
    for (const waiter of this.waiters) waiter.wakeAll();
  }
}

function overlap(a: FileLock, b: FileLock): boolean {
  return a.subject === b.subject && a.start < b.end && b.start < a.end;
}
