import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, extname, join, sep } from 'node:path';
import { unlessItFails } from '../../common/errors.js';
import { hashOf } from '../../common/hash.js';
import { wallDate } from '../../common/host-time.js';
import { entryOf } from '../../common/maps.js';
import type { Cache } from './cache.js';
import type { Accesses } from './file-access.js';

/** What a product was made from. */
interface Manifest {
  /** Its name in the cache, which is the hash of its content. */
  product: string;
  files: [path: string, hash: string][];
  /** Each of `names` may have been looked for in each of `folders`, and in those of the step. */
  folders: string[];
  names: string[];
  /** The hash of which of those exist. */
  found: string;
}

export interface Product {
  readonly path: string;
  /** The user's files that it was made from. */
  readonly inputs: readonly string[];
}

/** A compilation or a link. */
export interface Step {
  /** The hash of all that counts but the files that it reads. */
  readonly key: string;
  /** Where its flags have it look for files. They are left out of the manifest, which then does not grow with them. */
  readonly folders: readonly string[];
  /** Gives the file that it made in `scratch`, and what that depends on. With no `accesses` it cannot be used again. */
  make(scratch: string): Promise<{ file: string; accesses: Accesses | undefined }>;
}

/** The objects and programs in the cache. One is used again only if every file that its tool asked for is as it was. */
export class Products {
  private readonly disk = new DiskView();

  /** @param libc Its files are the toolchain's, and part of every key. So are the cache's, by their names. */
  constructor(
    private readonly cache: Cache,
    private readonly libc: string,
  ) {}

  get(step: Step): Promise<Product> {
    const name = `${step.key}.json`;
    // A damaged entry is as good as none.
    const look = (): Product | undefined => unlessItFails(() => this.lookUp(name, step));
    return this.cache.once(name, look, (scratch) => this.make(name, step, scratch));
  }

  private lookUp(name: string, step: Step): Product | undefined {
    const { cache, disk } = this;
    if (!cache.find(name)) return undefined;
    const text = readFileSync(cache.path(name), 'utf8');
    const { product, files, folders, names, found } = JSON.parse(text) as Manifest;
    const isCurrent =
      files.every(([path, hash]) => disk.hashOf(path) === hash) &&
      hashOf(...disk.find([...step.folders, ...folders], names)) === found;
    const path = isCurrent ? cache.find(product) : undefined;
    return path && nameOf(path) === product ? { path, inputs: files.map(([file]) => file) } : undefined;
  }

  private async make(name: string, step: Step, scratch: string): Promise<Product> {
    const { cache } = this;
    const began = statSync(scratch).mtimeMs;
    const { file, accesses } = await step.make(scratch);
    const isUsers = (path: string): boolean => !path.startsWith(this.libc + sep) && !cache.holds(path);
    const [inputs = [], sought = []] = [accesses?.read.filter(isUsers), accesses?.sought.filter(isUsers)];
    const disk = new DiskView();
    const given = new Set(step.folders);
    const folders = [...new Set(sought.map((path) => dirname(path)))].filter((folder) => !given.has(folder));
    const names = [...new Set(sought.map((path) => basename(path)))];
    const found = disk.find([...given, ...folders], names);
    const files = inputs.map((path): [string, string] => [path, disk.hashOf(path)]);
    const manifest: Manifest = { product: nameOf(file), files, folders, names, found: hashOf(...found) };
    const path = cache.put(manifest.product, file);
    // The product may be from what such a file held before.
    const hasChanged = (input: string): boolean => {
      const changed = statSync(input, { throwIfNoEntry: false })?.ctimeMs;
      return changed === undefined || (changed > began && changed <= wallDate());
    };
    if (accesses && ![...inputs, ...found].some(hasChanged)) {
      writeFileSync(join(scratch, name), JSON.stringify(manifest));
      cache.put(name, join(scratch, name));
    }
    return { path, inputs };
  }
}

const nameOf = (file: string): string => hashOf(readFileSync(file)) + extname(file);

/** Reads each file and each folder once, however many sources depend on it. */
class DiskView {
  private readonly hashes = new Map<string, string>();
  private readonly listings = new Map<string, string[]>();

  /** Empty for a file that cannot be read. */
  hashOf(path: string): string {
    return entryOf(this.hashes, path, () => unlessItFails(() => hashOf(readFileSync(path))) ?? '');
  }

  /** The paths that exist of each name in each folder. Some file systems take no notice of case. */
  find(folders: readonly string[], names: readonly string[]): string[] {
    const wanted = new Set(names.map((name) => name.toLowerCase()));
    return [...new Set(folders)].flatMap((folder) =>
      entryOf(this.listings, folder, () => unlessItFails(() => readdirSync(folder).sort()) ?? [])
        .filter((name) => wanted.has(name.toLowerCase()))
        .map((name) => folder + sep + name)
        .filter((path) => existsSync(path)),
    );
  }
}
