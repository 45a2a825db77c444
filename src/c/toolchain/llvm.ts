import { closeSync, existsSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute, join, parse, sep } from 'node:path';
import type { WASI } from 'node:wasi';
import { FileAccess, type Accesses } from './file-access.js';
import type { Packages } from './packages.js';

export interface Outcome {
  readonly isOk: boolean;
  readonly output: Buffer;
  /** What it wrote to standard error. */
  readonly messages: string;
  /** Absent for a native compiler. */
  readonly accesses?: Accesses;
}

export interface ToolJob {
  readonly packages: Packages;
  /** An empty folder to work in. */
  readonly scratch: string;
  /** Where the user's files are. A tool has no working folder, so it needs absolute paths. */
  readonly folder: string;
  /** The first names the tool. */
  readonly args: readonly string[];
  readonly input?: string | undefined;
}

/** LLVM sees one tree of files, in which Windows' C:\\x is /C:/x. */
export function toGuest(path: string): string {
  return sep === '/' ? path : (isAbsolute(path) ? '/' : '') + path.replaceAll(sep, '/');
}

/** How to write a path for the compiler. A native one takes the host's own. */
export function pathsFor(native: string | undefined): (path: string) => string {
  return native ? (path) => path : toGuest;
}

export function fromGuest(path: string): string {
  return sep === '/' ? path : path.replace(/^\/(?=\w:)/, '');
}

/**
 * For Windows: arguments with each absolute path, alone or behind a flag such as -I, as LLVM sees it, and the drives
 * that they name. The user's flags, the cache and this package may each be on another.
 */
export function withDrives(args: readonly string[]): { args: string[]; drives: string[] } {
  const drives = new Set<string>();
  const seen = args.map((arg) => {
    const [, flag = '', drive, rest = ''] = /^(-[a-z]+?|--[a-z-]+=)??\/?([a-z]:)([\\/].*)$/i.exec(arg) ?? [];
    if (drive === undefined) return arg;
    drives.add(`${drive}\\`);
    return `${flag}/${drive}${rest.replaceAll('\\', '/')}`;
  });
  return { args: seen, drives: [...drives] };
}

/** A worker serves one toolchain, and compiling it takes most of a second. */
let llvm: WebAssembly.Module | undefined;

/**
 * Runs a tool of LLVM's on the host's files. The package's own API has only a file system in memory, which cannot follow
 * an `#include` to wherever it leads, so its module is run directly. It blocks, so it runs in a worker. It throws
 * if the disk is full.
 */
export function runLlvm({ packages, scratch, folder, args, input = '' }: ToolJob): Outcome {
  const file = (name: string): string => join(scratch, name);
  writeFileSync(file('stdin'), input);
  const stdin = openSync(file('stdin'), 'r');
  const [stdout, stderr] = [openSync(file('stdout'), 'w'), openSync(file('stderr'), 'w')];
  const seen = sep === '/' ? { args, drives: [] } : withDrives(args);
  const own = [folder, scratch, packages.llvm].map((path) => parse(path).root);
  const roots = [...new Set([...own, ...seen.drives.filter((drive) => existsSync(drive))])];
  // Loading it prints a warning, which only a worker may keep to itself.
  const { WASI: System } = createRequire(import.meta.url)('node:wasi') as { WASI: typeof WASI };
  const preopens = Object.fromEntries(roots.map((root) => [toGuest(root), root]));
  const argv = ['llvm', ...seen.args];
  const system = new System({ version: 'preview1', args: argv, preopens, stdin, stdout, stderr });
  llvm ??= new WebAssembly.Module(readFileSync(packages.llvm));
  const access = new FileAccess(roots);
  let failure = '';
  let isOk = false;
  try {
    const instance = new WebAssembly.Instance(llvm, {
      wasi_snapshot_preview1: access.around(system.wasiImport),
    });
    access.memory = instance.exports.memory as WebAssembly.Memory;
    isOk = system.start(instance) === 0;
  } catch (error) {
    failure = `error: ${args[0]} crashed: ${String(error)}. A native clang may manage: see "compiler" in docs/c.md\n`;
  }
  for (const fd of [stdin, stdout, stderr]) closeSync(fd);
  if (access.isDiskFull) throw new Error('ENOSPC');
  const messages = readFileSync(file('stderr'), 'utf8') + failure;
  return { isOk, output: readFileSync(file('stdout')), messages, accesses: access.accesses };
}
