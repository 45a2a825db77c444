import { lstatSync, mkdirSync, readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runInThisContext } from 'node:vm';
import type { createJiti as CreateJiti, Jiti, ModuleCache, TransformOptions } from 'jiti';
import { entryOf } from '../../common/maps.js';
import { release } from '../../common/package-files.js';
import { didYouMean } from '../../common/suggest.js';
import { messageOf } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { withoutStandardDecorators } from './decorators.js';
import { DISCARD, inspection, STATELESS } from './inspection.js';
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

/** What users' files are given: the package's exports, and what looks at each result that they do not use. */
export interface Runtime {
  readonly api: Exports;
  readonly discard: (result: unknown) => void;
}

/** What a file's first line takes in place of jiti's `jitiImport` and `require`, and its `DISCARD`. */
type Bindings = [(id: string) => Promise<unknown>, (id: string) => unknown, Runtime['discard']];
type Body = (...parameters: unknown[]) => Promise<void>;

export const SOURCE_FILE = /\.[cm]?[jt]s$/;

/**
 * jiti hands JavaScript modules to Node, which evaluates each once for the whole process. So each compiled file
 * begins by routing its imports through `UserModules`. It shares the first line, which keeps line numbers true.
 */
const IMPORTER = 'qplus-testbed:importer';
const PROLOGUE = `"use strict"; var [jitiImport, require, ${DISCARD}] = require("${IMPORTER}")(require, __filename); `;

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
  /** Whether its own code may keep anything from one call of its functions to the next. */
  hasState = true;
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
  /** Ends each source, since jiti's cache knows nothing of the plugin that compiled it. */
  private readonly stamp = `\n// ${release()}`;
  private readonly api: unknown;
  private readonly loaders = new WeakMap<Instances, Jiti>();

  /** Importing the runtime here would split the kernel across two files of the bundle. */
  constructor(private readonly runtime: Runtime) {
    this.api = strictModule(runtime.api);
  }

  /** Of a file that has been evaluated, and of the user's files that it imports. */
  hasState(filename: string): boolean {
    const reached = new Set([filename]);
    for (const each of reached) {
      const unit = this.unitOf(each);
      if (unit.hasState || unit.needsJiti) return true;
      for (const path of unit.paths.values()) if (path !== undefined) reached.add(path);
    }
    return false;
  }

  /** Gives the file's exports, and enters it in `instances.started` at once. */
  async evaluate(filename: string, instances: Instances): Promise<unknown> {
    const unit = this.unitOf(filename);
    if (extname(filename) === '.json' || instances.started[filename])
      return this.require(filename, instances);
    const { reusableBody, source, parent } = unit;
    if (!reusableBody) {
      const options = { filename, async: true, forceTranspile: true, cache: instances.started };
      return this.loaderFor(instances).evalModule(source, options);
    }
    const module = { exports: {}, loaded: false };
    instances.started[filename] = module as ModuleCache[string];
    // Only the prologue calls it.
    const require = () => (): Bindings => this.bindings(unit, parent as Jiti, instances);
    await reusableBody(module.exports, require, module, filename, dirname(filename));
    return module.exports;
  }

  /** As `evaluate`, for a file that cannot wait. One that has been started is not started again. */
  private require(filename: string, instances: Instances): unknown {
    const { started } = instances;
    const { source } = this.unitOf(filename);
    if (extname(filename) === '.json')
      started[filename] ??= { exports: JSON.parse(source) as unknown } as ModuleCache[string];
    if (started[filename]) return started[filename].exports;
    return this.loaderFor(instances).evalModule(source, { filename, forceTranspile: true, cache: started });
  }

  private bindings(unit: Unit, parent: Jiti, instances: Instances): Bindings {
    const require = (id: string): unknown => {
      const path = this.resolve(id, unit, parent);
      return path === undefined ? parent(id) : this.require(path, instances);
    };
    return [
      (id) => this.import(id, unit, parent, instances),
      Object.setPrototypeOf(require, parent) as typeof require,
      this.runtime.discard,
    ];
  }

  private unitOf(filename: string): Unit {
    return entryOf(
      this.units,
      filename,
      () => new Unit(filename, readFileSync(filename, 'utf8').replace(/^\ufeff/, '')),
    );
  }

  private loaderFor(instances: Instances): Jiti {
    const importer = (parent: Jiti, from: string): Bindings => {
      const unit = this.unitOf(from);
      unit.parent ??= parent;
      return this.bindings(unit, parent, instances);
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
    const source = withoutStandardDecorators(options.source, options.filename ?? '') + this.stamp;
    const compiled = this.transformer.transform({ ...options, source, babel: { plugins: [inspection] } });
    const code = PROLOGUE + compiled;
    if (!unit) return code;
    unit.needsJiti = USES_LOADER.test(compiled);
    unit.hasState = !compiled.includes(STATELESS);
    return (unit.code = code);
  }

  private resolve(id: string, unit: Unit, parent: Jiti): string | undefined {
    const tsconfig = (): Tsconfig => (unit.tsconfig ??= new Tsconfig(unit.filename));
    if (!unit.paths.has(id)) unit.paths.set(id, resolveOwn(id, parent, tsconfig));
    return unit.paths.get(id);
  }

  private async import(id: string, unit: Unit, parent: Jiti, instances: Instances): Promise<unknown> {
    const { filename, packages } = unit;
    const path = this.resolve(id, unit, parent);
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
