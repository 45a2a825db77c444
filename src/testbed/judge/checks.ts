import type { Board } from '../../board/board.js';
import { didYouMean, either } from '../../common/suggest.js';
import { formatDuration, messageOf } from '../../common/text.js';
import type { ConsoleLine } from '../../observe/console-lines.js';
import type { ReadyOrigin } from '../../observe/origins.js';
import type { Expectation, OwnCheck } from '../../topology/model.js';
import { WAKE_KINDS } from '../../topology/schema/schema.js';
import type { SelectWakeEvent, TaskExitEvent, TraceEvent } from '../../trace/events.js';
import { readFlashFile } from '../flash/inspect.js';
import { ConsoleTail } from './console-tail.js';
import { Pattern } from './pattern.js';
import { PatternSearch, TextSearch, type Search } from './search.js';
import { couldNotBeJudged, covers, describeQuota, Tally } from './tally.js';
import type { Coverage, Shortfall } from './verdict.js';

type OnBoards = Exclude<Expectation, OwnCheck>;
type Of<Kind extends OnBoards['check']> = OnBoards & { check: Kind };

const LINES_SHOWN = 5;
const TEXT_SHOWN = 200;
const NAMES_SHOWN = 3;

/** One expectation being judged. It hears only of its own boards. */
export interface Check {
  readonly expected: string;
  /** `line` is as a terminal shows it, and `withCodes` as it was written. */
  readonly line?: ((line: ConsoleLine, withCodes: ConsoleLine) => void) | undefined;
  /** This one makes the run build every event. */
  readonly event?: ((event: TraceEvent) => void) | undefined;
  wake?(wake: SelectWakeEvent, ready: readonly Partial<ReadyOrigin>[]): void;
  exit?(exit: TaskExitEvent): void;
  /** Its `before` has come. */
  deadline?(): void;
  /** Whatever may happen after `time`. */
  hasFailed(time: number): boolean;
  /** Undefined if it holds. */
  failure(coverage: Coverage): Shortfall | undefined;
}

export function checkFor(expectation: OnBoards, boards: Board[]): Check {
  if (expectation.check === 'file') return new FileCheck(expectation, boards);
  if (expectation.check === 'exits') return new ExitCheck(expectation);
  return expectation.check === 'select-wakes'
    ? new WakeCheck(expectation, boards)
    : new PrintCheck(expectation);
}

const someOf = (names: string[]): string =>
  names.length > NAMES_SHOWN ? `${names.length} boards` : either(names);
const subjectOf = (scope: OnBoards): string =>
  'board' in scope ? scope.board : `any of ${someOf(scope.boards)}`;
const soleBoard = (scope: OnBoards): string => ('board' in scope ? scope.board : '');

class PrintCheck implements Check {
  readonly expected: string;
  private readonly tally: Tally;
  private readonly search: Search;
  private readonly recent = new ConsoleTail(LINES_SHOWN);

  constructor(private readonly expectation: Of<'prints' | 'never-prints' | 'matches' | 'never-matches'>) {
    const { check, text, where } = expectation;
    const isWanted = 'atLeast' in expectation;
    const quota = isWanted ? expectation : { ...expectation, atLeast: 0, atMost: 0 };
    const when = describeQuota(isWanted ? quota : { ...quota, atMost: Infinity });
    const never =
      'board' in expectation ? `${expectation.board} never` : `none of ${someOf(expectation.boards)}`;
    const isPattern = check.endsWith('matches');
    this.search = isPattern ? new PatternSearch(text, where) : new TextSearch(text);
    const what = isPattern ? `a line that matches /${text}/` : JSON.stringify(text);
    this.expected = `${isWanted ? subjectOf(expectation) : never} prints ${what}${when}`;
    this.tally = new Tally(quota, soleBoard(expectation));
  }

  line(shown: ConsoleLine, withCodes: ConsoleLine): void {
    const line = this.search.needsCodes ? withCodes : shown;
    if (!this.tally.hasTooMany) this.recent.add(line);
    for (const piece of this.search.findIn(line)) this.tally.add(piece);
  }

  hasFailed(time: number): boolean {
    return this.tally.hasFailed(time);
  }

  failure(coverage: Coverage): Shortfall | undefined {
    const failure = this.tally.failure(coverage);
    const isSole = 'board' in this.expectation;
    const [whose, are] = isSole ? ['its console', 'is'] : ['their consoles', 'are'];
    const heading = this.tally.hasTooMany ? `${whose} until then:` : `the end of ${whose}:`;
    failure?.lines.push(
      ...(this.recent.isEmpty ? [`${whose} ${are} empty`] : [heading, ...this.recent.show(!isSole)]),
    );
    return failure;
  }
}

class WakeCheck implements Check {
  readonly expected: string;
  private readonly tally: Tally;
  private readonly from: ReadonlySet<string> | undefined;
  private readonly seen = new Map<string, number>();

  constructor(
    private readonly expectation: Of<'select-wakes'>,
    private readonly boards: Board[],
  ) {
    const { kind, from } = expectation;
    const source = from ? ` from ${from.length > NAMES_SHOWN ? 'any of ' : ''}${someOf(from)}` : '';
    this.expected = `a select on ${subjectOf(expectation)} wakes for ${kind === 'any' ? 'anything' : kind}${source}${describeQuota(expectation)}`;
    this.tally = new Tally(expectation, soleBoard(expectation));
    this.from = from && new Set(from);
  }

  wake(wake: SelectWakeEvent, ready: readonly Partial<ReadyOrigin>[]): void {
    const { reason } = wake;
    const { kind: wanted } = this.expectation;
    let matches = false;
    for (const { kind, protocol, origin } of reason === 'ready' ? ready : [{ kind: reason }]) {
      const sender = origin?.type === 'serial.input' ? 'host' : origin?.board;
      const label = `${protocol ?? kind}${sender === undefined ? '' : ` from ${sender}`}`;
      this.seen.set(label, (this.seen.get(label) ?? 0) + 1);
      matches ||= [kind, protocol, 'any'].includes(wanted) && (!this.from || this.from.has(sender ?? ''));
    }
    if (matches) this.tally.add(wake);
  }

  hasFailed(time: number): boolean {
    return this.tally.hasFailed(time);
  }

  failure(coverage: Coverage): Shortfall | undefined {
    const failure = this.unknownKind(coverage) ?? this.tally.failure(coverage);
    if (!failure) return undefined;
    const commonest = [...this.seen].sort(([, a], [, b]) => b - a).slice(0, 8);
    const seen = commonest.map(([label, count]) => `${label} (${count})`).join(', ');
    const none = `no select returned on ${'board' in this.expectation ? 'that board' : 'those boards'}`;
    failure.lines.push(seen ? `in the whole run it woke for: ${seen}` : none);
    return failure;
  }

  /** Only the run shows which kinds the users' drivers bring. A misspelt one would never be too many. */
  private unknownKind(coverage: Coverage): Shortfall | undefined {
    const { expectation, boards } = this;
    const kinds = [...WAKE_KINDS, ...boards.flatMap(({ driverKinds }) => driverKinds ?? [])];
    if (kinds.includes(expectation.kind) || !covers(coverage, expectation)) return undefined;
    const line = `no driver of the kind ${JSON.stringify(expectation.kind)} was installed${didYouMean(expectation.kind, kinds)}`;
    const moment = { time: coverage.time, id: coverage.id, board: soleBoard(expectation) };
    return { lines: [line], moment, way: 'kind' };
  }
}

class ExitCheck implements Check {
  readonly expected: string;
  private readonly tally: Tally;

  constructor(private readonly expectation: Of<'exits'>) {
    this.expected = `task ${expectation.task} on ${subjectOf(expectation)} exits${describeQuota(expectation)}`;
    this.tally = new Tally(expectation, soleBoard(expectation));
  }

  exit(exit: TaskExitEvent): void {
    if (exit.task === this.expectation.task && exit.outcome === 'returned') this.tally.add(exit);
  }

  hasFailed(time: number): boolean {
    return this.tally.hasFailed(time);
  }

  failure(coverage: Coverage): Shortfall | undefined {
    return this.tally.failure(coverage);
  }
}

/** Looks at the chips at `before`, or else at the end of the run. */
class FileCheck implements Check {
  readonly expected: string;
  private readonly pattern: Pattern | undefined;
  private found: string[] | undefined = undefined;

  constructor(
    private readonly expectation: Of<'file'>,
    private readonly boards: Board[],
  ) {
    const { path, contains, equals, matches, before, where } = expectation;
    this.pattern = matches === undefined ? undefined : new Pattern(matches, where);
    let what = matches === undefined ? 'exists' : `matches /${matches}/`;
    if (contains !== undefined) what = `contains ${excerpt(contains)}`;
    if (equals !== undefined) what = `is ${excerpt(equals)}`;
    this.expected = `${path} on ${subjectOf(expectation)} ${what}${before < Infinity ? ` at ${formatDuration(before)}` : ''}`;
  }

  deadline(): void {
    this.found = this.look();
  }

  hasFailed(): boolean {
    return Boolean(this.found?.length);
  }

  failure(coverage: Coverage): Shortfall | undefined {
    const { expectation } = this;
    const { after, before } = expectation;
    const endsAtItsStart = coverage.end === 'duration' && before === Infinity && coverage.time === after;
    const isDue = endsAtItsStart || covers(coverage, expectation);
    const lines = this.found ?? (isDue ? this.look() : undefined);
    if (!lines) return couldNotBeJudged(coverage);
    const moment = { time: Math.min(coverage.time, before), id: coverage.id, board: soleBoard(expectation) };
    return lines.length > 0 ? { lines, moment } : undefined;
  }

  /** Nothing if it holds on any board. */
  private look(): string[] {
    const lines: string[] = [];
    for (const board of this.boards) {
      const instead = this.lookAt(board);
      if (instead === undefined) return [];
      lines.push('board' in this.expectation ? instead : `on ${board.name} ${instead}`);
    }
    return lines.slice(0, LINES_SHOWN);
  }

  private lookAt(board: Board): string | undefined {
    const { path, contains = '', equals } = this.expectation;
    let content: Buffer | undefined;
    try {
      content = readFlashFile(board, path);
    } catch (error) {
      return `it could not be read: ${messageOf(error)}`;
    }
    if (!content) return 'there is no such file';
    const holds =
      content.includes(contains) &&
      (equals === undefined || content.equals(Buffer.from(equals))) &&
      (this.pattern?.test(content.toString()) ?? true);
    return holds ? undefined : `it has ${content.length} bytes: ${excerpt(content.toString())}`;
  }
}

function excerpt(text: string): string {
  const half = TEXT_SHOWN / 2;
  return text.length > TEXT_SHOWN
    ? `${JSON.stringify(text.slice(0, half))} … ${JSON.stringify(text.slice(-half))}`
    : JSON.stringify(text);
}
