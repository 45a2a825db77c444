// What keeps a command's outputs from costing the user a file.

import { accessSync, chmodSync, closeSync, constants, existsSync, openSync, readSync } from 'node:fs';
import { realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { randomUUID } from 'node:crypto';
import { basename, dirname, join, sep } from 'node:path';
import { resolveOnHost } from './paths.js';
import { printable } from './text.js';
import { UsageError, writing } from './usage-error.js';

const SOURCE_NAME =
  /\.(ya?ml|[cm]?[jt]s|[ch]|cc|hh|[ch]pp|[ch]xx|inc)$|^(package|tsconfig)\.json$|^Makefile$|^CMakeLists\.txt$/i;
/** In a file of any name. XML and HTML may quote a topology. */
const TOPOLOGY_TEXT = /^(?!<)(?:.*\n)*?\s*"?boards"?\s*:/;
const STANDARD_STREAM = /^\/dev\/(stdout|stderr|fd\/\d+)$/;

/** A device, a pipe or one of the process's own descriptors, which holds nothing to lose and cannot be replaced. */
export function isStream(path: string): boolean {
  const stats = existsSync(path) ? statSync(path) : undefined;
  return STANDARD_STREAM.test(path) || (stats !== undefined && !stats.isFile() && !stats.isDirectory());
}

/** Where a path leads, whether or not its file exists. */
function targetOf(path: string): string {
  const whole = resolveOnHost('.', path);
  if (existsSync(whole)) return realpathSync.native(whole);
  return dirname(whole) === whole ? whole : join(targetOf(dirname(whole)), basename(whole));
}

/** All names of one file give one identity. */
function identityOf(path: string): string {
  const stats = existsSync(path) ? statSync(path, { bigint: true }) : undefined;
  return stats?.ino ? `${stats.dev} ${stats.ino}` : targetOf(path);
}

function isSource(path: string): boolean {
  if (!existsSync(path) || statSync(path).size === 0) return false;
  if ([path, targetOf(path)].some((each) => SOURCE_NAME.test(basename(each)))) return true;
  const [fd, start] = [openSync(path, 'r'), Buffer.alloc(4096)];
  try {
    return TOPOLOGY_TEXT.test(start.toString('utf8', 0, readSync(fd, start)).replace(/^\ufeff|\r/g, ''));
  } finally {
    closeSync(fd);
  }
}

/** The files and folders that a command reads. */
export class Inputs {
  private readonly files: ReadonlySet<string>;
  private readonly folders: readonly string[];

  constructor(files: Iterable<string | undefined>, folders: readonly string[] = []) {
    this.files = new Set([...files].flatMap((path) => (path === undefined ? [] : identityOf(path))));
    this.folders = folders.map((folder) => targetOf(folder) + sep);
  }

  /** Throws a UsageError if the output of `flag` is one of them. */
  protect(flag: string, path: string): void {
    if (this.files.has(identityOf(path)) || this.folders.some((folder) => targetOf(path).startsWith(folder)))
      throw overwriting(flag, path, 'a file that is being read');
  }

  /** Before anything is overwritten: each flag's output can be written, and is no input, source or other output. */
  checkOutputs(outputs: Record<string, string | undefined>, flagPrefix = '--'): void {
    const taken = new Map<string, string>();
    for (const [name, path] of Object.entries(outputs)) {
      if (path === undefined || isStream(path)) continue;
      const flag = flagPrefix + name;
      const other = taken.get(identityOf(path));
      if (other) throw overwriting(flag, path, `the output of ${other}`);
      taken.set(identityOf(path), flag);
      this.protect(flag, path);
      const source = 'a topology or a source file; name another file, or remove that one first';
      if (writing(path, () => (checkWritable(path), isSource(path)))) throw overwriting(flag, path, source);
    }
  }
}

function overwriting(flag: string, path: string, what: string): UsageError {
  return new UsageError(printable(`${flag} ${path} would overwrite ${what}`));
}

function checkWritable(path: string): void {
  accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error('it is a folder');
}

/**
 * Writes beside the file and renames, so a full disk or a kill leaves the old one whole. The file keeps its permissions
 * unless `mode` gives others. Throws a UsageError.
 */
export function writeWhole(path: string, data: string | Uint8Array, mode?: number): void {
  writing(path, () => {
    if (isStream(path)) return writeFileSync(path, data);
    checkWritable(path);
    const target = targetOf(path);
    const draft = join(dirname(target), `.qplus-${randomUUID()}`);
    const permissions = mode ?? statSync(target, { throwIfNoEntry: false })?.mode;
    try {
      writeFileSync(draft, data, { flag: 'wx', mode: permissions, flush: true });
      if (permissions !== undefined) chmodSync(draft, permissions);
      renameSync(draft, target);
    } finally {
      rmSync(draft, { force: true });
    }
  });
}
