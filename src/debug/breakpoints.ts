import type { Process } from '../c/runtime/process.js';
import { entryOf } from '../common/maps.js';
import { UsageError } from '../common/usage-error.js';
import type { ValueHistory } from './expression/history.js';
import { parseWherePossible } from './expression/parser.js';
import { isTrue, type Expression } from './expression/values.js';
import type { Point } from './program/points.js';
import type { DebugProgram } from './program/program.js';
import type { Execution } from './run/execution.js';
import type { CallStack, Frame } from './run/stack.js';
import { ProcessTarget } from './run/target.js';
import { refuseThreadLocals, Watcher, type Sighting, type Watched } from './watchpoints.js';

/** A point of one program. */
export interface Site {
  readonly program: DebugProgram;
  readonly point: Point;
}

/** Whom a breakpoint is for. */
export interface Filter {
  readonly board?: string | undefined;
  /** The id of one task of that board. */
  readonly task?: number | undefined;
}

/** A breakpoint has sites, and a watchpoint has something that it watches. */
export class Breakpoint {
  isEnabled = true;
  isTemporary = false;
  /** How often the user has come to it, and how many more times going forwards is to pass it. */
  hits = 0;
  ignored = 0;
  /** With its meaning at each site, or for a watchpoint in each program. */
  condition:
    { readonly text: string; readonly expressions: Map<Point | DebugProgram, Expression> } | undefined =
    undefined;

  constructor(
    readonly number: number,
    /** As the user has written it. */
    readonly what: string,
    readonly filter: Filter,
    readonly sites: readonly Site[],
    readonly watched?: Watched,
  ) {}
}

export interface Hit {
  readonly breakpoint: Breakpoint;
  /** Where going backwards stops for it. For a change, that is the moment before. */
  readonly position: number;
  readonly sighting?: Sighting;
  /** Unless the moment before was not the thread's: then the kernel has made the change, while the thread waited. */
  readonly isAfterChange?: boolean;
  /** Why its condition could not be evaluated. */
  readonly problem?: string;
}

const NONE: readonly Hit[] = [];

/** The breakpoints and watchpoints, and which of them the present pass has come to. */
export class Breakpoints {
  readonly all = new Map<number, Breakpoint>();
  /** Those of the present moment. */
  hits = NONE;
  /** They have been the same since the pass began, so `lastBefore` is right. */
  areKnown = true;
  private latest = NONE;
  private count = 0;
  private byPoint = new Map<Point, Breakpoint[]>();
  private watchpoints: Breakpoint[] = [];
  private watchers = new WeakMap<Process, Map<Breakpoint, Watcher>>();

  constructor(private readonly history: ValueHistory) {}

  /** A watched value may change at any point. */
  get areWatching(): boolean {
    return this.watchpoints.length > 0;
  }

  /** Throws a UsageError for a bad condition. Call `changed` after it, and after any change to a breakpoint. */
  add(what: string, filter: Filter, sites: readonly Site[], condition = '', watched?: Watched): Breakpoint {
    const breakpoint = new Breakpoint(this.count + 1, what, filter, sites, watched);
    if (watched) refuseThreadLocals(watched);
    this.setCondition(breakpoint, condition);
    this.all.set(++this.count, breakpoint);
    return breakpoint;
  }

  /** An empty one is none. As in gdb, it must make sense at one site at least, and the others never stop. */
  setCondition(breakpoint: Breakpoint, text: string): void {
    const { sites, watched } = breakpoint;
    const onLocal = (): void => {
      if (!watched?.frame)
        throw new UsageError(
          'The condition has a local variable, but the watched value may change in any function.',
        );
    };
    const places = [
      ...sites.map(
        ({ program, point }) => [point, this.history.besides(program.symbols.namesAt(point.scope))] as const,
      ),
      ...[...(watched?.expressions.keys() ?? [])].map(
        (program) =>
          [program, this.history.besides(program.symbols.namesAt(watched?.scope, onLocal))] as const,
      ),
    ];
    breakpoint.condition =
      text === '' ? undefined : { text, expressions: parseWherePossible<Point | DebugProgram>(text, places) };
  }

  /** @param stacks Of all threads in C, since a watched value must be known from this moment on. */
  changed(stacks: readonly CallStack[], isAtStart: boolean): void {
    const enabled = [...this.all.values()].filter(({ isEnabled }) => isEnabled);
    for (const point of this.byPoint.keys()) point.hasBreakpoint = false;
    this.byPoint = new Map();
    for (const each of enabled)
      for (const { point } of each.sites) entryOf(this.byPoint, point, () => []).push(each);
    for (const point of this.byPoint.keys()) point.hasBreakpoint = true;
    this.watchpoints = enabled.filter(({ watched }) => watched);
    this.restart();
    this.areKnown = isAtStart || this.byPoint.size + this.watchpoints.length === 0;
    for (const stack of stacks) for (const each of this.watchpoints) this.watcherOf(each, stack)?.look(stack);
  }

  /** For a new pass. */
  restart(): void {
    this.hits = this.latest = NONE;
    this.areKnown = true;
    this.watchers = new WeakMap();
  }

  /** The hits that going backwards from `position` comes to first. */
  lastBefore(position: number): Hit[] {
    return lastOf(this.latest.filter((hit) => hit.position < position));
  }

  observe(execution: Execution): void {
    const { stack, moment, position } = execution;
    this.hits = NONE;
    if (!stack) return;
    const point = (moment === 'statement' || moment === 'call') && stack.top?.point;
    const here = point && this.byPoint.get(point);
    if (here)
      for (const breakpoint of here)
        if (isOn(breakpoint, stack)) this.consider({ breakpoint, position }, stack, point, stack.top);
    for (const breakpoint of this.watchpoints) {
      const watcher = this.watcherOf(breakpoint, stack);
      const sighting = watcher?.look(stack);
      if (typeof sighting === 'string') this.hits = [...this.hits, { breakpoint, position, sighting }];
      else if (sighting) {
        const isAfterChange = execution.previous !== stack;
        this.consider(
          { breakpoint, position: position - Number(!isAfterChange), sighting, isAfterChange },
          stack,
          stack.program,
          watcher?.owner,
        );
      }
    }
    if (this.hits !== NONE)
      this.latest = [...lastOf(this.latest), ...this.hits.filter(({ sighting }) => sighting !== 'ends')];
  }

  /** It counts if it is in the right thread, and unless its condition is false. */
  private consider(
    hit: Hit,
    { thread, program }: CallStack,
    key: Point | DebugProgram,
    frame: Frame | undefined,
  ): void {
    const { filter, condition } = hit.breakpoint;
    if (filter.task !== undefined && filter.task !== thread.task?.id) return;
    const target = new ProcessTarget(program, thread.process, thread, frame?.call);
    const expression = condition?.expressions.get(key);
    try {
      if (!condition || (expression && isTrue(expression(target), target))) this.hits = [...this.hits, hit];
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      this.hits = [...this.hits, { ...hit, problem: error.message }];
    }
  }

  private watcherOf(watchpoint: Breakpoint, stack: CallStack): Watcher | undefined {
    const { program, thread } = stack;
    const expression = watchpoint.watched?.expressions.get(program);
    if (!expression || !isOn(watchpoint, stack)) return undefined;
    const watchers = entryOf(this.watchers, thread.process, () => new Map<Breakpoint, Watcher>());
    return entryOf(
      watchers,
      watchpoint,
      () => new Watcher(thread.process, program, expression, watchpoint.watched?.frame),
    );
  }
}

const isOn = ({ filter }: Breakpoint, { thread }: CallStack): boolean =>
  filter.board === undefined || filter.board === thread.sys.board;

function lastOf(hits: readonly Hit[]): Hit[] {
  const last = Math.max(...hits.map(({ position }) => position));
  return hits.filter(({ position }) => position === last);
}
