import { realpathSync } from 'node:fs';
import { entryOf } from '../../common/maps.js';
import { didYouMean } from '../../common/suggest.js';
import { isError, messageOf } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { whyMissing } from '../paths.js';
import { Compiler, SOURCE_FILE, type Exports, type Instances, type Module } from './compiler.js';
import type { Runtime } from './compiler.js';

/** Wraps the evaluation of a user's module. */
export type Evaluate = <T>(load: () => Promise<T>, file: string) => Promise<T>;
export type Role = 'program' | 'check';
export type UserFunction = (...args: unknown[]) => unknown;

/** An export of a user's file. Errors call the file what the user `wrote`. */
export interface Wanted {
  readonly role: Role;
  readonly path: string;
  readonly wrote: string;
  readonly name: string;
}

const DECORATOR_HINT =
  'if its decorators are not the standard kind, set "experimentalDecorators" in a tsconfig.json';

/** Gives CommonJS and JSON a default export, as Node does. */
function asModule(exports: unknown): Exports {
  const members = Object(exports) as Exports;
  return members.__esModule ? members : { ...members, default: exports };
}

/** One line: the error, and where in users' files it arose. */
function describeFailure(error: unknown, files: readonly string[]): string {
  const message = messageOf(error).split('\nRequire stack:')[0] ?? '';
  const syntax = /^SyntaxError: (.*?)\s*\n\s*(.*):(\d+):(\d+)$/s.exec(message);
  if (syntax) return `does not compile: ${syntax[1]} (${syntax[2]}:${syntax[3]}:${Number(syntax[4]) + 1})`;
  const frames = (isError(error) && error.stack?.split('\n')) || [];
  const lines = frames.flatMap((frame) =>
    files.flatMap((file) => /^:\d+/.exec(frame.split(file)[1] ?? '')?.map((line) => file + line) ?? []),
  );
  const hint = frames.some((frame) => frame.includes('__esDecorate')) ? `; ${DECORATOR_HINT}` : '';
  return `failed while loading: ${message.replace(/\s+/g, ' ')}${lines[0] ? ` (${lines[0]})` : ''}${hint}`;
}

function refusal({ role, wrote }: Wanted, why: string): UsageError {
  return new UsageError(`the ${role} "${wrote}" ${why}`);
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

/** One evaluation of users' files, in which they share their variables. Installed packages are left to Node. */
export class UserModules implements Instances {
  readonly started = new Map<string, Module>();
  private readonly modules = new Map<string, Promise<Exports>>();
  /** By file: those that it is waiting for. */
  private readonly waits = new Map<string, string[]>();
  private readonly found = new Map<UserFunction, Wanted>();
  /** The functions in `found` whose files may keep state. */
  private readonly stateful = new Set<UserFunction>();

  private constructor(
    private readonly compiler: Compiler,
    private readonly around: Evaluate,
  ) {}

  static create(runtime: Runtime, around: Evaluate): UserModules {
    return new UserModules(new Compiler(runtime), around);
  }

  /** Throws a UsageError. */
  async find(wanted: Wanted): Promise<UserFunction> {
    const { role, path, wrote } = wanted;
    const missing = whyMissing(path);
    if (missing !== undefined) throw refusal(wanted, missing);
    if (!SOURCE_FILE.test(path))
      throw refusal(
        wanted,
        `is not a TypeScript or JavaScript file${role === 'program' ? ', nor one of C' : ''}`,
      );
    const real = { ...wanted, path: realpathSync(path) };
    const loading = this.around(() => this.load(real.path), wrote);
    const found = await this.pick(real, loading);
    this.found.set(found, real);
    if (this.compiler.hasState(real.path)) this.stateful.add(found);
    return found;
  }

  /** If none of these has state, all may go on sharing the evaluation that they came from. */
  haveState(functions: readonly unknown[]): boolean {
    return functions.some((each) => this.stateful.has(each as UserFunction));
  }

  /** Evaluates their files afresh, and gives a successor for each of them that was found here. Throws a UsageError. */
  async renew(functions: readonly unknown[], around = this.around): Promise<Map<unknown, UserFunction>> {
    const next = new UserModules(this.compiler, around);
    const successors = new Map<unknown, UserFunction>();
    for (const old of functions) {
      const wanted = this.found.get(old as UserFunction);
      if (!wanted) continue;
      const loading = next.modules.get(wanted.path) ?? around(() => next.load(wanted.path), wanted.wrote);
      successors.set(old, await next.pick(wanted, loading));
    }
    return successors;
  }

  async import(path: string, from: string): Promise<unknown> {
    // In a cycle of imports the module is still being evaluated, and waiting for it would never end.
    const unfinished = this.started.get(path);
    if (unfinished?.loaded === false && this.waitsFor(path, from)) return unfinished.exports;
    const waits = entryOf(this.waits, from, () => []);
    waits.push(path);
    try {
      return await this.load(path);
    } finally {
      waits.splice(waits.indexOf(path), 1);
    }
  }

  private async pick(wanted: Wanted, loading: Promise<Exports>): Promise<UserFunction> {
    const { name, wrote } = wanted;
    let why: string;
    try {
      // An export may be a getter, which runs more of the user's code.
      const exports = await loading;
      const found = Object.hasOwn(exports, name) ? exports[name] : undefined;
      if (typeof found === 'function') return found as UserFunction;
      why = whyNoFunction(exports, name, wrote);
    } catch (error) {
      why = describeFailure(error, [...this.started.keys()]);
    }
    throw refusal(wanted, why);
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
    const [module, done] = this.compiler.start(filename, this, 'async');
    await done;
    module.loaded = true;
    return asModule(module.exports);
  }
}
