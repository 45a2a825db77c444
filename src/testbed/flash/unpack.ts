import { closeSync, ftruncateSync, futimesSync, linkSync, mkdirSync, openSync, readdirSync } from 'node:fs';
import { symlinkSync, writeSync } from 'node:fs';
import { explainHostError, UsageError } from '../../common/usage-error.js';
import { Compression } from '../../kernel/fs/format.js';
import { showPath } from '../../kernel/fs/findings.js';
import { walk, type Inode, type Item } from '../../kernel/fs/inode.js';
import type { Volume } from '../../kernel/fs/volume.js';
import { readOrNote } from './listing.js';

const PERMISSIONS = 0o777;
const OWNER_ALL = 0o700;

/**
 * Extracts a volume into a new or empty folder, and gives notes on what it left out. Nothing can land outside: a
 * volume has no name such as `..`, and everything is created exclusively, so no link is ever followed.
 */
export function unpack(volume: Volume, folder: string): string[] {
  try {
    mkdirSync(folder, { recursive: true });
    if (readdirSync(folder).length > 0)
      throw new UsageError(`${folder} is not empty: name a new or empty folder`);
    return extractAll(volume, folder);
  } catch (error) {
    throw explainHostError(error, `cannot unpack into ${folder}`);
  }
}

function extractAll(volume: Volume, folder: string): string[] {
  const notes: string[] = [];
  const files = new Map<Inode, Buffer>();
  for (const { path, inode } of walk(volume.root)) {
    const target = Buffer.concat([Buffer.from(folder), Buffer.from(path, 'latin1')]);
    const sameFile = files.get(inode);
    const link = inode.type === 'symlink' && readOrNote(path, notes, () => volume.targetOf(inode));
    if (process.platform === 'win32' && /[\\:]/.test(path))
      notes.push(`left out ${showPath(path)}: not a valid name here`);
    else if (sameFile) linkSync(sameFile, target);
    else if (inode.type === 'directory') mkdirSync(target, (inode.attributes.mode & PERMISSIONS) | OWNER_ALL);
    else if (link && isPath(link)) symlinkSync(link, target);
    else if (inode.type !== 'file')
      notes.push(`left out ${showPath(path)}: it is a special file (${inode.type})`);
    else {
      extractFile(volume, { path, inode }, target, notes);
      files.set(inode, target);
    }
  }
  return notes;
}

function isPath(bytes: Buffer): boolean {
  return bytes.length > 0 && !bytes.includes(0);
}

/** Holes stay holes, and what cannot be read becomes one. */
function extractFile(volume: Volume, { path, inode }: Item, target: Buffer, notes: string[]): void {
  const { mode, modified } = inode.attributes;
  const fd = openSync(target, 'wx', mode & PERMISSIONS);
  try {
    for (const { start, end, source } of inode.extents.within(0, inode.size)) {
      if (source.compression === Compression.zero) continue;
      const data = readOrNote(path, notes, () => volume.read(inode, start, end - start));
      for (let done = 0; data && done < data.length;)
        done += writeSync(fd, data, done, data.length - done, start + done);
    }
    ftruncateSync(fd, inode.size);
    futimesSync(fd, modified, modified);
  } finally {
    closeSync(fd);
  }
}
