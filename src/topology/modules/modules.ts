import { lstatSync, mkdirSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { createJiti as CreateJiti, Jiti, ModuleCache } from 'jiti';
import { entryOf } from '../../common/maps.js';
import { didYouMean } from '../../common/suggest.js';
import { isError, messageOf } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { whyMissing } from '../paths.js';
import { withoutStandardDecorators } from './decorators.js';
import { Tsconfig } from './tsconfig.js';

/** Wraps the evaluation of a user's module. */
export type Evaluate = <T>(load: () => Promise<T>, file: string) => Promise<T>;
export type Role = 'program' | 'check';
export type UserFunction = (...args: unknown[]) => unknown;
type Exports = Record<string, unknown>;

/** An `import` would have Node scan all of its code for exports first, which takes longer than running it. */
const { createJiti } = createRequire(import.meta.url)('jiti') as { createJiti: typeof CreateJiti };

const DECORATOR_HINT =
  'if its decorators are not the standard kind, set "experimentalDecorators" in a tsconfig.json';
const SOURCE_FILE = /\.[cm]?[jt]s$/;

/**
 * jiti hands JavaScript modules to Node, which evaluates each once for the whole process. So each compiled file
 * begins by routing its imports through `UserModules`. It shares the first line, which keeps line numbers true.
 */
const IMPORTER = 'qplus-testbed:importer';
const PROLOGUE = `"use strict"; jitiImport = require("${IMPORTER}")(require, __filename); `;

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

/** Gives CommonJS and JSON a default export, as Node does. */
function asModule(exports: unknown): Exports {
  const members = Object(exports) as Exports;
  return members.__esModule ? members : { ...members, default: exports };
}

/** One line: the error, and where in users' files it arose. */
function describeFailure(error: unknown, files: readonly string[]): string {
  const message = messageOf(error).split('\nRequire stack:')[0] ?? '';
  const syntax = /^(?:\w*ParseError|SyntaxError|BABEL_\w+): (.*?)\s*\n\s*(.*):(\d+):(\d+)$/s.exec(message);
  if (syntax) return `does not compile: ${syntax[1]} (${syntax[2]}:${syntax[3]}:${Number(syntax[4]) + 1})`;
  const frames = (isError(error) && error.stack?.split('\n')) || [];
  const lines = frames.flatMap((frame) =>
    files.flatMap((file) => /^:\d+/.exec(frame.split(file)[1] ?? '')?.map((line) => file + line) ?? []),
  );
  const hint = frames.some((frame) => frame.includes('__esDecorate')) ? `; ${DECORATOR_HINT}` : '';
  return `failed while loading: ${message.replace(/\s+/g, ' ')}${lines[0] ? ` (${lines[0]})` : ''}${hint}`;
}

function whyNoFunction(exports: Exports, name: string, wrote: string): string {
  const label = name === 'default' ? 'default export' : `export ${quote(name)}`;
  // A file that is no ES module has a default export only by courtesy.
  const isThere = Object.hasOwn(exports, name) && (exports.__esModule === true || name !== 'default');
  if (isThere) return `has ${name === 'default' ? 'a' : 'an'} ${label} that is not a function`;
  const others = Object.keys(exports).filter((key) => typeof exports[key] === 'function');
  if (others.length !== 1) return `has no ${label}${didYouMean(name, others)}`;
  return `has no ${label}; did you mean "${others[0] === 'default' ? wrote : `${wrote}#${others[0]}`}"?`;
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

/** Users' files, evaluated once for one topology and afresh for the next. Installed packages are left to Node. */
export class UserModules {
  private readonly jiti: Jiti;
  private readonly started: ModuleCache = {};
  private readonly modules = new Map<string, Promise<Exports>>();
  private readonly tsconfigs = new Map<string, Tsconfig>();
  /** By file: those that it is waiting for. */
  private readonly waits = new Map<string, string[]>();

  /** `api` is what they get as `qplus-testbed`. Importing it here would split the kernel across two files of the bundle. */
  constructor(
    api: Exports,
    private readonly around: Evaluate,
  ) {
    const settings = { interopDefault: false, moduleCache: false };
    const compiler = createJiti(import.meta.url, { ...settings, fsCache: cacheFolder() });
    const importer = (parent: Jiti, from: string) => (id: string) => this.import(id, parent, from);
    this.jiti = createJiti(import.meta.url, {
      ...settings,
      fsCache: false,
      virtualModules: { 'qplus-testbed': strictModule(api), [IMPORTER]: importer },
      transform: (options) => {
        const code = compiler.transform({
          ...options,
          source: withoutStandardDecorators(options.source, options.filename ?? ''),
        });
        return { code: code.includes('jitiImport') ? PROLOGUE + code : code };
      },
    });
  }

  /** Throws a UsageError that calls the file what the user `wrote`. */
  async find(role: Role, path: string, wrote: string, name: string): Promise<UserFunction> {
    const fail = (why: string): UsageError => new UsageError(`the ${role} "${wrote}" ${why}`);
    const missing = whyMissing(path);
    if (missing !== undefined) throw fail(missing);
    if (!SOURCE_FILE.test(path))
      throw fail(`is not a TypeScript or JavaScript file${role === 'program' ? ', nor one of C' : ''}`);
    const exports = await this.around(() => this.load(realpathSync(path)), wrote).catch((error: unknown) => {
      throw fail(describeFailure(error, Object.keys(this.started)));
    });
    const found = Object.hasOwn(exports, name) ? exports[name] : undefined;
    if (typeof found === 'function') return found as UserFunction;
    throw fail(whyNoFunction(exports, name, wrote));
  }

  private async import(id: string, parent: Jiti, from: string): Promise<unknown> {
    const path = resolveOwn(id, parent, () => entryOf(this.tsconfigs, from, () => new Tsconfig(from)));
    if (path === undefined) return parent.import(id);
    // In a cycle of imports the module is still being evaluated, and waiting for it would never end.
    const unfinished = this.started[path]?.loaded === false && this.started[path];
    if (unfinished && this.waitsFor(path, from)) return unfinished.exports;
    const waits = entryOf(this.waits, from, () => []);
    waits.push(path);
    try {
      return await this.load(path);
    } finally {
      waits.splice(waits.indexOf(path), 1);
    }
  }

  private waitsFor(waiter: string, file: string): boolean {
    const reached = new Set([waiter]);
    for (const each of reached) for (const next of this.waits.get(each) ?? []) reached.add(next);
    return reached.has(file);
  }

  private load(path: string): Promise<Exports> {
    return entryOf(this.modules, path, () => this.evaluate(path));
  }

  private async evaluate(filename: string): Promise<Exports> {
    const source = readFileSync(filename, 'utf8').replace(/^\ufeff/, '');
    if (extname(filename) === '.json') return asModule(JSON.parse(source));
    const options = { filename, async: true, forceTranspile: true, cache: this.started };
    try {
      return asModule(await this.jiti.evalModule(source, options));
    } finally {
      const module = this.started[filename];
      if (module) module.loaded = true;
    }
  }
}
