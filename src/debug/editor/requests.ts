// The requests of the Debug Adapter Protocol that are about the run. `adapter.ts` has those about the session.

import { basename } from 'node:path';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { unlessItFails } from '../../common/errors.js';
import { entryOf } from '../../common/maps.js';
import { printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { Breakpoint } from '../breakpoints.js';
import type { Debugger, Stop } from '../debugger.js';
import { parseExpression } from '../expression/parser.js';
import { addressOf, type Value } from '../expression/values.js';
import { MOVING_REQUESTS } from '../messages.js';
import type { Place } from '../program/points.js';
import type { Variable } from '../program/symbols.js';
import { isCommand, type Interpreter } from '../prompt/interpreter.js';
import { countIn, type Screen } from '../prompt/screen.js';
import type { Travel } from '../run/timeline.js';
import type { Thread } from '../threads.js';
import { Variables } from './variables.js';

type Body<Response extends Dap.Response> = Response['body'];
type Conditions = Pick<Dap.SourceBreakpoint, 'condition' | 'hitCondition'>;

const REASONS: Readonly<Record<Stop['reason'], string>> = {
  step: 'step',
  breakpoint: 'breakpoint',
  watchpoint: 'data breakpoint',
  failure: 'exception',
  start: 'entry',
  end: 'step',
  interrupted: 'pause',
  goto: 'goto',
};

/** An editor can move the run only by way of a thread, and the one that has failed may be gone. */
const NO_THREAD = { id: 2 ** 31 - 1, name: 'the run' };

const MOVES: Readonly<Record<(typeof MOVING_REQUESTS)[number], (session: Debugger) => Travel<Stop>>> = {
  continue: (session) => session.continue('forwards'),
  reverseContinue: (session) => session.continue('backwards'),
  next: (session) => session.next('forwards'),
  stepBack: (session) => session.next('backwards'),
  stepIn: (session) => session.step('forwards'),
  stepOut: (session) => session.finish('forwards'),
};

/** Lines and columns count from 1 here. */
export class Requests {
  private readonly session: Debugger;
  private readonly variables = new Variables();
  private frames: { thread: Thread; level: number }[] = [];
  /** An editor sets all of one file's, or of one kind, at once. */
  private readonly groups = new Map<string, Breakpoint[]>();
  /** By `dataId`: what sets a watchpoint on it. */
  private readonly watchable = new Map<string, (condition: string) => Breakpoint>();
  private lastStop: Stop | undefined = undefined;

  constructor(
    private readonly screen: Screen,
    private readonly interpreter: Interpreter,
    private readonly emit: (event: string, body: object) => void,
  ) {
    this.session = screen.session;
  }

  /** Gives the body of the answer. Throws a UsageError. */
  *serve(command: string, args: unknown = {}): Travel<unknown> {
    const moving = MOVING_REQUESTS.find((each) => each === command);
    if (moving) return yield* this.move(MOVES[moving], (args as Partial<Dap.NextArguments>).threadId);
    if (command === 'evaluate') return yield* this.evaluate(args as Dap.EvaluateArguments);
    if (!Object.hasOwn(this.handlers, command))
      throw new UsageError(`The debugger has no request "${command}".`);
    return this.handlers[command]?.(args as never);
  }

  private readonly handlers: Readonly<Record<string, (args: never) => unknown>> = {
    threads: () => this.threads(),
    stackTrace: (args: Dap.StackTraceArguments) => this.stackTrace(args),
    scopes: (args: Dap.ScopesArguments) => this.scopes(args),
    variables: (args: Dap.VariablesArguments): Body<Dap.VariablesResponse> => ({
      variables: this.variables.list(args),
    }),
    readMemory: (args: Dap.ReadMemoryArguments) => this.readMemory(args),
    exceptionInfo: (): Body<Dap.ExceptionInfoResponse> => ({
      exceptionId: 'failure',
      description: this.lastStop?.notes.join('\n'),
      breakMode: 'always',
    }),
    setBreakpoints: ({ source: { path = '' }, breakpoints = [] }: Dap.SetBreakpointsArguments) =>
      this.setGroup(`file ${path}`, breakpoints, ({ line }, condition) =>
        this.breakAt(`${path}:${line}`, condition),
      ),
    setFunctionBreakpoints: ({ breakpoints }: Dap.SetFunctionBreakpointsArguments) =>
      this.setGroup('functions', breakpoints, ({ name }, condition) => this.breakAt(name, condition)),
    setDataBreakpoints: ({ breakpoints }: Dap.SetDataBreakpointsArguments) =>
      this.setGroup('data', breakpoints, ({ dataId }, condition) => this.watch(dataId, condition)),
    dataBreakpointInfo: (args: Dap.DataBreakpointInfoArguments) => this.dataBreakpointInfo(args),
  };

  /** Moves the run, and tells the editor where it has stopped. Going on to the end ends the session. */
  private *move(motion: (session: Debugger) => Travel<Stop>, threadId?: number): Travel {
    const { session } = this;
    const thread = session.threads.all.find(({ number }) => number === threadId);
    const { isFresh } = session;
    let stop: Stop;
    try {
      if (thread) session.threads.select(thread);
      stop = yield* session.move(motion(session));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      stop = session.arrive(
        'step',
        [error.message],
        thread && { board: thread.board.name, task: thread.task.name },
      );
    }
    this.screen.print(...stop.notes);
    if (stop.result) this.screen.showValue(stop.result, '', 'Value returned is ');
    if (isFresh && stop.reason === 'step') stop = { ...stop, reason: 'start' };
    if (stop.reason !== 'end' || motion !== MOVES.continue) return this.tell(stop);
    this.emit('exited', { exitCode: Number(session.timeline.failure !== undefined) });
    this.emit('terminated', {});
  }

  private tell(stop: Stop): void {
    this.variables.forget();
    this.frames = [];
    this.lastStop = stop;
    this.emit('stopped', {
      reason: REASONS[stop.reason],
      description: `Paused at ${this.screen.time}`,
      text: stop.reason === 'failure' ? stop.notes.join('\n') : undefined,
      threadId: this.session.threads.selected?.number ?? NO_THREAD.id,
      allThreadsStopped: true,
      hitBreakpointIds: stop.hits.map(({ breakpoint }) => breakpoint.number),
    } satisfies Dap.StoppedEvent['body']);
  }

  private threads(): Body<Dap.ThreadsResponse> {
    const { all, selected } = this.session.threads;
    const threads = all.map(({ number, name, state }) => ({
      id: number,
      name: printable(`${name} ${state}`),
    }));
    return { threads: selected ? threads : [NO_THREAD, ...threads] };
  }

  /** A thread that is not in C has one frame, which says what it waits for. */
  private stackTrace({
    threadId,
    startFrame = 0,
    levels,
  }: Dap.StackTraceArguments): Body<Dap.StackTraceResponse> {
    if (threadId === NO_THREAD.id) return { stackFrames: [], totalFrames: 0 };
    const thread = this.session.threads.find(String(threadId));
    const all =
      thread.frames.length > 0 ? thread.frames : [{ name: printable(thread.state), place: undefined }];
    const stackFrames = all
      .slice(startFrame, levels ? startFrame + levels : undefined)
      .map(({ name, place }, index) => ({
        id: this.frames.push({ thread, level: startFrame + index }),
        name,
        ...(place ? locationOf(place) : { line: 0, column: 0, presentationHint: 'subtle' as const }),
      }));
    return { stackFrames, totalFrames: all.length };
  }

  private select(frameId: number | undefined): Thread {
    const { threads } = this.session;
    const { thread = threads.selected, level = threads.level } = this.frames[(frameId ?? 0) - 1] ?? {};
    if (!thread) throw new UsageError('No thread is selected.');
    Object.assign(threads, { selected: thread, level });
    return thread;
  }

  private scopes({ frameId }: Dap.ScopesArguments): Body<Dap.ScopesResponse> {
    const thread = this.select(frameId);
    const { target, frame } = this.session.threads;
    const { symbols } = thread.program ?? {};
    if (!symbols || !frame?.scope) return { scopes: [] };
    const scope = (name: string, all: Variable[]): Dap.Scope => {
      // An inner block may hide a name.
      const visible = all.filter(
        (each, index) => all.findIndex((other) => other.name === each.name) === index,
      );
      const children = visible.map((each) => ({
        name: each.name,
        path: each.name,
        value: () => each.value(target),
      }));
      return {
        name,
        expensive: false,
        variablesReference: this.variables.add({ thread, target, children: () => children }),
      };
    };
    return {
      scopes: [
        scope('Locals', symbols.localsAt(frame.scope)),
        scope('Globals', symbols.globalsAt(frame.scope)),
      ],
    };
  }

  /** The editor's console also takes the prompt's commands, by their whole names. */
  private *evaluate({
    expression,
    frameId,
    context,
    format,
  }: Dap.EvaluateArguments): Travel<Body<Dap.EvaluateResponse>> {
    const { session, screen } = this;
    const [word = ''] = /^[\w-]+/.exec(expression.trim()) ?? [];
    const thread = session.threads.selected && this.select(frameId);
    const mayBeCommand =
      context === 'repl' && isCommand(word) && (word.length > 1 || /^\s*[px]\b./.test(expression));
    if (mayBeCommand && !unlessItFails(() => parseExpression(expression, screen.lookup.names()))) {
      const { stops } = session;
      yield* this.interpreter.execute(expression);
      if (session.stops > stops) {
        this.emit('continued', { threadId: thread?.number ?? NO_THREAD.id, allThreadsContinued: true });
        this.tell({ reason: 'goto', notes: [], hits: [] });
      }
      return { result: '', variablesReference: 0 };
    }
    const value = screen.lookup.evaluate(expression);
    const { value: result, ...rest } = this.variables.describe(
      value,
      { thread: thread ?? this.select(frameId), target: session.threads.target },
      expression,
      format?.hex,
    );
    return { result, ...rest };
  }

  /** Each board has its own memory, and this is that of the frame which was last looked at. */
  private readMemory({
    memoryReference,
    offset = 0,
    count,
  }: Dap.ReadMemoryArguments): Body<Dap.ReadMemoryResponse> {
    const address = Number(memoryReference) + offset;
    const data = unlessItFails(() => this.session.threads.target.read(address, count).toString('base64'));
    return { address: String(address), data, unreadableBytes: data === undefined ? count : 0 };
  }

  private setGroup<Wanted extends Conditions>(
    group: string,
    wanted: readonly Wanted[],
    add: (each: Wanted, condition: string) => Breakpoint,
  ): Body<Dap.SetBreakpointsResponse> {
    const members = entryOf(this.groups, group, () => []);
    for (const { number } of members.splice(0)) this.session.breakpoints.all.delete(number);
    const breakpoints = wanted.map((each): Dap.Breakpoint => {
      try {
        const ignored = Math.max(0, countIn(each.hitCondition?.trim() ?? '') - 1);
        const breakpoint = Object.assign(add(each, each.condition?.trim() ?? ''), { ignored });
        const { place } = breakpoint.sites[0]?.point ?? {};
        members.push(breakpoint);
        return { id: breakpoint.number, verified: true, ...(place && locationOf(place)) };
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        return { verified: false, message: error.message };
      }
    });
    this.session.breakpointsChanged();
    return { breakpoints };
  }

  /** An editor has no field for a board, so a condition may be `board NAME`, or `board NAME if CONDITION`. */
  private breakAt(location: string, written: string): Breakpoint {
    const { lookup } = this.screen;
    const { filter, condition } = /^board\s+\w/.test(written)
      ? lookup.split(written)
      : { filter: {}, condition: written };
    return this.session.breakpoints.add(location, filter, lookup.sites(location), condition);
  }

  private dataBreakpointInfo({
    variablesReference,
    name,
    frameId,
  }: Dap.DataBreakpointInfoArguments): Body<Dap.DataBreakpointInfoResponse> {
    const parent = variablesReference ? this.variables.parent(variablesReference) : undefined;
    const index = /^\[(\d+)\]$/.exec(name)?.[1];
    const child = parent?.children(Number(index ?? 0), 1).find((each) => each.name === name);
    const thread = parent?.thread ?? this.select(frameId);
    const value: Value | undefined = parent ? child?.value() : this.screen.lookup.evaluate(name);
    const { program } = thread;
    if (value?.address === undefined || !program)
      return { dataId: null, description: `${name} has no address to watch` };
    const [what, located] = [child?.path ?? name, { type: value.type, address: addressOf(value) }];
    const dataId = `${thread.board.name} ${located.address} ${what}`;
    const watched = {
      expressions: new Map([[program, (): Value => located]]),
      scope: this.session.threads.frame?.scope,
    };
    this.watchable.set(dataId, (condition) =>
      this.session.breakpoints.add(what, { board: thread.board.name }, [], condition, watched),
    );
    return { dataId, description: `${what} on ${thread.board.name}`, accessTypes: ['write'] };
  }

  private watch(dataId: string, condition: string): Breakpoint {
    const add = this.watchable.get(dataId);
    if (!add) throw new UsageError('It is from another session.');
    return add(condition);
  }
}

/** A stop is at a line. The column of its first instruction would seem to say more, and is often far into the line. */
function locationOf({ file, line }: Place): { source: Dap.Source; line: number; column: number } {
  return { source: { name: basename(file.path), path: file.path }, line, column: 1 };
}
