import { createHash } from 'node:crypto';
import { closeSync, fsyncSync, mkdirSync, openSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { CellObserver, FlashCells } from '../../board/nor-flash/cells.js';
import { clearTimeout, setTimeout } from '../../common/host-time.js';
import { tryLock } from '../../common/lock.js';
import { messageOf } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { SavedChip } from './saved-chip.js';

const LONGEST_NAME = 100;
/** Milliseconds from a change until it is synced to the host's disk. */
const SYNC_DELAY = 1000;

/** Keeps boards' flash between runs. Each change is written before the board hears that it is done, and synced soon after. */
export class StateFolder {
  private readonly path: string;
  private readonly unlock: () => void;
  private saving = true;
  private readonly unsynced = new Set<string>();
  private syncTimer: NodeJS.Timeout | undefined = undefined;

  /** @param onError Told once if a change cannot be saved. The folder then stays as it was just before. */
  constructor(
    path: string,
    private readonly onError: (error: Error) => void,
  ) {
    this.path = resolve(path);
    mkdirSync(join(this.path, 'boards'), { recursive: true });
    const lock = tryLock(this.path, 'lock');
    if (typeof lock === 'number')
      throw new UsageError(`the state folder ${this.path} is in use by another run (process ${lock})`);
    this.unlock = lock;
    this.unsynced.add(dirname(this.path)).add(this.path);
  }

  chipOf(board: string): SavedChip {
    return new SavedChip(join(this.path, 'boards', fileNameOf(board)), (path) => {
      this.unsynced.add(path);
      this.syncTimer ??= setTimeout(() => this.save(() => this.sync()), SYNC_DELAY).unref();
    });
  }

  /** What keeps `saved` in step with `cells`. */
  observer(saved: SavedChip, cells: FlashCells): CellObserver {
    return {
      programmed: (index, start, end) => this.save(() => saved.update(index, cells.block(index), start, end)),
      erased: (index) => this.save(() => saved.replace(index, cells.block(index))),
    };
  }

  /** Throws a UsageError if the last changes cannot be synced. */
  close(): void {
    this.saving = false;
    try {
      this.sync();
    } catch (error) {
      throw this.failure(error);
    } finally {
      this.unlock();
    }
  }

  private sync(): void {
    clearTimeout(this.syncTimer);
    this.syncTimer = undefined;
    for (const path of this.unsynced) {
      this.unsynced.delete(path);
      syncToDisk(path);
    }
  }

  private save(write: () => void): void {
    if (!this.saving) return;
    try {
      write();
    } catch (error) {
      this.saving = false;
      this.unsynced.clear();
      this.onError(this.failure(error));
    }
  }

  private failure(error: unknown): UsageError {
    return new UsageError(`cannot save flash in the state folder ${this.path}: ${messageOf(error)}`);
  }
}

/** Windows syncs only what is open for writing, which a folder cannot be. */
function syncToDisk(path: string): void {
  const isFolder = statSync(path).isDirectory();
  if (isFolder && process.platform === 'win32') return;
  const fd = openSync(path, isFolder ? 'r' : 'r+');
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

/** A name that is safe and distinct on any host, also where case is ignored or `con` is a device. */
function fileNameOf(board: string): string {
  const escape = (text: string): string => Buffer.from(text).toString('hex').replace(/../g, '%$&');
  const name = board.replace(/[^a-z0-9_-]|^(con|prn|aux|nul|com\d|lpt\d)$/gu, escape);
  if (name.length <= LONGEST_NAME) return name;
  return `${name.slice(0, LONGEST_NAME)}~${createHash('sha256').update(board).digest('hex').slice(0, 16)}`;
}
