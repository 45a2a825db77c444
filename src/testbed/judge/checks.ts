import type { Board } from '../../board/board.js';
import { formatDuration, messageOf } from '../../common/text.js';
import type { ConsoleLine } from '../../observe/console-lines.js';
import type { ReadyOrigin } from '../../observe/origins.js';
import type { Expectation } from '../../topology/model.js';
import type { SelectWakeEvent } from '../../trace/events.js';
import { readFlashFile } from '../flash/inspect.js';
import { couldNotBeJudged, describeQuota, Tally } from './tally.js';
import type { Coverage } from './verdict.js';

type Of<Kind extends Expectation['check']> = Extract<Expectation, { check: Kind }>;

const LINES_SHOWN = 5;
const TEXT_SHOWN = 200;

/** One expectation being judged. It hears only of its own board. */
export interface Check {
  readonly expected: string;
  line?(line: ConsoleLine): void;
  wake?(wake: SelectWakeEvent, ready: readonly Partial<ReadyOrigin>[]): void;
  /** Its `before` has come. */
  deadline?(): void;
  isSettled(time: number): boolean;
  /** What happened instead, a line each; none if it holds. */
  failure(coverage: Coverage): string[];
}

export function checkFor(expectation: Expectation, board: Board): Check {
  if (expectation.check === 'file') return new FileCheck(expectation, board);
  return expectation.check === 'select-wakes' ? new WakeCheck(expectation) : new PrintCheck(expectation);
}

class PrintCheck implements Check {
  readonly expected: string;
  private readonly tally: Tally;
  private readonly text: string;
  /** The end of earlier lines, in case the text spans several. */
  private carried = '';
  private readonly recent: ConsoleLine[] = [];

  constructor(expectation: Of<'prints' | 'never-prints'>) {
    const { board, text } = expectation;
    const isWanted = expectation.check === 'prints';
    const quota = isWanted ? expectation : { ...expectation, atLeast: 0, atMost: 0 };
    const when = describeQuota(isWanted ? quota : { ...quota, atMost: Infinity });
    this.expected = `${board} ${isWanted ? 'prints' : 'never prints'} ${JSON.stringify(text)}${when}`;
    this.tally = new Tally(quota);
    this.text = text;
  }

  line(line: ConsoleLine): void {
    if (!this.tally.hasTooMany && this.recent.push(line) > LINES_SHOWN) this.recent.shift();
    const pieces = `${this.carried}${line.text}\n`.split(this.text);
    for (let found = 1; found < pieces.length; found++) this.tally.add(line.time);
    this.carried = (pieces.at(-1) ?? '').slice(-this.text.length);
  }

  isSettled(time: number): boolean {
    return this.tally.isSettled(time);
  }

  failure(coverage: Coverage): string[] {
    const failure = this.tally.failure(coverage);
    if (!failure) return [];
    const lines = this.recent.map(
      ({ time, text }) => `  ${formatDuration(time).padStart(10)} | ${text.slice(0, TEXT_SHOWN)}`,
    );
    const heading = this.tally.hasTooMany ? 'its console until then:' : 'the end of its console:';
    return [failure, ...(lines.length > 0 ? [heading, ...lines] : ['its console is empty'])];
  }
}

class WakeCheck implements Check {
  readonly expected: string;
  private readonly tally: Tally;
  private readonly from: ReadonlySet<string> | undefined;
  private readonly seen = new Map<string, number>();

  constructor(private readonly expectation: Of<'select-wakes'>) {
    const { board, kind, from } = expectation;
    const source = from
      ? ` from ${from.length > 3 ? `any of ${from.length} boards` : from.join(' or ')}`
      : '';
    this.expected = `a select on ${board} wakes for ${kind === 'any' ? 'anything' : kind}${source}${describeQuota(expectation)}`;
    this.tally = new Tally(expectation);
    this.from = from && new Set(from);
  }

  wake({ reason, time }: SelectWakeEvent, ready: readonly Partial<ReadyOrigin>[]): void {
    const { kind: wanted } = this.expectation;
    let matches = false;
    for (const { kind, protocol, origin } of reason === 'ready' ? ready : [{ kind: reason }]) {
      const sender = origin?.type === 'serial.input' ? 'host' : origin?.board;
      const label = `${protocol ?? kind}${sender === undefined ? '' : ` from ${sender}`}`;
      this.seen.set(label, (this.seen.get(label) ?? 0) + 1);
      matches ||= [kind, protocol, 'any'].includes(wanted) && (!this.from || this.from.has(sender ?? ''));
    }
    if (matches) this.tally.add(time);
  }

  isSettled(time: number): boolean {
    return this.tally.isSettled(time);
  }

  failure(coverage: Coverage): string[] {
    const failure = this.tally.failure(coverage);
    if (!failure) return [];
    const commonest = [...this.seen].sort(([, a], [, b]) => b - a).slice(0, 8);
    const seen = commonest.map(([label, count]) => `${label} (${count})`).join(', ');
    return [failure, seen ? `in the whole run it woke for: ${seen}` : 'no select returned on that board'];
  }
}

/** Looks at the chip at `before`, or else at the end of the run. */
class FileCheck implements Check {
  readonly expected: string;
  private found: string[] | undefined = undefined;

  constructor(
    private readonly expectation: Of<'file'>,
    private readonly board: Board,
  ) {
    const { path, contains, equals, before } = expectation;
    const content = equals === undefined ? contains : equals;
    const what =
      content === undefined ? 'exists' : `${equals === undefined ? 'contains' : 'is'} ${excerpt(content)}`;
    this.expected = `${path} on ${board.name} ${what}${before < Infinity ? ` at ${formatDuration(before)}` : ''}`;
  }

  deadline(): void {
    this.found = this.look();
  }

  isSettled(): boolean {
    return this.found !== undefined;
  }

  failure({ time, end }: Coverage): string[] {
    const { after, before } = this.expectation;
    const isDue =
      end === 'spent' || time >= before || (end === 'duration' && before === Infinity && time >= after);
    return this.found ?? (isDue ? this.look() : [couldNotBeJudged(time)]);
  }

  private look(): string[] {
    const { path, contains, equals } = this.expectation;
    try {
      const content = readFlashFile(this.board, path);
      if (!content) return ['there is no such file'];
      const holds =
        content.includes(contains ?? '') && (equals === undefined || content.equals(Buffer.from(equals)));
      return holds ? [] : [`it has ${content.length} bytes: ${excerpt(content.toString())}`];
    } catch (error) {
      return [`it could not be read: ${messageOf(error)}`];
    }
  }
}

function excerpt(text: string): string {
  const half = TEXT_SHOWN / 2;
  return text.length > TEXT_SHOWN
    ? `${JSON.stringify(text.slice(0, half))} … ${JSON.stringify(text.slice(-half))}`
    : JSON.stringify(text);
}
