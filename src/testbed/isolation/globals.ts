import { Socket as DatagramSocket } from 'node:dgram';
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import { runInThisContext } from 'node:vm';
import { isNodesTimer } from '../../common/host-time.js';
import { overrideCalendar, overrideClocks, type Answer, type Callable, type Clocks } from './calendar.js';

/** What stands in for the host while a board's code runs. */
export interface BoardGlobals extends Clocks {
  random(): number;
  readonly console: Console;
  /** The code may be reaching the host. `way` is the type of a resource of Node's, or the name of a wrapped function. */
  leaving(way: string, resource?: Resource): void;
}

/** What Node has made for work that ends later, such as a timer or a promise. */
export interface Resource {
  readonly id: number;
  readonly object: object;
}

type Members = Record<string, unknown>;

/** An `import` would fix the names that later imports get, before any wrapper is in place. */
const childProcess = createRequire(import.meta.url)('node:child_process') as object;

// prettier-ignore
const CONSOLE_METHODS = [
  'log', 'info', 'debug', 'warn', 'error', 'trace', 'dir', 'dirxml', 'table', 'assert', 'count', 'countReset',
  'group', 'groupCollapsed', 'groupEnd', 'clear', 'time', 'timeLog', 'timeEnd',
];

/** The code is let through, and told on. */
const wayOut =
  (name: string): Answer<BoardGlobals> =>
  (board, self, args, original) => {
    board.leaving(name);
    return original.apply(self, args);
  };

/**
 * Puts wrappers in place of the globals through which a task would see the host. For any other caller a wrapper is its
 * original, so one that a module has kept stays right. In a library user's process they are in place only while modules
 * load and boards run, and are put over whatever is there then, such as a test runner's fakes and spies.
 */
export class GlobalWrappers {
  /** Under Jest and its like, tests have one realm and users' modules another. */
  private readonly realms = [...new Set([globalThis, runInThisContext('globalThis') as typeof globalThis])];
  /** A `Math.random` that the user has replaced is left alone. */
  private readonly nativeRandoms = new Set<unknown>(this.realms.map(({ Math }) => Math.random));
  private readonly wrappers = new WeakMap<Callable, Callable>();
  private readonly replaced: { owner: Members; name: string; original: Callable; wasOwn: boolean }[] = [];
  /** How many of `replaced`, from the first, are the calendar's. */
  private calendarSize = 0;
  private holders = 0;
  private users = 0;
  private isHostAtWork = false;

  /** @param current Undefined unless a board's code is running. */
  constructor(private readonly current: () => BoardGlobals | undefined) {}

  /** Who answers now, if not the host. */
  get board(): BoardGlobals | undefined {
    return this.isHostAtWork ? undefined : this.current();
  }

  asHost<T>(work: () => T): T {
    const { isHostAtWork } = this;
    this.isHostAtWork = true;
    try {
      return work();
    } finally {
      this.isHostAtWork = isHostAtWork;
    }
  }

  /** Each call needs its `remove`. */
  install(): void {
    const { method } = this;
    if (this.users++ === 0) {
      for (const realm of this.realms) if (!this.hasCalendar(realm)) overrideCalendar(realm, this);
      this.calendarSize = this.replaced.length;
    }
    for (const realm of this.realms) {
      if (this.nativeRandoms.has(realm.Math.random)) method(realm.Math, 'random', (board) => board.random());
      overrideClocks(realm, this);
      for (const name of CONSOLE_METHODS)
        method(realm.console, name, ({ console }, _, args) =>
          (Reflect.get(console, name) as Callable)(...args),
        );
      // A fake timer is not one of Node's.
      if (!isNodesTimer(realm.setTimeout))
        for (const name of ['setTimeout', 'setInterval', 'setImmediate']) method(realm, name, wayOut(name));
    }
    for (const name of ['execSync', 'execFileSync', 'spawnSync']) method(childProcess, name, wayOut(name));
    // A write that the host takes at once needs no resource.
    method(Socket.prototype, '_write', wayOut('_write'));
    method(DatagramSocket.prototype, 'send', wayOut('send'));
    // The host's own output is no way back into the simulation.
    for (const stream of [process.stdout, process.stderr])
      method(stream, 'write', (_, self, args, write) => this.asHost(() => write.apply(self, args)));
  }

  /** What someone else has replaced meanwhile stays theirs. */
  remove(): void {
    if (--this.users > 0) return;
    for (const entry of this.replaced.splice(this.holders > 0 ? this.calendarSize : 0).reverse()) {
      const { owner, name, original, wasOwn } = entry;
      if (owner[name] !== this.wrappers.get(original)) continue;
      if (wasOwn) owner[name] = original;
      else delete owner[name];
    }
  }

  /** The calendar has too many members to replace at each turn, so they stay until the result is called. */
  holdCalendar(): () => void {
    this.holders++;
    return () => {
      this.holders--;
      this.users++;
      this.remove();
    };
  }

  /** A test runner may have brought in another Date or Intl since the last turn. */
  private hasCalendar({ Date, Intl }: typeof globalThis): boolean {
    const members = [Reflect.get(Date.prototype, 'getHours'), Intl.DateTimeFormat] as Callable[];
    return members.every((member) => this.wrappers.get(member) === member);
  }

  private replace(object: object, name: string, wrap: (original: Callable) => Callable): void {
    const owner = object as Members;
    const original = owner[name] as Callable | undefined;
    if (typeof original !== 'function') return;
    let wrapper = this.wrappers.get(original);
    if (wrapper === original) return;
    if (!wrapper) this.wrappers.set(original, (wrapper = wrap(original))).set(wrapper, wrapper);
    const wasOwn = Object.hasOwn(owner, name);
    if (Reflect.set(owner, name, wrapper)) this.replaced.push({ owner, name, original, wasOwn });
  }

  /** A wrapper has its original's members, such as a spy's. */
  readonly method = (owner: object, name: string, answer: Answer<BoardGlobals>): void => {
    const current = (): BoardGlobals | undefined => this.board;
    this.replace(owner, name, (original) => {
      function wrapper(this: unknown, ...args: unknown[]): unknown {
        const board = current();
        return board ? answer(board, this, args, original) : Reflect.apply(original, this, args);
      }
      return Object.setPrototypeOf(wrapper, original) as Callable;
    });
  };

  readonly type = (
    owner: object,
    name: string,
    answer: (board: Clocks, args: unknown[]) => unknown[],
  ): void =>
    this.replace(owner, name, (original) => {
      const argumentsOf = (args: unknown[]): unknown[] => (this.board ? answer(this.board, args) : args);
      const wrapper: Callable = new Proxy(original, {
        construct: (_, args: unknown[], type) =>
          Reflect.construct(original, argumentsOf(args), type === wrapper ? original : type) as object,
        // With no `new`, Date takes no arguments and gives text.
        apply: (_, self, args: unknown[]) =>
          original.name.endsWith('Date')
            ? String(Reflect.construct(wrapper, []))
            : original.apply(self, argumentsOf(args)),
      });
      return wrapper;
    });
}
