import { createHook } from 'node:async_hooks';
import { inspect, types } from 'node:util';
import { copyOfPlainData } from '../../common/plain-data.js';
import { either, nearest } from '../../common/suggest.js';
import { formatDuration, isError, messageOf } from '../../common/text.js';
import { pieceAt, type ConsoleLine } from '../../observe/console-lines.js';
import type { Check as Hooks } from '../../topology/load.js';
import type { OwnCheck } from '../../topology/model.js';
import type { TraceEvent } from '../../trace/events.js';
import { framesOf, usersFrames } from '../frames.js';
import { isLateWork } from '../isolation/escapes.js';
import type { Check } from './checks.js';
import { couldNotBeJudged, covers, describeQuota, type Window } from './tally.js';
import { gist, type Coverage, type Moment, type Shortfall } from './verdict.js';

const HOOKS = ['line', 'event', 'end'] as const;
const START: Moment = { time: 0, id: 0, board: '' };

/** A user's function, for one run. One that cannot check anything fails, since it would pass any program. */
export class FunctionCheck implements Check {
  readonly expected: string;
  readonly line: Check['line'];
  readonly event: Check['event'];
  thrown: Shortfall | undefined = undefined;
  private hooks: Hooks = {};

  constructor(
    private readonly expectation: OwnCheck & Window,
    private readonly boards: { has(name: string): boolean },
    private readonly onThrow: () => void,
  ) {
    const { name, start, args } = expectation;
    this.expected = `${name} holds${describeQuota({ ...expectation, atLeast: 0, atMost: Infinity })}`;
    this.call(START, () => (this.hooks = vetted(judged(() => start(copyOfPlainData(args))))));
    const { hooks } = this;
    this.line =
      hooks.line &&
      ((line: ConsoleLine): void => {
        const { text } = line;
        const last = pieceAt(line, text.length);
        const { board, task, time } = last;
        this.tell(last, () => hooks.line?.({ board, task, time, text }), pieceAt(line, 1).time);
      });
    this.event = hooks.event && ((event: TraceEvent): void => this.tell(event, () => hooks.event?.(event)));
  }

  hasFailed(): boolean {
    return this.thrown !== undefined;
  }

  failure(coverage: Coverage): Shortfall | undefined {
    if (this.thrown) return this.thrown;
    if (!covers(coverage, this.expectation)) return couldNotBeJudged(coverage);
    const time = Math.min(coverage.time, this.expectation.before);
    this.call({ time, id: coverage.id, board: '' }, () => refuseFalse(judged(() => this.hooks.end?.())));
    return this.thrown;
  }

  /** @param began A line that is partly within the window counts. */
  private tell(moment: Moment, hook: () => unknown, began = moment.time): void {
    const { after, before } = this.expectation;
    if (this.thrown || moment.time < after || began > before) return;
    this.call(moment, () => refuseFalse(judged(hook)));
    if (this.thrown) this.onThrow();
  }

  private call({ time, id, board, task }: Moment, hook: () => unknown): void {
    try {
      hook();
    } catch (error) {
      const what = isError(error) ? messageOf(error) : `it threw ${inspect(error)}`;
      const [first = '', ...rest] = what.split('\n');
      const frames = usersFrames(framesOf(error));
      const lines = [`at ${formatDuration(time)}: ${first}`, ...rest, ...frames];
      const way = gist([first, ...frames].join('\n'), this.boards);
      this.thrown = { lines, moment: { time, id, board, task }, way };
    }
  }
}

function vetted(given: unknown): Hooks {
  const hooks = Object(given) as Record<string, unknown>;
  const missing = HOOKS.filter((name) => hooks[name] === undefined);
  const inherited = Object.getOwnPropertyNames(Object.getPrototypeOf(hooks) ?? {});
  for (const key of [...Object.keys(hooks), ...inherited].filter((key) => typeof hooks[key] === 'function')) {
    const meant = missing.find((name) => key.toLowerCase() === `on${name}`) ?? nearest(key, missing);
    if (meant)
      throw new TypeError(`the check gives "${key}", which is never called; did you mean "${meant}"?`);
  }
  if (missing.length < HOOKS.length) return hooks;
  throw new TypeError(
    `a check must give an object with ${either(HOOKS)}, not ${inspect(given, { depth: 0 })}`,
  );
}

function refuseFalse(result: unknown): void {
  if (result === false) throw new Error('it returned false');
}

/** What the check that is running has started, and will go on after it. */
let started: object[] = [];
const asyncHook = createHook({
  init: (_id, type, _by, resource) => isLateWork(type) && started.push(resource),
});

/** Runs a part of a check, and throws for each way of failing that would otherwise go unseen. */
function judged<Result>(part: () => Result): Result {
  let result: Result;
  started = [];
  asyncHook.enable();
  try {
    result = part();
  } finally {
    asyncHook.disable();
    for (const promise of started.filter(types.isPromise)) promise.catch(() => undefined);
  }
  if (types.isPromise(result) || types.isGeneratorObject(result))
    throw new TypeError(
      'a check and its methods cannot be async or generators: their throws would come too late',
    );
  if (started.length > 0)
    throw new TypeError(
      'a check cannot start a promise, a timer or I/O that ends later: its throw would come too late',
    );
  if (isError(result)) throw result;
  return result;
}
