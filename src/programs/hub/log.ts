import { isErrno, O_APPEND, O_CREAT, O_WRONLY, type MessageQueue, type Op } from '../../kernel/api.js';
import type { Errno, Sys, Task } from '../../kernel/api.js';

/** Past this size the log starts again, and the full one is kept as `PATH.old`. */
const ROTATE_AT = 256 * 1024;
/** Past this many waiting bytes, lines are dropped: flash takes about 140 KB a second. */
const MOST_WAITING = 64 * 1024;

/**
 * A log file that does not hold up the select loop. A writer task saves one batch of lines while the next gathers, and
 * the loop learns from select when the chip is free again.
 */
export class FlashLog {
  private fd: number | undefined = undefined;
  private writer: { task: Task; batches: MessageQueue<string> } | undefined = undefined;
  private waiting = '';
  private dropped = 0;
  private size = 0;
  /** Batches that the writer has not finished. */
  private unsaved = 0;
  private isSaving = false;
  private isFailing = false;

  constructor(
    private readonly sys: Sys,
    private readonly path: string,
  ) {}

  /** What to select for writing. */
  get busy(): number[] {
    return this.isSaving && this.fd !== undefined ? [this.fd] : [];
  }

  *open(): Op<void> {
    const { sys } = this;
    const batches = yield* sys.queue<string>(1, 'log batches');
    // Above the loop, so that the chip is already busy when the loop next selects.
    const priority = Math.max(0, (yield* sys.self()).priority - 1);
    const task = yield* sys.spawn(() => this.saveBatches(batches), { name: 'log-writer', priority });
    this.writer = { task, batches };
    yield* this.attempt(this.openFile(), 'ENOSPC', 'EIO');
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
    if (!this.isSaving || !this.writer) return;
    if (this.fd === undefined) yield* this.attempt(this.openFile());
    else if (this.size >= ROTATE_AT && this.unsaved === 0) yield* this.attempt(this.rotate());
    this.isSaving = this.fd !== undefined;
    this.unsaved++;
    yield* this.writer.batches.send(batch);
  }

  *close(): Op<void> {
    if (this.writer) yield* this.sys.kill(this.writer.task);
    if (this.fd !== undefined) yield* this.sys.close(this.fd);
  }

  private *saveBatches(batches: MessageQueue<string>): Op<void> {
    for (;;) {
      const batch = yield* batches.receive();
      if (this.fd !== undefined) yield* this.attempt(this.save(this.fd, Buffer.from(batch)));
      this.unsaved--;
    }
  }

  /** A write falls short when the partition fills, and only the next one says why. */
  private *save(fd: number, batch: Buffer): Op<void> {
    for (let saved = 0; saved < batch.length;) {
      const count = yield* this.sys.write(fd, batch.subarray(saved));
      saved += count;
      this.size += count;
    }
  }

  /** A full or damaged partition costs the log, not the hub. It is reported once, until it works again. */
  private *attempt(work: Op<unknown>, ...codes: Errno[]): Op<void> {
    try {
      yield* work;
      this.isFailing = false;
    } catch (error) {
      if (!isErrno(error, ...codes)) throw error;
      if (!this.isFailing) yield* this.sys.print(`cannot write ${this.path}: ${error.code}`);
      this.isFailing = true;
    }
  }

  private *rotate(): Op<void> {
    const { sys, path, fd: full } = this;
    yield* sys.rename(path, `${path}.old`);
    yield* this.openFile();
    if (full !== undefined) yield* sys.close(full);
  }

  private *openFile(): Op<void> {
    this.fd = yield* this.sys.open(this.path, O_WRONLY | O_CREAT | O_APPEND);
    this.size = (yield* this.sys.fstat(this.fd)).size;
  }
}
