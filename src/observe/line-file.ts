import { closeSync, createReadStream, fchmodSync, fstatSync, openSync, writeSync } from 'node:fs';
import { clearTimeout, setTimeout, sleepSync } from '../common/host-time.js';
import { isStream, writeWhole } from '../common/output-files.js';
import { fileError, writing } from '../common/usage-error.js';

const BUFFER_SIZE = 256 * 1024;
const FLUSH_DELAY = 200;
const LONGEST_LINE = 64 * 1024 * 1024;
const OWNER_ONLY = 0o600;
const NEWLINE = 0x0a;
/** Opening these again would fail on a socket, and write over the process's own output in a file. */
const STANDARD_STREAMS: ReadonlyMap<string, number> = new Map([
  ['/dev/stdout', 1],
  ['/dev/stderr', 2],
]);

/**
 * Writes lines or bytes to a file or pipe, synchronously and through one buffer, which is flushed between whole items.
 * A failed write throws a `UsageError` once, from the call that meets it or the next; later output is discarded.
 */
export class LineWriter {
  /** For encoders that skip the copy: `reserve`, fill from the offset that it gives, then `commit`. */
  readonly buffer = Buffer.allocUnsafeSlow(BUFFER_SIZE);
  private length = 0;
  private readonly fd: number;
  private timer: NodeJS.Timeout | undefined = undefined;
  private state: 'open' | 'failed' | 'closed' = 'open';
  private unreported: Error | undefined = undefined;

  /** @param isPrivate It may hold what outsiders sent, passwords too, so it is for its owner alone. */
  constructor(
    readonly path: string,
    isPrivate = false,
  ) {
    const open = (): number => (isPrivate ? openPrivately(path) : openSync(path, 'w'));
    this.fd = STANDARD_STREAMS.get(path) ?? writing(path, open);
  }

  /** Adds the line break. */
  writeLine(line: string): void {
    const mostBytes = line.length * 3 + 1;
    if (mostBytes > BUFFER_SIZE) return this.write(Buffer.from(`${line}\n`));
    const start = this.reserve(mostBytes);
    const end = start + this.buffer.write(line, start);
    this.buffer[end] = NEWLINE;
    this.commit(end + 1);
  }

  write(bytes: Uint8Array): void {
    const start = this.reserve(bytes.length);
    if (bytes.length > BUFFER_SIZE) {
      this.send(bytes);
      return this.report();
    }
    this.buffer.set(bytes, start);
    this.commit(start + bytes.length);
  }

  /** Makes room for `bytes`, at most the buffer's size, and gives the offset at which they go. */
  reserve(bytes: number): number {
    if (this.length + bytes > BUFFER_SIZE || this.unreported) this.flush();
    return this.length;
  }

  commit(end: number): void {
    this.length = end;
    this.timer ??= setTimeout(() => this.drain(), FLUSH_DELAY).unref();
  }

  flush(): void {
    this.drain();
    this.report();
  }

  close(): void {
    if (this.state === 'closed') return;
    this.drain();
    this.state = 'closed';
    try {
      if (!STANDARD_STREAMS.has(this.path)) closeSync(this.fd);
    } catch (error) {
      this.unreported ??= fileError('write', this.path, error);
    }
    this.report();
  }

  private drain(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.send(this.buffer.subarray(0, this.length));
    this.length = 0;
  }

  private send(bytes: Uint8Array): void {
    for (let sent = 0; sent < bytes.length && this.state === 'open';) {
      try {
        sent += writeSync(this.fd, bytes, sent);
      } catch (error) {
        // A full pipe that someone made non-blocking. Waiting for it keeps memory bounded.
        if ((error as NodeJS.ErrnoException).code === 'EAGAIN') sleepSync(1);
        else [this.state, this.unreported] = ['failed', fileError('write', this.path, error)];
      }
    }
  }

  private report(): void {
    const error = this.unreported;
    this.unreported = undefined;
    if (error) throw error;
  }
}

/** For an output that is made in one piece. Throws a `UsageError`. */
export function writeAtOnce(path: string, text: string, isPrivate = false): void {
  if (!isStream(path)) return writeWhole(path, text, isPrivate ? OWNER_ONLY : undefined);
  const stream = new LineWriter(path);
  stream.write(Buffer.from(text));
  stream.close();
}

/** A file that was there loses its old mode too. A device or a pipe keeps its own. */
function openPrivately(path: string): number {
  const fd = openSync(path, 'w', OWNER_ONLY);
  if (fstatSync(fd).isFile()) fchmodSync(fd, OWNER_ONLY);
  return fd;
}

/** Streams a file's whole lines: `for await (const line of reader)`. Throws a `UsageError` if it cannot be read. */
export class LineReader implements AsyncIterable<string> {
  /** Known once all is read: the file ended in the middle of a line, which was left out. */
  cutOff = false;

  constructor(readonly path: string) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<string> {
    for await (const block of this.blocks()) yield* linesOf(block);
  }

  /** The file in consecutive pieces that each end with a line break: much quicker than a promise for each line. */
  async *blocks(): AsyncGenerator<Buffer> {
    let pieces: Buffer[] = [];
    let held = 0;
    for await (const chunk of this.chunks()) {
      const end = chunk.lastIndexOf(NEWLINE) + 1;
      if (end > 0) {
        yield Buffer.concat([...pieces, chunk.subarray(0, end)]);
        [pieces, held] = [[], 0];
      }
      pieces.push(chunk.subarray(end));
      held += chunk.length - end;
      if (held > LONGEST_LINE) throw fileError('read', this.path, 'it has a line of more than 64 MiB');
    }
    this.cutOff = held > 0;
  }

  private async *chunks(): AsyncGenerator<Buffer> {
    try {
      yield* createReadStream(this.path) as AsyncIterable<Buffer>;
    } catch (error) {
      throw fileError('read', this.path, error);
    }
  }
}

/** The lines of one of `LineReader.blocks()`. */
export function linesOf(block: Buffer): string[] {
  return block.toString('utf8', 0, block.length - 1).split('\n');
}
