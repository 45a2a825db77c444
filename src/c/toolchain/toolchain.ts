import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Tinypool } from 'tinypool';
import { hashOf } from '../../common/hash.js';
import { packageFile } from '../../common/package-files.js';
import { printable } from '../../common/text.js';
import { explainHostError, UsageError } from '../../common/usage-error.js';
import { Cache } from './cache.js';
import { flagsAround, isCxx } from './flags.js';
import type { LinkJob } from './linker/linker.js';
import { hasOwnSection } from './linker/object.js';
import { pathsFor, toGuest, type Outcome, type ToolJob } from './llvm.js';
import { findPackages, type Packages } from './packages.js';
import { Products } from './products.js';
import { KEEP_SECTIONS, sanitizersIn } from './sanitizers.js';
import { unpackSysroot } from './sysroot.js';

/** Each takes some 500 MiB. */
export const MOST_WORKERS = Math.min(availableParallelism(), 4);

const DISK_FULL = /\bENOSPC\b|\bEDQUOT\b|No space left on device|Disk quota exceeded/;

const WORKER_FLAGS = [
  ...['--no-warnings', '--stack-size=4000'],
  // Node's WASI can crash when it is called the fast way while memory grows.
  '--no-turbo-fast-api-calls',
  // Most of LLVM never runs, and little of it for long enough to be worth optimising.
  ...['--wasm-lazy-validation', '--wasm-tiering-budget=1000000000'],
];

/** The compiler, the linker and their libraries. Nothing is started until something has to be built. */
export class Toolchain {
  readonly cache = new Cache();
  readonly packages: Packages;
  /** Our part of the C library. */
  readonly libc = fileURLToPath(packageFile('dist/c/libc'));
  readonly products = new Products(this.cache, this.libc);
  /** Changes with anything of the toolchain's that goes into a program. */
  readonly identity: string;
  private readonly worker = packageFile('dist/c/worker.js');
  private unpacked: Promise<void> | undefined = undefined;
  private pool: Promise<Tinypool> | undefined = undefined;

  /** Relative paths start at `folder`. */
  constructor(readonly folder: string) {
    this.packages = findPackages(folder);
    const names = readdirSync(this.libc, { recursive: true, encoding: 'utf8' }).filter((name) =>
      /\.[ch]$/.test(name),
    );
    const files = [this.worker, ...names.sort().map((name) => join(this.libc, name))];
    const flags = [['-fsanitize=all'], ['-fno-sanitize=address'], ['-fno-sanitize=all']].flatMap((args) =>
      flagsAround('c', args),
    );
    this.identity = hashOf(this.packages.versions, ...flags, ...files.map((file) => readFileSync(file)));
  }

  get sysroot(): string {
    return this.cache.path(this.sysrootName);
  }

  /** Where headers are looked for after the user's folders. The compiler's own come before the last. */
  systemFolders(language: string): string[] {
    const include = join(this.sysroot, 'include');
    const ours = join(this.libc, 'include');
    const ofCxx = isCxx(language) ? [join(include, 'wasm32-wasip1/c++/v1'), join(include, 'c++/v1')] : [];
    return [...ofCxx, ours, join(include, 'wasm32-wasip1')];
  }

  /** Runs the compiler on one source at most. `native` is the user's own clang, if they chose one. */
  async clang(
    language: string,
    args: readonly string[],
    native: string | undefined,
    folder = this.folder,
  ): Promise<Outcome> {
    await this.unpack();
    const seen = pathsFor(native);
    const system = this.systemFolders(language).map(seen);
    const all = [
      ...flagsAround(language, args),
      ...system.flatMap((path, index) => [index < system.length - 1 ? '-isystem' : '-idirafter', path]),
    ];
    if (native) {
      const outcome = await runNative(native, all, folder);
      if (!outcome.isOk && DISK_FULL.test(outcome.messages)) throw this.diskFull();
      return outcome;
    }
    const own = [
      '-fintegrated-cc1',
      `-resource-dir=${toGuest(this.sysroot)}`,
      `-working-directory=${toGuest(folder)}`,
    ];
    return this.tool(['clang', ...own, ...all], folder);
  }

  /** As `clang`, for arguments that make the object `file`. */
  async compile(
    language: string,
    args: readonly string[],
    file: string,
    native: string | undefined,
    folder = this.folder,
  ): Promise<Outcome> {
    const outcome = await this.clang(language, args, native, folder);
    const isPadded = outcome.isOk && sanitizersIn(args).length > 0 && hasOwnSection(file);
    return isPadded ? this.clang(language, [...args, ...KEEP_SECTIONS], native, folder) : outcome;
  }

  tool(args: readonly string[], folder = this.folder): Promise<Outcome> {
    return this.cache.withScratch((scratch) =>
      this.run('runLlvm', { packages: this.packages, scratch, folder, args }),
    );
  }

  async link(job: Omit<LinkJob, 'packages' | 'sysroot' | 'libc'>): Promise<Outcome> {
    await this.unpack();
    return this.run('link', { ...job, packages: this.packages, sysroot: this.sysroot, libc: this.libc });
  }

  async close(): Promise<void> {
    await (await this.pool)?.destroy();
  }

  diskFull(): UsageError {
    const where = `builds are kept in ${this.cache.folder}, and QPLUS_CACHE chooses another folder`;
    return new UsageError(printable(`cannot build C: no space left on the disk; ${where}`));
  }

  private get sysrootName(): string {
    return `${hashOf(this.packages.versions)}.sysroot`;
  }

  private async run(name: 'runLlvm' | 'link', job: ToolJob | LinkJob): Promise<Outcome> {
    const pool = await (this.pool ??= this.startPool());
    try {
      const outcome = (await pool.run(job, { name })) as Outcome;
      return { ...outcome, output: Buffer.from(outcome.output) };
    } catch (error) {
      // What a worker throws comes as plain data. Most likely the host has run out of memory or disk.
      const { message } = error as Error;
      throw DISK_FULL.test(message)
        ? this.diskFull()
        : new UsageError(printable(`the toolchain failed: ${message}`));
    }
  }

  /** Processes and not threads: they can be given a deep stack, and their memory goes with them. */
  private async startPool(): Promise<Tinypool> {
    const { Tinypool } = await import('tinypool');
    this.cache.prune();
    return new Tinypool({
      filename: this.worker.href,
      runtime: 'child_process',
      execArgv: WORKER_FLAGS,
      minThreads: 0,
      maxThreads: MOST_WORKERS,
      idleTimeout: 60_000,
    });
  }

  private unpack(): Promise<void> {
    return (this.unpacked ??= unpackSysroot(this.cache, this.sysrootName, this.packages.resources));
  }
}

export async function withToolchain<Result>(
  folder: string,
  work: (toolchain: Toolchain) => Promise<Result>,
): Promise<Result> {
  const toolchain = new Toolchain(folder);
  try {
    return await work(toolchain);
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    throw DISK_FULL.test(code) ? toolchain.diskFull() : explainHostError(error, 'cannot build C');
  } finally {
    await toolchain.close();
  }
}

/** The user's own clang, if a build or else the environment names one. */
export function nativeCompiler(named?: string): string | undefined {
  return named ?? (process.env.QPLUS_CLANG || undefined);
}

function runNative(compiler: string, args: readonly string[], folder: string): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    execFile(
      compiler,
      args,
      { cwd: folder, encoding: 'buffer', maxBuffer: Infinity },
      (error, output, messages) => {
        if (typeof error?.code === 'string')
          reject(new UsageError(`cannot run the compiler ${compiler}: ${error.code}`));
        else resolve({ isOk: !error, output, messages: messages.toString() });
      },
    );
  });
}

/** Tells one native compiler from another, and from itself before an update. */
export async function identityOfNative(compiler: string, folder: string): Promise<string> {
  const version = (await runNative(compiler, ['--version'], folder)).output.toString();
  if (!version.includes('clang'))
    throw new UsageError(`the compiler ${compiler} is not a clang, which alone can build for a board`);
  return version;
}
