import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { hashOf } from '../../common/hash.js';
import { entryOf } from '../../common/maps.js';
import { isStream } from '../../common/output-files.js';
import { packageFile } from '../../common/package-files.js';
import { messageOf, printable } from '../../common/text.js';
import { explainHostError, UsageError } from '../../common/usage-error.js';
import { Cache } from './cache.js';
import { flagsAround, isCxx } from './flags.js';
import type { LinkJob } from './linker/linker.js';
import { hasOwnSection } from './linker/object.js';
import { explainCrash, pathsFor, toGuest, type Outcome } from './llvm.js';
import { findPackages, type Packages } from './packages.js';
import { Products } from './products.js';
import { KEEP_SECTIONS, sanitizersIn } from './sanitizers.js';
import { BuildClient } from './server/client.js';
import type { Job } from './server/protocol.js';
import { unpackSysroot } from './sysroot.js';

const DISK_FULL = /\bENOSPC\b|\bEDQUOT\b|No space left on device|Disk quota exceeded/;

/** The compiler, the linker and their libraries. Nothing is started until something has to be built. */
export class Toolchain {
  readonly cache = new Cache();
  readonly packages: Packages;
  /** Our part of the C library. */
  readonly libc = fileURLToPath(packageFile('dist/c/libc'));
  readonly products = new Products(this.cache, this.libc);
  private readonly client: BuildClient;
  private knownIdentity: string | undefined = undefined;
  private readonly unpacked = new Map<string, Promise<void>>();

  /** Relative paths start at `folder`. */
  constructor(readonly folder: string) {
    this.packages = findPackages(folder);
    this.client = new BuildClient();
  }

  /** Changes with anything of the toolchain's that goes into a program. */
  get identity(): string {
    if (this.knownIdentity !== undefined) return this.knownIdentity;
    const names = readdirSync(this.libc, { recursive: true, encoding: 'utf8' }).filter((name) =>
      /\.[ch]$/.test(name),
    );
    const files = names.sort().map((name) => readFileSync(join(this.libc, name)));
    const flags = [['-fsanitize=all'], ['-fno-sanitize=address'], ['-fno-sanitize=all']].flatMap((args) =>
      flagsAround('c', args),
    );
    return (this.knownIdentity = hashOf(this.packages.versions, this.client.identity, ...flags, ...files));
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
    await this.unpack(language);
    const seen = pathsFor(native);
    const system = this.systemFolders(language).map(seen);
    const all = [
      ...flagsAround(language, args),
      ...system.flatMap((path, index) => [index < system.length - 1 ? '-isystem' : '-idirafter', path]),
    ];
    if (native) {
      const outcome = await runNative(native, all, folder);
      if (!outcome.isOk && DISK_FULL.test(outcome.messages)) throw this.diskFull();
      const hasCrashed = /^PLEASE submit a bug report/m.test(outcome.messages);
      return hasCrashed
        ? { ...outcome, messages: explainCrash(outcome.messages, `${native} crashed`) }
        : outcome;
    }
    const own = [
      // It was built to check its own work, which a released compiler does not.
      ...['-fintegrated-cc1', '-fno-verify-intermediate-code', '-fdiscard-value-names'],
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
    const hasCommons =
      args.findLast((flag) => /^-f(?:no-)?common$/.test(flag)) === '-fcommon' && !isStream(file);
    const once = (more: readonly string[]): Promise<Outcome> =>
      hasCommons
        ? this.compileCommons(language, [...args, ...more], file, native, folder)
        : this.clang(language, [...args, ...more], native, folder);
    const outcome = await once([]);
    const isPadded = outcome.isOk && sanitizersIn(args).length > 0 && hasOwnSection(file);
    return isPadded ? once(KEEP_SECTIONS) : outcome;
  }

  tool(args: readonly string[], folder = this.folder): Promise<Outcome> {
    return this.run({ name: 'runLlvm', job: { packages: this.packages, folder, args } });
  }

  async link(job: Omit<LinkJob, 'packages' | 'sysroot' | 'libc'>): Promise<Outcome> {
    await this.unpack();
    const { packages, sysroot, libc } = this;
    this.cache.prune();
    return this.run({ name: 'link', job: { ...job, packages, sysroot, libc } });
  }

  close(): Promise<void> {
    return this.client.close();
  }

  diskFull(): UsageError {
    const where = `builds are kept in ${this.cache.folder}, and QPLUS_CACHE chooses another folder`;
    return new UsageError(printable(`cannot build C: no space left on the disk; ${where}`));
  }

  private get sysrootName(): string {
    return `${hashOf(this.packages.versions)}.sysroot`;
  }

  private async run(job: Job): Promise<Outcome> {
    try {
      return await this.client.run(job);
    } catch (error) {
      const message = messageOf(error);
      throw DISK_FULL.test(message)
        ? this.diskFull()
        : new UsageError(printable(`the toolchain failed: ${message}`));
    }
  }

  /** WebAssembly has no common symbols. So the compiler stops at LLVM's own language, in which they are made weak. */
  private async compileCommons(
    language: string,
    args: readonly string[],
    file: string,
    native: string | undefined,
    folder: string,
  ): Promise<Outcome> {
    const first = await this.clang(
      language,
      [...args, '-Xclang', '-fcommon', '-Xclang', '-emit-llvm'],
      native,
      folder,
    );
    if (!first.isOk) return first;
    return this.cache.withScratch(async (scratch) => {
      const [source, seen] = [join(scratch, 'weak.ll'), pathsFor(native)];
      const text = readFileSync(file, 'latin1');
      rmSync(file);
      writeFileSync(source, text.replace(/^(@\S+ = )common /gm, '$1weak '), 'latin1');
      const levels = args.filter((flag) => flag.startsWith('-O'));
      const rest = [...levels, '-Xclang', '-disable-llvm-passes', '-c', seen(source), '-o', seen(file)];
      const second = await this.clang('ir', rest, native, folder);
      return second.isOk ? first : second;
    });
  }

  private async unpack(language = 'c'): Promise<void> {
    const { cache, sysrootName, packages } = this;
    for (const part of isCxx(language) ? (['c', 'c++'] as const) : (['c'] as const))
      await entryOf(this.unpacked, part, () => unpackSysroot(cache, sysrootName, packages.resources, part));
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
