import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { wallDate } from '../../common/host-time.js';
import { entryOf } from '../../common/maps.js';
import { includeFolders, type Source } from './arguments.js';
import { hashOf } from './cache.js';
import { fromGuest, pathsFor, type Outcome } from './llvm.js';
import { identityOfNative, type Toolchain } from './toolchain.js';

/** What an object was made from: the hash of each file that was read, and null for each that would have been if it existed. */
interface Manifest {
  object: string;
  files: [path: string, hash: string | null][];
}

export interface Compilation {
  readonly source: Source;
  readonly flags: readonly string[];
  readonly folder: string;
  readonly native: string | undefined;
}

/** Runs a step of a build. It throws if the step failed. */
export type Runner = (work: Promise<Outcome>) => Promise<void>;

/** Compiles sources, unless the cache has their objects. */
export class Objects {
  private readonly hashes = new Map<string, string | null>();
  private readonly natives = new Map<string, Promise<string>>();

  constructor(private readonly toolchain: Toolchain) {}

  /** Null for a file that is not there. */
  hashOfFile(path: string): string | null {
    return entryOf(this.hashes, path, () => hashNow(path));
  }

  /** Gives the object's path, whose name is the hash of its content. */
  async get(compilation: Compilation, run: Runner): Promise<string> {
    const { cache, identity } = this.toolchain;
    const { native, folder } = compilation;
    const compiler = native
      ? await entryOf(this.natives, native, () => identityOfNative(native, folder))
      : '';
    const name = `${hashOf(identity, compiler, JSON.stringify(compilation))}.json`;
    return cache.once(
      name,
      () => this.lookUp(name),
      (scratch) => this.compile(compilation, name, scratch, run),
    );
  }

  private lookUp(name: string): string | undefined {
    const { cache } = this.toolchain;
    const path = cache.find(name);
    const manifest = path === undefined ? undefined : readManifest(path);
    if (!manifest?.files.every(([file, hash]) => this.hashOfFile(file) === hash)) return undefined;
    const object = cache.find(manifest.object);
    return object && `${hashNow(object)}.o` === manifest.object ? object : undefined;
  }

  private async compile(
    compilation: Compilation,
    name: string,
    scratch: string,
    run: Runner,
  ): Promise<string> {
    const { toolchain } = this;
    const { source, flags, folder, native } = compilation;
    const [object, rule, manifest] = ['out.o', 'out.d', 'out.json'].map((file) => join(scratch, file)) as [
      string,
      string,
      string,
    ];
    const began = statSync(scratch).mtimeMs;
    const seen = pathsFor(native);
    // With -MMD, the compiler would not list headers from the user's -isystem folders.
    const args = [
      ...flags.filter((flag) => flag !== '-MMD'),
      '-c',
      seen(source.path),
      '-o',
      seen(object),
      '-MD',
      '-MT',
      'object',
      '-MF',
      seen(rule),
    ];
    await run(toolchain.clang(source.language, args, native, folder));
    const read = prerequisitesIn(readFileSync(rule, 'utf8')).map((path) =>
      resolve(folder, native ? path : fromGuest(path)),
    );
    const files = this.watchList(read, compilation).map((path): Manifest['files'][number] => [
      path,
      hashNow(path),
    ]);
    const content: Manifest = { object: `${hashNow(object)}.o`, files };
    writeFileSync(manifest, JSON.stringify(content));
    const kept = toolchain.cache.put(content.object, object);
    // The object may be from what such a file held before.
    const hasChanged = ([path, hash]: Manifest['files'][number]): boolean => {
      const changed = hash === null ? 0 : statSync(path).ctimeMs;
      return changed > began && changed <= wallDate();
    };
    if (!files.some(hasChanged)) toolchain.cache.put(name, manifest);
    return kept;
  }

  /** The user's files that were read, and each place where a new header would be found before one that was read. */
  private watchList(read: readonly string[], { source, flags, folder }: Compilation): string[] {
    const { toolchain } = this;
    const isOwn = (path: string): boolean =>
      [toolchain.sysroot, toolchain.libc].every((root) => !path.startsWith(root + sep));
    const own = read.filter(isOwn);
    const searched = new Set([
      ...includeFolders(flags).map((path) => resolve(folder, path)),
      ...own.map((path) => dirname(path)),
    ]);
    const roots = [
      ...searched,
      ...toolchain.systemFolders(source.language),
      join(toolchain.sysroot, 'include'),
    ];
    const names = new Set(
      read.flatMap((path) =>
        roots.filter((root) => path.startsWith(root + sep)).map((root) => relative(root, path)),
      ),
    );
    const rivals = [...searched].flatMap((root) => [...names].map((name) => join(root, name)));
    return [...new Set([...own, ...rivals])];
  }
}

function hashNow(path: string): string | null {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ? hashOf(readFileSync(path)) : null;
  } catch {
    return null;
  }
}

/** A damaged one is as good as none. */
function readManifest(path: string): Manifest | undefined {
  try {
    const manifest = JSON.parse(readFileSync(path, 'utf8')) as Manifest;
    return Array.isArray(manifest.files) ? manifest : undefined;
  } catch {
    return undefined;
  }
}

/** Of a rule for make, as the compiler writes it. */
function prerequisitesIn(rule: string): string[] {
  const [first = ''] = rule.replace(/\\\r?\n/g, ' ').split('\n');
  const words = first.slice(first.indexOf(':') + 1).match(/(?:\\ |[^ \r])+/g) ?? [];
  return words.map((word) => word.replace(/\\([ #])/g, '$1').replaceAll('$$', '$'));
}
