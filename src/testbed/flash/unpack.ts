import { closeSync, ftruncateSync, futimesSync, linkSync, mkdirSync, openSync, readdirSync } from 'node:fs';
import { symlinkSync, writeSync } from 'node:fs';
import { explainHostError, UsageError } from '../../common/usage-error.js';
import { Compression } from '../../kernel/fs/format.js';
import { showPath, xattrsLeftOut } from '../../kernel/fs/findings.js';
import { walk, type Inode, type Item } from '../../kernel/fs/inode.js';
import type { Volume } from '../../kernel/fs/volume.js';
import { readOrNote } from './listing.js';

const PERMISSIONS = 0o777;
const OWNER_ALL = 0o700;
const NOT_ON_WINDOWS = /[\\:*?"<>|]|[. ]$|\/(con|prn|aux|nul|com\d|lpt\d)(\.[^/]*)?$/i;

/**
 * Extracts a volume into a new or empty folder, and gives notes on what it left out. Nothing can land outside: a
 * volume has no name such as `..`, and everything is created exclusively, so no link is ever followed.
 */
export function unpack(volume: Volume, folder: string): string[] {
  try {
    mkdirSync(folder, { recursive: true });
    if (readdirSync(folder).length > 0)
      throw new UsageError(`${folder} is not empty: name a new or empty folder`);
    const extraction = new Extraction(volume, folder);
    for (const item of walk(volume.root)) extraction.add(item);
    return [...extraction.notes, ...xattrsLeftOut(volume.findings)];
  } catch (error) {
    throw explainHostError(error, `cannot unpack into ${folder}`);
  }
}

class Extraction {
  readonly notes: string[] = [];
  private readonly files = new Map<Inode, Buffer>();
  /** The latest folder or file that could not be made. Nothing below it is tried, since its name may be a link's. */
  private refused: string | undefined = undefined;

  constructor(
    private readonly volume: Volume,
    private readonly folder: string,
  ) {}

  add(item: Item): void {
    const { path } = item;
    const isBelowRefused = this.refused !== undefined && path.startsWith(`${this.refused}/`);
    const why = isBelowRefused ? 'so was its folder' : this.tryToMake(item);
    if (why === undefined) return;
    if (!isBelowRefused) this.refused = path;
    this.notes.push(`left out ${showPath(path)}: ${why}`);
  }

  /** Gives why not. */
  private tryToMake(item: Item): string | undefined {
    const { path, inode } = item;
    if (process.platform === 'win32' && NOT_ON_WINDOWS.test(path)) return 'not a valid name here';
    try {
      return this.make(item) ? undefined : `it is a special file (${inode.type})`;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EEXIST') return 'this file system cannot tell its name from another';
      if (code === 'EPERM' && inode.type === 'symlink') return 'symbolic links are not allowed here';
      throw error;
    }
  }

  /** False for what has no counterpart on the host. */
  private make(item: Item): boolean {
    const { volume, files, notes } = this;
    const { path, inode } = item;
    const target = Buffer.concat([Buffer.from(this.folder), Buffer.from(path, 'latin1')]);
    const sameFile = files.get(inode);
    const link = inode.type === 'symlink' && readOrNote(path, notes, () => volume.targetOf(inode));
    if (sameFile) linkSync(sameFile, target);
    else if (inode.type === 'directory') mkdirSync(target, (inode.attributes.mode & PERMISSIONS) | OWNER_ALL);
    else if (link && isPath(link)) symlinkSync(link, target);
    else if (inode.type !== 'file') return false;
    else {
      extractFile(volume, item, target, notes);
      files.set(inode, target);
    }
    return true;
  }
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
