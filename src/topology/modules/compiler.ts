import { lstatSync, mkdirSync, readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runInThisContext } from 'node:vm';
import type { createJiti as CreateJiti, Jiti, ModuleCache, TransformOptions } from 'jiti';
import { entryOf } from '../../common/maps.js';
import { didYouMean } from '../../common/suggest.js';
import { messageOf } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { withoutStandardDecorators } from './decorators.js';
import { Tsconfig } from './tsconfig.js';

/** An `import` would have Node scan all of its code for exports first, which takes longer than running it. */
const { createJiti } = createRequire(import.meta.url)('jiti') as { createJiti: typeof CreateJiti };

export type Exports = Record<string, unknown>;

/** One evaluation of a topology's modules. */
export interface Instances {
  readonly started: ModuleCache;
  /** Gives the user's file at `path` to the one at `from`. */
  import(path: string, from: string): Promise<unknown>;
}

type Importer = (id: string) => Promise<unknown>;
type Body = (...parameters: unknown[]) => Promise<void>;

export const SOURCE_FILE = /\.[cm]?[jt]s$/;

/**
 * jiti hands JavaScript modules to Node, which evaluates each once for the whole process. So each compiled file
 * begins by routing its imports through `UserModules`. It shares the first line, which keeps line numbers true.
 */
const IMPORTER = 'qplus-testbed:importer';
const PROLOGUE = `"use strict"; jitiImport = require("${IMPORTER}")(require, __filename); `;

const SETTINGS = { interopDefault: false, moduleCache: false };
/** The last is how jiti hands on an error in the source. */
const USES_LOADER = /\brequire\s*[^\w\s]|\bmodule\.(?!exports)\w|jitiESMResolve|__JITI_ERROR__/;

/** Compiled code reads an import as a property, so a misspelt one would be undefined and not an error. */
function strictModule(api: Exports): unknown {
  const unknownExports = new Proxy(
    {},
    {
      get(plain, key): unknown {
        if (typeof key === 'symbol' || key in plain || key === 'then') return Reflect.get(plain, key);
        throw new TypeError(
          `qplus-testbed gives programs no ${quote(key)}${didYouMean(key, Object.keys(api))}`,
        );
      },
    },
  );
  return Object.freeze({ __proto__: unknownExports, __esModule: true, ...api });
}

/** Compiled code is kept between runs, in a folder that nobody else can write to. */
function cacheFolder(): string | false {
  const uid = process.getuid?.();
  const folder = join(tmpdir(), `qplus-testbed-cache-${uid ?? 'user'}`);
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const stats = lstatSync(folder);
    return uid === undefined || (stats.isDirectory() && stats.uid === uid && !(stats.mode & 0o022))
      ? folder
      : false;
  } catch {
    return false;
  }
}

/** The user's file that an import stands for, if it stands for one. `tsconfig` gives the importing file's. */
function resolveOwn(id: string, parent: Jiti, tsconfig: () => Tsconfig): string | undefined {
  const fileAt = (place: string): string | undefined => {
    const url = parent.esmResolve(place, { try: true });
    const path = url?.startsWith('file:') ? fileURLToPath(url) : '';
    return (SOURCE_FILE.test(path) && !/\.d\.[cm]?ts$/.test(path)) || extname(path) === '.json'
      ? path
      : undefined;
  };
  if (/^(\.|\/|file:)/.test(id)) return fileAt(id);
  if (isBuiltin(id) || id === 'qplus-testbed') return undefined;
  return (
    (id.startsWith('#') ? fileAt(id) : undefined) ??
    aliasesOf(id, parent, tsconfig)
      .map(fileAt)
      .find((path) => path && !path.includes('node_modules'))
  );
}

/** A tsconfig.json that cannot be read matters only to an import that cannot do without it. */
function aliasesOf(id: string, parent: Jiti, readTsconfig: () => Tsconfig): string[] {
  try {
    const tsconfig = readTsconfig();
    const candidates = tsconfig.candidates(id);
    // A file that only shares its name with a package does not hide it.
    const isByBaseUrl = candidates.length > 0 && !tsconfig.hasPathsFor(id);
    return isByBaseUrl && parent.esmResolve(id, { try: true }) ? [] : candidates;
  } catch (error) {
    if (parent.esmResolve(id, { try: true })) return [];
    throw new Error(`cannot find ${quote(id)}, nor read the tsconfig.json: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

/** What is learned of a file when it is first evaluated. */
class Unit {
  /** As it is evaluated, and the loader that its imports are resolved from. */
  code: string | undefined = undefined;
  parent: Jiti | undefined = undefined;
  /** It has jiti load other code, whose instances only jiti can keep apart from those of another run. */
  needsJiti = false;
  readonly paths = new Map<string, string | undefined>();
  readonly packages = new Map<string, unknown>();
  tsconfig: Tsconfig | undefined = undefined;
  private body: Body | undefined = undefined;

  constructor(
    readonly filename: string,
    readonly source: string,
  ) {}

  /** Its code as one function for all runs, which the engine then optimises once. Its lines and columns are jiti's. */
  get reusableBody(): Body | undefined {
    if (this.code === undefined || this.needsJiti) return undefined;
    const head =
      '(async function (exports, require, module, __filename, __dirname, jitiImport, jitiESMResolve) {';
    try {
      return (this.body ??= runInThisContext(`${head} ${this.code}\n});`, {
        filename: this.filename,
      }) as Body);
    } catch {
      this.needsJiti = true;
      return undefined;
    }
  }
}

/** Reads, compiles and resolves each of a topology's files once, and evaluates it as often as asked. */
export class Compiler {
  private readonly units = new Map<string, Unit>();
  private readonly transformer = createJiti(import.meta.url, { ...SETTINGS, fsCache: cacheFolder() });
  private readonly api: unknown;
  private readonly loaders = new WeakMap<Instances, Jiti>();

  /** `api` is what they get as `qplus-testbed`. Importing it here would split the kernel across two files of the bundle. */
  constructor(api: Exports) {
    this.api = strictModule(api);
  }

  /** Gives the file's exports, and enters it in `instances.started` at once. */
  async evaluate(filename: string, instances: Instances): Promise<unknown> {
    const unit = this.unitOf(filename);
    if (extname(filename) === '.json') return JSON.parse(unit.source);
    const { reusableBody, source, parent } = unit;
    if (!reusableBody) {
      const options = { filename, async: true, forceTranspile: true, cache: instances.started };
      return this.loaderFor(instances).evalModule(source, options);
    }
    const module = { exports: {}, loaded: false };
    instances.started[filename] = module as ModuleCache[string];
    // Only the prologue calls it.
    const require = () => (): Importer => (id) => this.import(id, unit, parent as Jiti, instances);
    await reusableBody(module.exports, require, module, filename, dirname(filename));
    return module.exports;
  }

  private unitOf(filename: string): Unit {
    return entryOf(
      this.units,
      filename,
      () => new Unit(filename, readFileSync(filename, 'utf8').replace(/^\ufeff/, '')),
    );
  }

  private loaderFor(instances: Instances): Jiti {
    const importer = (parent: Jiti, from: string): Importer => {
      const unit = this.unitOf(from);
      unit.parent ??= parent;
      return (id) => this.import(id, unit, parent, instances);
    };
    return entryOf(this.loaders, instances, () =>
      createJiti(import.meta.url, {
        ...SETTINGS,
        fsCache: false,
        virtualModules: { 'qplus-testbed': this.api, [IMPORTER]: importer },
        transform: (options) => ({ code: this.transform(options) }),
      }),
    );
  }

  private transform(options: TransformOptions): string {
    const unit = options.async ? this.units.get(options.filename ?? '') : undefined;
    if (unit?.code !== undefined) return unit.code;
    const source = withoutStandardDecorators(options.source, options.filename ?? '');
    const compiled = this.transformer.transform({ ...options, source });
    const code = compiled.includes('jitiImport') ? PROLOGUE + compiled : compiled;
    if (!unit) return code;
    unit.needsJiti = USES_LOADER.test(compiled);
    return (unit.code = code);
  }

  private async import(id: string, unit: Unit, parent: Jiti, instances: Instances): Promise<unknown> {
    const { filename, paths, packages } = unit;
    if (!paths.has(id))
      paths.set(
        id,
        resolveOwn(id, parent, () => (unit.tsconfig ??= new Tsconfig(filename))),
      );
    const path = paths.get(id);
    if (path !== undefined) return instances.import(path, filename);
    if (packages.has(id)) return packages.get(id);
    const exports = await parent.import(id);
    if (isLeftToNode(id, parent)) packages.set(id, exports);
    else unit.needsJiti = true;
    return exports;
  }
}

/** A package that is linked in as TypeScript is not, since jiti evaluates it with the user's own files. */
function isLeftToNode(id: string, parent: Jiti): boolean {
  if (id === 'qplus-testbed' || isBuiltin(id)) return true;
  return /\/node_modules\/.*\.[cm]?js$/.test(parent.esmResolve(id, { try: true }) ?? '');
}
