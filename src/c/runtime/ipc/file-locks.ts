import type { Op, Semaphore, Sys } from '../../../kernel/api.js';

export interface FileLock {
  /** Locks meet only if this is the same. */
  readonly file: string;
  readonly owner: unknown;
  /** The id of the program that holds it. */
  readonly holder: number;
  readonly isExclusive: boolean;
  readonly start: number;
  readonly end: number;
}

/** A board's advisory locks on ranges of files. */
export class FileLocks {
  private locks: FileLock[] = [];
  private readonly waiters = new Map<Semaphore, FileLock>();

  conflictWith(wanted: FileLock): FileLock | undefined {
    return this.locks.find(
      (lock) =>
        overlap(lock, wanted) && lock.owner !== wanted.owner && (lock.isExclusive || wanted.isExclusive),
    );
  }

  /** Whether those who are in its way wait, in the end, for its own owner. */
  wouldDeadlock(wanted: FileLock): boolean {
    const owners = new Set([this.conflictWith(wanted)?.owner]);
    for (const owner of owners) {
      for (const other of this.waiters.values())
        if (other.owner === owner) owners.add(this.conflictWith(other)?.owner);
    }
    return owners.has(wanted.owner);
  }

  *waitForRoom(sys: Sys, wanted: FileLock): Op<void> {
    const changed = yield* sys.semaphore(0, `of a lock on ${wanted.file}`);
    this.waiters.set(changed, wanted);
    try {
      while (this.conflictWith(wanted)) yield* changed.take();
    } finally {
      this.waiters.delete(changed);
    }
  }

  /** Takes the range out of its owner's locks and, if it `isHeld`, puts the new lock there. */
  *set(range: FileLock, isHeld: boolean): Op<void> {
    this.locks = this.locks.flatMap((lock) => {
      if (lock.owner !== range.owner || !overlap(lock, range)) return [lock];
      const rest = [
        { ...lock, end: range.start },
        { ...lock, start: range.end },
      ];
      return rest.filter(({ start, end }) => start < end);
    });
    if (isHeld) this.locks.push(range);
    for (const waiter of [...this.waiters.keys()]) yield* waiter.give();
  }
}

function overlap(a: FileLock, b: FileLock): boolean {
  return a.file === b.file && a.start < b.end && b.start < a.end;
}
