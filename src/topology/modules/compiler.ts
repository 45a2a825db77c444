import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runInThisContext } from 'node:vm';
import type { createJiti as CreateJiti, Jiti } from 'jiti';
import { entryOf } from '../../common/maps.js';
import { didYouMean } from '../../common/suggest.js';
import { messageOf } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { cachedCode } from './code-cache.js';
import { DISCARD, inspection, STATELESS } from './inspection.js';
import { lowered } from './lowering.js';
import { Tsconfig } from './tsconfig.js';

/** An `import` would have Node scan all of its code for exports first, which takes longer than running it. */
const { createJiti } = createRequire(import.meta.url)('jiti') as { createJiti: typeof CreateJiti };

export type Exports = Record<string, unknown>;

/** A file that is being evaluated, or has been. */
export interface Module {
  exports: unknown;
  loaded: boolean;
}

/** One evaluation of users' files. */
export interface Instances {
  readonly started: Map<string, Module>;
  /** Gives the user's file at `path` to the one at `from`. */
  import(path: string, from: string): Promise<unknown>;
}

/** What users' files are given: the package's exports, and what looks at each result that they do not use. */
export interface Runtime {
  readonly api: Exports;
  readonly discard: (result: unknown) => void;
}

type Body = (...parameters: unknown[]) => Promise<void> | void;

export const SOURCE_FILE = /\.[cm]?[jt]s$/;

const SETTINGS = { interopDefault: false, moduleCache: false, fsCache: false };
/** What jiti's compiled code expects, and then what the plugin adds. */
const PARAMETERS = `exports, require, module, __filename, __dirname, jitiImport, jitiESMResolve, ${DISCARD}`;
/** What jiti compiles a file with an error to. */
const FAILED = 'exports.__JITI_ERROR__ = ';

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
  // A package that is linked in, as a workspace's is, is the user's own too.
  const places = id.startsWith('#') ? [id] : [...aliasesOf(id, parent, tsconfig), id];
  return places.map(fileAt).find((path) => path && !path.includes('node_modules'));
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

/** One file, and what is learned of it when it is first evaluated. */
class Unit {
  /** Whether its own code may keep anything from one call of its functions to the next. */
  hasState = true;
  /** For `require` and for `import`, which may wait. Each serves all evaluations, so the engine optimises it once. */
  readonly bodies = new Map<'' | 'async', Body>();
  readonly paths = new Map<string, string | undefined>();
  readonly packages = new Map<string, Promise<unknown>>();
  private tsconfig: Tsconfig | undefined = undefined;

  /** @param loader Resolves from this file, and loads what is not the user's. */
  constructor(
    readonly filename: string,
    readonly source: string,
    readonly loader: Jiti,
  ) {}

  resolve(id: string): string | undefined {
    const tsconfig = (): Tsconfig => (this.tsconfig ??= new Tsconfig(this.filename));
    if (!this.paths.has(id)) this.paths.set(id, resolveOwn(id, this.loader, tsconfig));
    return this.paths.get(id);
  }
}

/**
 * Reads, compiles and resolves each of a topology's files once, and evaluates it as often as asked. jiti only compiles
 * them: it would hand JavaScript to Node, which evaluates each file once for the whole process.
 */
export class Compiler {
  private readonly units = new Map<string, Unit>();
  private readonly settings;

  /** Importing the runtime here would split the kernel across two files of the bundle. */
  constructor(private readonly runtime: Runtime) {
    const virtualModules = { 'qplus-testbed': strictModule(runtime.api) };
    this.settings = { ...SETTINGS, virtualModules };
  }

  /** Of a file that has been evaluated, and of the user's files that it imports. */
  hasState(filename: string): boolean {
    const reached = new Set([filename]);
    for (const each of reached) {
      const { hasState, paths } = this.unitOf(each);
      if (hasState) return true;
      for (const path of paths.values()) if (path !== undefined) reached.add(path);
    }
    return false;
  }

  /** Enters the file in `instances.started` at once, unless it is there already. With `async`, its end can be awaited. */
  start(filename: string, instances: Instances, kind: '' | 'async'): [Module, Promise<void> | void] {
    const known = instances.started.get(filename);
    if (known) return [known, undefined];
    const unit = this.unitOf(filename);
    const { source, loader, packages } = unit;
    const isJson = extname(filename) === '.json';
    const module: Module = { exports: isJson ? JSON.parse(source) : {}, loaded: false };
    instances.started.set(filename, module);
    if (isJson) return [module, undefined];
    const require = (id: string): unknown => {
      const path = unit.resolve(id);
      return path === undefined ? loader(id) : this.start(path, instances, '')[0].exports;
    };
    const importer = async (id: string): Promise<unknown> => {
      const path = unit.resolve(id);
      return path === undefined
        ? entryOf(packages, id, () => loader.import(id))
        : instances.import(path, filename);
    };
    const resolve = (id: string): string => loader.esmResolve(id);
    const body = entryOf(unit.bodies, kind, () => this.compile(unit, kind));
    Object.setPrototypeOf(require, loader);
    const own = [module.exports, require, module, filename, dirname(filename)];
    return [module, body.call(module.exports, ...own, importer, resolve, this.runtime.discard)];
  }

  private unitOf(filename: string): Unit {
    return entryOf(this.units, filename, () => {
      const source = readFileSync(filename, 'utf8').replace(/^\ufeff/, '');
      return new Unit(filename, source, createJiti(filename, this.settings));
    });
  }

  /** The function's head shares the first line, which keeps line numbers true. */
  private compile(unit: Unit, kind: '' | 'async'): Body {
    const { filename, loader } = unit;
    const source = lowered(unit.source, filename);
    const ts = /\.[cm]?ts$/.test(filename);
    const babel = { plugins: [inspection] };
    const code = cachedCode(`${kind} ${filename}`, source, () =>
      loader.transform({ source, filename, ts, async: kind === 'async', babel }),
    );
    if (code.startsWith(FAILED)) {
      const { message, line, column } = JSON.parse(code.slice(FAILED.length)) as Record<string, string>;
      throw new SyntaxError(`SyntaxError: ${message}\n${filename}:${line}:${column}`);
    }
    unit.hasState = !code.includes(STATELESS);
    return runInThisContext(`(${kind} function (${PARAMETERS}) { ${code}\n});`, { filename }) as Body;
  }
}
