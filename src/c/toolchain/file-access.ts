// Stands between a tool of LLVM's and Node's WASI, to follow links as the host does and to note which files count.

import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { defined } from '../../common/assert.js';
import { PAGE_SIZE } from '../abi.js';

/** What a tool's result depends on, by absolute paths as the tool wrote them. */
export interface Accesses {
  readonly read: string[];
  /** It asked whether these exist. */
  readonly sought: string[];
}

export type Import = (...args: number[]) => number;

/** WASI's numbers. */
const [EDQUOT, ENOENT, ENOSPC, O_CREAT, FIRST_PREOPEN] = [19, 44, 51, 1, 3];
/** For each call: where each path's descriptor and its pointer stand among the arguments. The length follows the pointer. */
const PATHS: Readonly<Record<string, readonly [fd: number, pointer: number][]>> = {
  path_open: [[0, 2]],
  path_filestat_get: [[0, 2]],
  path_readlink: [[0, 1]],
  path_unlink_file: [[0, 1]],
  path_create_directory: [[0, 1]],
  path_rename: [
    [0, 1],
    [3, 4],
  ],
};

export class FileAccess {
  isDiskFull = false;
  /** The tool's, once it is instantiated. */
  memory: WebAssembly.Memory | undefined = undefined;
  private readonly read = new Set<string>();
  private readonly sought = new Set<string>();
  private opened = 0;
  /** A page of that memory, for the paths that stand in for the tool's own. */
  private page: number | undefined = undefined;

  /** @param roots The folders that WASI has opened, in order. */
  constructor(private readonly roots: readonly string[]) {}

  get accesses(): Accesses {
    return { read: [...this.read], sought: [...this.sought] };
  }

  around(imports: Record<string, Import>): Record<string, Import> {
    const wrap =
      (name: string, serve: Import): Import =>
      (...args) => {
        const error = this.redirect(name, args) ? serve(...args) : ENOENT;
        if (name === 'path_open' && error === 0) this.opened++;
        this.isDiskFull ||= error === ENOSPC || error === EDQUOT;
        return error;
      };
    const isWatched = (name: string): boolean =>
      name in PATHS || name === 'fd_write' || name === 'fd_filestat_set_size';
    return Object.fromEntries(
      Object.entries(imports).map(([name, serve]) => [name, isWatched(name) ? wrap(name, serve) : serve]),
    );
  }

  /** Node's WASI leaves open its roots, and whatever the tool has not closed. */
  closeAll(imports: Record<string, Import>): void {
    for (let fd = FIRST_PREOPEN; this.memory && fd < FIRST_PREOPEN + this.roots.length + this.opened; fd++)
      imports.fd_close?.(fd);
  }

  /** Node's WASI takes ".." and relative links by their text, so it is given paths that have neither. False if one leads nowhere. */
  private redirect(name: string, args: number[]): boolean {
    const memory = defined(this.memory);
    for (const [index, [fd, pointer]] of (PATHS[name] ?? []).entries()) {
      const root = this.roots[defined(args[fd]) - FIRST_PREOPEN];
      if (root === undefined) continue;
      const [start = 0, length = 0] = args.slice(pointer);
      const path = root + Buffer.from(memory.buffer, start >>> 0, length).toString();
      const follows = pointer === 2 && (defined(args[1]) & 1) !== 0;
      if (pointer === 2 && !(name === 'path_open' && defined(args[4]) & O_CREAT))
        this.note(path, name === 'path_open');
      if (sep !== '/') continue;
      const real = realPathOf(path, follows);
      if (real === undefined) return false;
      const at = (this.page ??= memory.grow(1) * PAGE_SIZE) + (index * PAGE_SIZE) / 2;
      args.splice(pointer, 2, at, Buffer.from(memory.buffer, at, PAGE_SIZE / 2).write(real.slice(1) || '.'));
    }
    return true;
  }

  private note(path: string, isOpened: boolean): void {
    const isFile = existsSync(path) ? statSync(path).isFile() : undefined;
    if (isFile !== false) (isFile && isOpened ? this.read : this.sought).add(path);
  }
}

function realPathOf(path: string, follows: boolean): string | undefined {
  if ((follows || basename(path) === '..') && existsSync(path)) return realpathSync.native(path);
  return existsSync(dirname(path)) ? join(realpathSync.native(dirname(path)), basename(path)) : undefined;
}
