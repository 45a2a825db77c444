import {
  O_APPEND,
  O_CREAT,
  O_WRONLY,
  type MessageQueue,
  type Op,
  type Sys,
  type Task,
} from '../kernel/api.js';

/** Past this size the log starts again, and the full one is kept as `PATH.old`. */
const ROTATE_AT = 256 * 1024;
/** Past this many waiting bytes, lines are dropped: flash takes about 140 KB a second. */
const MOST_WAITING = 64 * 1024;

/**
 * A log file that never holds up the select loop. A writer task saves one batch of lines while the next gathers, and
 * the loop learns from select when the chip is free again.
 */
export class FlashLog {
  private waiting = '';
  private dropped = 0;
  private size = 0;
  /** Batches that the writer has not finished. */
  private unsaved = 0;
  private isSaving = false;
  private writer: Task | undefined = undefined;

  private constructor(
    private readonly sys: Sys,
    private readonly path: string,
    private fd: number,
    private readonly batches: MessageQueue<string>,
  ) {}

  static *open(sys: Sys, path: string): Op<FlashLog> {
    const log = new FlashLog(sys, path, yield* append(sys, path), yield* sys.queue<string>(1, 'log batches'));
    log.size = (yield* sys.fstat(log.fd)).size;
    // Above the loop, so that the chip is already busy when the loop next selects.
    const priority = Math.max(0, (yield* sys.self()).priority - 1);
    log.writer = yield* sys.spawn(() => log.saveBatches(), { name: 'log-writer', priority });
    return log;
  }

  /** What to select for writing. */
  get busy(): number[] {
    return this.isSaving ? [this.fd] : [];
  }

  *add(line: string): Op<void> {
    if (this.waiting.length < MOST_WAITING) this.waiting += `${line}\n`;
    else this.dropped++;
    if (!this.isSaving) yield* this.saveNext();
  }

  /** Call it when select finds the log writable. */
  *saveNext(): Op<void> {
    const batch = this.waiting + (this.dropped > 0 ? `(${this.dropped} lines dropped)\n` : '');
    [this.waiting, this.dropped] = ['', 0];
    this.isSaving = batch !== '';
    if (!this.isSaving) return;
    if (this.size >= ROTATE_AT && this.unsaved === 0) yield* this.rotate();
    this.unsaved++;
    yield* this.batches.send(batch);
  }

  *close(): Op<void> {
    if (this.writer) yield* this.sys.kill(this.writer);
    yield* this.sys.close(this.fd);
  }

  private *saveBatches(): Op<void> {
    for (;;) {
      const batch = yield* this.batches.receive();
      yield* this.sys.write(this.fd, batch);
      this.size += Buffer.byteLength(batch);
      this.unsaved--;
    }
  }

  private *rotate(): Op<void> {
    const { sys, path } = this;
    yield* sys.close(this.fd);
    yield* sys.rename(path, `${path}.old`);
    this.fd = yield* append(sys, path);
    this.size = 0;
  }
}

function append(sys: Sys, path: string): Op<number> {
  return sys.open(path, O_WRONLY | O_CREAT | O_APPEND);
}
