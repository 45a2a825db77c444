import { isAbsolute, join, sep } from 'node:path';
import { hashOf } from '../../common/hash.js';
import { resolveOnHost } from '../../common/paths.js';
import { entryOf } from '../../common/maps.js';
import { includeFolders, type Source } from './arguments.js';
import { pathsFor, type Outcome } from './llvm.js';
import type { Product } from './products.js';
import { identityOfNative, type Toolchain } from './toolchain.js';

export interface Compilation {
  readonly source: Source;
  readonly flags: readonly string[];
  readonly folder: string;
  readonly native: string | undefined;
}

/** Runs a step of a build. It throws if the step failed. */
export type Runner = (work: Promise<Outcome>) => Promise<Outcome>;

/** Compiles sources, unless the cache has their objects. */
export class Objects {
  private readonly natives = new Map<string, Promise<string>>();

  constructor(private readonly toolchain: Toolchain) {}

  async get(compilation: Compilation, run: Runner): Promise<Product> {
    const { toolchain } = this;
    const { source, flags, native, folder } = compilation;
    const seen = pathsFor(native);
    const view = await this.nativeView(compilation);
    return toolchain.products.get({
      key: hashOf(toolchain.identity, view, JSON.stringify(compilation)),
      // As the compiler writes them, which does not tidy a path.
      folders: includeFolders(flags).map((path) =>
        (isAbsolute(path) ? path : folder + sep + path).replace(/(.)\/+$/, '$1'),
      ),
      make: async (scratch) => {
        const file = join(scratch, 'out.o');
        const args = [...flags, '-c', seen(source.path), '-o', seen(file)];
        const { accesses } = await run(toolchain.compile(source.language, args, file, native, folder));
        if (accesses || view !== (await this.nativeView(compilation))) return { file, accesses };
        return { file, accesses: { read: [resolveOnHost(folder, source.path)], sought: [] } };
      },
    });
  }

  /** Nothing tells which files a native compiler looks for. It starts quickly, so it is asked what the source comes to. */
  private async nativeView({ source, flags, native, folder }: Compilation): Promise<string> {
    if (!native) return '';
    const version = await entryOf(this.natives, native, () => identityOfNative(native, folder));
    const args = [...flags, '-E', source.path];
    const { output, messages, isOk } = await this.toolchain.clang(source.language, args, native, folder);
    return hashOf(version, output, isOk ? '' : messages);
  }
}
