import { closeSync, mkdtempSync, openSync, readSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileError } from '../line-file.js';

/** Lets a trace be read again at any offset. What comes from a pipe is kept in a temporary file for that. */
export class TraceStore {
  private readonly fd: number;
  private readonly isCopy: boolean;

  constructor(private readonly path: string) {
    try {
      const stats = statSync(path);
      if (stats.isDirectory()) throw new Error('it is a folder');
      this.isCopy = !stats.isFile();
      this.fd = this.isCopy ? openNameless() : openSync(path, 'r');
    } catch (error) {
      throw fileError('read', path, error);
    }
  }

  /** Takes each piece of the first reading, in order. */
  keep(bytes: Buffer): void {
    try {
      if (this.isCopy) writeFileSync(this.fd, bytes);
    } catch (error) {
      throw fileError('write', `a copy of ${this.path} in ${tmpdir()}`, error);
    }
  }

  read(offset: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    if (readSync(this.fd, bytes, 0, length, offset) === length) return bytes;
    throw fileError('read', this.path, 'it was overwritten meanwhile');
  }

  close(): void {
    closeSync(this.fd);
  }
}

/** A file with no name goes with its descriptor, however the process ends. */
function openNameless(): number {
  const folder = mkdtempSync(join(tmpdir(), 'qplus-'));
  try {
    return openSync(join(folder, 'trace'), 'w+');
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
