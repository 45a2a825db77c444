import type { Board } from '../../board/board.js';
import { entryOf } from '../../common/maps.js';
import { printable } from '../../common/text.js';
import { toMicros } from '../../common/time.js';
import { ConsoleLines, withoutCodes, type ConsoleLine } from '../../observe/console-lines.js';
import type { WakeOrigins } from '../../observe/origins.js';
import type { Expectation } from '../../topology/model.js';
import type { TraceEvent } from '../../trace/events.js';
import type { Detail } from '../event-stream.js';
import { withoutFolders } from '../frames.js';
import type { RunEnd } from '../session/run.js';
import type { Simulation } from '../simulation.js';
import { checkFor, type Check } from './checks.js';
import { ConsoleTail } from './console-tail.js';
import { FunctionCheck } from './own-check.js';
import { failuresToTell, firstFailure, type Coverage, type Verdict } from './verdict.js';

/** A pattern of boards may fail many times over. */
const MOST_TRACED = 10;
const LAST_LINES = 10;

interface Entry {
  expectation: Expectation;
  check: Check;
  /** The checks that one entry of `expect` has made share this, wherever the file lies. */
  key: number;
}

/** Watches a run without changing it, and judges its topology's `expect`. */
export class Judge {
  private readonly entries: Entry[] = [];
  private readonly checksByBoard = new Map<string, Check[]>();
  /** Those that hear of everything, even of the host. */
  private readonly unbound: Check[] = [];
  private readonly consoles = new ConsoleLines((line) => this.hear(line));
  /** By board. Under the empty name are the lines of all. */
  private readonly tails = new Map<string, ConsoleTail>();
  private readonly origins: WakeOrigins | undefined;
  private stopper: Check | undefined = undefined;

  /** @param stop Ends the run, when a user's check has thrown. */
  constructor(
    private readonly simulation: Simulation,
    private readonly stop?: () => void,
  ) {
    const { topology, events } = simulation;
    for (const expectation of topology.expect) this.add(expectation);
    this.origins = topology.expect.some(needsOrigins) ? events.followOrigins(true) : undefined;
    events.listen((event) => this.observe(event), detailFor(this.entries.map(({ check }) => check)));
  }

  /** Whether an expectation has failed by now, whatever may still happen. */
  get hasFailed(): boolean {
    // A line that is unfinished may yet turn out to have come in time.
    const time = Math.min(this.simulation.trace.time, this.consoles.pendingSince - 1);
    return this.entries.some(({ check }) => check.hasFailed(time));
  }

  /** The boards that the failed expectations name. */
  boardsAtFault(verdicts: readonly Verdict[]): Board[] {
    const failed = this.entries.filter((_, index) => verdicts[index]?.failure);
    return failed.flatMap(({ expectation }) => this.boardsOf(expectation) ?? []);
  }

  /** Gives a verdict for each expectation, and puts the failures in the trace. Call it once. */
  conclude(end: RunEnd | undefined): Verdict[] {
    const { time, lastId: id } = this.simulation.trace;
    const coverage: Coverage = { time, id, end: end === 'spent' || end === 'duration' ? end : 'cut-short' };
    const { stopper } = this;
    this.consoles.flush();
    const verdicts = this.entries.map(({ expectation: { where }, check, key }): Verdict => {
      const { lines, moment, way = '' } = check.failure(coverage) ?? {};
      const breach = moment && { ...moment, key: `expectation ${key} ${way}`, isFinal: check === stopper };
      return {
        where,
        expected: printable(check.expected),
        failure: lines?.map(printable).join('\n'),
        breach,
      };
    });
    for (const { expected, failure, breach } of failuresToTell(verdicts).slice(0, MOST_TRACED)) {
      if (!breach) continue;
      const { board, task, time: at, id: until } = breach;
      const message = withoutFolders(`expected: ${expected}\ninstead: ${failure}`);
      this.simulation.traceFailure({ kind: 'expectation', board, task, at, until, message });
    }
    return verdicts;
  }

  /** After `conclude`: the end of the console that the first failure concerns, unless that has shown it already. */
  lastLines(verdicts: readonly Verdict[]): string[] {
    const first = firstFailure(verdicts);
    const isShown = this.entries.some(
      ({ expectation }) => expectation.where === first?.where && 'text' in expectation,
    );
    const board = first?.breach?.board ?? '';
    const tail = first && !isShown ? this.tails.get(board) : undefined;
    const heading = printable(board ? `The end of ${board}'s console:` : 'The end of the consoles:');
    return tail ? [heading, ...tail.show(board === '')] : [];
  }

  private add(expectation: Expectation): void {
    const { simulation } = this;
    const boards = this.boardsOf(expectation);
    const check: Check =
      expectation.check === 'function'
        ? new FunctionCheck(expectation, simulation.boards, () => this.stopFor(check))
        : checkFor(expectation, boards ?? []);
    const last = this.entries.at(-1);
    const key = last?.expectation.where === expectation.where ? last.key : this.entries.length;
    this.entries.push({ expectation, check, key });
    if (!boards) this.unbound.push(check);
    for (const { name } of boards ?? []) entryOf(this.checksByBoard, name, () => []).push(check);
    if (check.deadline && expectation.before < Infinity)
      simulation.afterInstant(toMicros(expectation.before), () => check.deadline?.());
    if (check instanceof FunctionCheck && check.thrown)
      simulation.runner.afterThisInstant(() => this.stopFor(check));
  }

  private stopFor(check: Check): void {
    if (!this.stop) return;
    this.stopper ??= check;
    this.stop();
  }

  private boardsOf(expectation: Expectation): Board[] | undefined {
    const names = 'board' in expectation ? [expectation.board] : expectation.boards;
    return names?.map((name) => this.simulation.board(name));
  }

  private observe(event: TraceEvent): void {
    if (event.type === 'failure') return;
    this.consoles.observe(event);
    for (const check of this.unbound) check.event?.(event);
    for (const check of this.checksOf(event.board)) {
      check.event?.(event);
      if (event.type === 'task.exit') check.exit?.(event);
      if (event.type === 'select.wake') check.wake?.(event, this.origins?.of(event) ?? event.ready);
    }
  }

  private hear(withCodes: ConsoleLine): void {
    const line = withoutCodes(withCodes);
    for (const name of [line.board, ''])
      entryOf(this.tails, name, () => new ConsoleTail(LAST_LINES)).add(line);
    for (const check of this.checksOf(line.board)) check.line?.(line, withCodes);
    for (const check of this.unbound) check.line?.(line, withCodes);
  }

  private checksOf(board: string): readonly Check[] {
    return this.checksByBoard.get(board) ?? [];
  }
}

function detailFor(checks: readonly Check[]): Detail {
  if (checks.some((check) => check.event)) return 'all';
  if (checks.some((check) => 'wake' in check)) return 'wakes';
  return checks.some((check) => 'exit' in check) ? 'notable' : 'consoles';
}

function needsOrigins(expectation: Expectation): boolean {
  if (expectation.check !== 'select-wakes') return false;
  return expectation.from !== undefined || ['udp', 'tcp'].includes(expectation.kind);
}
