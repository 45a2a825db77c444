import { Socket as DatagramSocket } from 'node:dgram';
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import { performance as hostPerformance } from 'node:perf_hooks';
import { runInThisContext } from 'node:vm';
import { isNodesTimer } from '../../common/host-time.js';
import { entryOf } from '../../common/maps.js';
import { fromMillis } from '../../common/time.js';
import { calendarOverrides, dateArguments, getterOf, intlArguments, type Callable } from './calendar.js';

/** What stands in for the host while a board's code runs. */
export interface BoardGlobals {
  random(): number;
  /** Milliseconds by the board's clock: since the testbed started, and since 1970. */
  now(): number;
  date(): number;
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
/** Gives what to call in place of `original`. */
type Wrap = (original: Callable, name: string) => Callable;

/** An `import` would fix the names that later imports get, before any wrapper is in place. */
const childProcess = createRequire(import.meta.url)('node:child_process') as object;

// prettier-ignore
const INTL_TYPES = [
  'Collator', 'DateTimeFormat', 'DisplayNames', 'DurationFormat', 'ListFormat', 'NumberFormat', 'PluralRules',
  'RelativeTimeFormat', 'Segmenter',
];

// prettier-ignore
const CONSOLE_METHODS = [
  'log', 'info', 'debug', 'warn', 'error', 'trace', 'dir', 'dirxml', 'table', 'assert', 'count', 'countReset',
  'group', 'groupCollapsed', 'groupEnd', 'clear', 'time', 'timeLog', 'timeEnd',
];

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
  private readonly calendars = new Map<object, [owner: object, name: string, wrap: Wrap][]>();
  private readonly timeOrigin = getterOf(Object.getPrototypeOf(hostPerformance) as object, 'timeOrigin');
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
    this.users++;
    for (const realm of this.realms) {
      if (this.nativeRandoms.has(realm.Math.random)) this.replace(realm.Math, 'random', this.random);
      for (const [owner, name, wrap] of this.calendarOf(realm)) this.replace(owner, name, wrap);
      for (const name of INTL_TYPES) this.replace(realm.Intl, name, this.intlType);
      this.replace(realm.Date, 'now', this.dateNow);
      this.replace(realm.Date, 'parse', this.dateParse);
      this.replace(realm.Date.prototype, 'constructor', this.date);
      this.replace(realm, 'Date', this.date);
      this.replace(realm.performance, 'now', this.performanceNow);
      for (const name of CONSOLE_METHODS) this.replace(realm.console, name, this.consoleMethod);
      // A fake timer is not one of Node's.
      if (!isNodesTimer(realm.setTimeout))
        for (const name of ['setTimeout', 'setInterval', 'setImmediate'])
          this.replace(realm, name, this.wayOut);
    }
    this.replace(hostPerformance, 'now', this.performanceNow);
    this.replace(this.timeOrigin, 'get', this.performanceOrigin);
    this.replace(process.hrtime, 'bigint', this.nanoseconds);
    this.replace(process, 'hrtime', this.hrtime);
    this.replace(process, 'uptime', this.uptime);
    for (const name of ['execSync', 'execFileSync', 'spawnSync'])
      this.replace(childProcess, name, this.wayOut);
    // A write that the host takes at once needs no resource.
    this.replace(Socket.prototype, '_write', this.wayOut);
    this.replace(DatagramSocket.prototype, 'send', this.wayOut);
    for (const stream of [process.stdout, process.stderr]) this.replace(stream, 'write', this.hostOutput);
  }

  /** What someone else has replaced meanwhile stays theirs. */
  remove(): void {
    if (--this.users > 0) return;
    for (let entry; (entry = this.replaced.pop());) {
      const { owner, name, original, wasOwn } = entry;
      if (owner[name] !== this.wrappers.get(original)) continue;
      if (wasOwn) owner[name] = original;
      else delete owner[name];
    }
  }

  private replace(object: object, name: string, wrap: Wrap): void {
    const owner = object as Members;
    const original = owner[name] as Callable | undefined;
    if (typeof original !== 'function') return;
    let wrapper = this.wrappers.get(original);
    if (wrapper === original) return;
    if (!wrapper) this.wrappers.set(original, (wrapper = wrap(original, name))).set(wrapper, wrapper);
    const wasOwn = Object.hasOwn(owner, name);
    if (Reflect.set(owner, name, wrapper)) this.replaced.push({ owner, name, original, wasOwn });
  }

  private calendarOf(realm: typeof globalThis): [object, string, Wrap][] {
    return entryOf(this.calendars, realm, () =>
      calendarOverrides(realm).map(([owner, name, answer]) => [owner, name, this.onBoards(answer)]),
    );
  }

  /** A wrapper has its original's members, such as a spy's. */
  private onBoards(
    answer: (
      board: BoardGlobals,
      original: Callable,
      self: unknown,
      args: unknown[],
      name: string,
    ) => unknown,
  ): Wrap {
    const current = (): BoardGlobals | undefined => this.board;
    return (original, name) =>
      Object.setPrototypeOf(function (this: unknown, ...args: unknown[]): unknown {
        const board = current();
        return board ? answer(board, original, this, args, name) : Reflect.apply(original, this, args);
      }, original) as Callable;
  }

  private readonly random = this.onBoards((board) => board.random());
  private readonly dateNow = this.onBoards((board) => board.date());
  private readonly dateParse = this.onBoards((board, parse, self, [text]) =>
    parse.apply(self, dateArguments(board, [String(text)])),
  );
  private readonly performanceNow = this.onBoards((board) => board.now());
  private readonly performanceOrigin = this.onBoards((board) => board.date() - Math.floor(board.now()));
  private readonly uptime = this.onBoards((board) => board.now() / 1000);
  private readonly nanoseconds = this.onBoards((board) => BigInt(fromMillis(board.now())) * 1000n);

  private readonly hrtime = this.onBoards((board, _original, _self, [since = [0, 0]]) => {
    const [seconds, nanos] = since as [number, number];
    const micros = fromMillis(board.now()) - seconds * 1e6 - nanos / 1000;
    return [Math.floor(micros / 1e6), (micros % 1e6) * 1000];
  });

  private readonly consoleMethod = this.onBoards(({ console }, _original, _self, args, name) =>
    Reflect.apply(Reflect.get(console, name) as Callable, console, args),
  );

  private readonly wayOut = this.onBoards((board, original, self, args, name) => {
    board.leaving(name);
    return original.apply(self, args);
  });

  /** The host's own output is no way back into the simulation. */
  private readonly hostOutput = this.onBoards((_board, write, self, args) =>
    this.asHost(() => write.apply(self, args)),
  );

  private readonly date: Wrap = (original) =>
    this.constructing(original, dateArguments, (make) => String(make([])));

  private readonly intlType: Wrap = (original, name) =>
    this.constructing(
      original,
      (_, args) => intlArguments(name, args),
      (make, args) => make(args),
    );

  /** @param call Gives what the constructor does with no `new`. */
  private constructing(
    original: Callable,
    argumentsOf: (board: BoardGlobals, args: unknown[]) => unknown[],
    call: (make: (args: unknown[]) => unknown, args: unknown[]) => unknown,
  ): Callable {
    const make = (args: unknown[], type: unknown = original): object => {
      const { board } = this;
      return Reflect.construct(original, board ? argumentsOf(board, args) : args, type as Callable) as object;
    };
    const wrapper: Callable = new Proxy(original, {
      construct: (_, args: unknown[], type) => make(args, type === wrapper ? original : type),
      apply: (_, self, args: unknown[]) => (this.board ? call(make, args) : original.apply(self, args)),
    });
    return wrapper;
  }
}
