import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute, parse, sep } from 'node:path';
import type { WASI } from 'node:wasi';
import { messageOf } from '../../common/text.js';
import { FileAccess, type Accesses } from './file-access.js';
import type { Packages } from './packages.js';
import { StandardStreams } from './streams.js';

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

/** A server has one toolchain. */
let llvm: WebAssembly.Module | undefined;

/**
 * Runs a tool of LLVM's on the host's files. The package's own API has only a file system in memory, which cannot follow
 * an `#include` to wherever it leads, so its module is run directly. It blocks, so it runs in a worker. It throws
 * if the disk is full.
 */
export function runLlvm({ packages, folder, args, input = '' }: ToolJob): Outcome {
  const seen = sep === '/' ? { args, drives: [] } : withDrives(args);
  const own = [folder, packages.llvm].map((path) => parse(path).root);
  const roots = [...new Set([...own, ...seen.drives.filter((drive) => existsSync(drive))])];
  // Loading it prints a warning, which only a worker may keep to itself.
  const { WASI: System } = createRequire(import.meta.url)('node:wasi') as { WASI: typeof WASI };
  const preopens = Object.fromEntries(roots.map((root) => [toGuest(root), root]));
  const system = new System({ version: 'preview1', args: ['llvm', ...seen.args], preopens });
  llvm ??= new WebAssembly.Module(readFileSync(packages.llvm));
  const [access, streams] = [new FileAccess(roots), new StandardStreams(Buffer.from(input))];
  let [isOk, crash] = [false, ''];
  try {
    const instance = new WebAssembly.Instance(llvm, {
      wasi_snapshot_preview1: streams.around(access.around(system.wasiImport)),
    });
    access.memory = streams.memory = instance.exports.memory as WebAssembly.Memory;
    isOk = system.start(instance) === 0;
  } catch (error) {
    crash = messageOf(error);
  }
  access.closeAll(system.wasiImport);
  if (access.isDiskFull) throw new Error('ENOSPC');
  const messages = streams.written(2).toString();
  return {
    isOk,
    output: streams.written(1),
    messages: crash ? explainCrash(messages, crash) : messages,
    accesses: access.accesses,
  };
}

/** LLVM gives up on what WebAssembly lacks by crashing, mostly after a line that says what it met. */
export function explainCrash(messages: string, crash: string): string {
  const [, cause = crash] =
    /^(?:LLVM ERROR: |.*error in backend: |(?=.*\nUNREACHABLE))(.*)/m.exec(messages) ?? [];
  const way =
    /stack|memory/.test(cause) && cause === crash
      ? 'split the function or the file, or set QPLUS_CLANG to a native clang'
      : 'leave that out under #ifdef __qplus__';
  return `error: this cannot be built for a board (${cause}): ${way}\n`;
}
