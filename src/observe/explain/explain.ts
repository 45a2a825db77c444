import { groupBy } from '../../common/maps.js';
import { formatDuration, plural, printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { HeaderBoard, TraceHeader } from '../../trace/header.js';
import { isRest, type WaitEnd } from '../calls.js';
import { endOf, headlineOf } from '../failures.js';
import { traitsPhrase } from '../links.js';
import { coloursOf, jsonLine, type Colours } from '../printer/style.js';
import { selectLines } from '../printer/summary.js';
import { streakPhrase } from '../story/call-words.js';
import { Storyteller, type FailureStory, type Remark, type Story } from '../story/story.js';
import { TraceReader } from '../trace-file/reader.js';
import { actor, driftPhrase, listOf, moment } from '../words.js';
import { callLines, callsBefore, type ListedCall } from './call-list.js';
import { failureLines, storyLines } from './story-lines.js';
import { Survey } from './survey.js';
import { isNarrow, type Question } from './wakes.js';

/** Most servers end a run asleep, so an overview tells of only a few. */
const WAITING_IN_OVERVIEW = 3;
const DEFAULT_LIMIT = { stories: 10, calls: 40 };
const MOST_REPEATED = 5;
const MOST_ODDITIES = 5;

export interface ExplainOptions extends Omit<Question, 'limit' | 'fill'> {
  limit?: number | undefined;
  /** Lists calls in place of stories. */
  calls?: boolean | undefined;
  json: boolean;
  colour: boolean;
}

export interface Explanation {
  text: string;
  /** For standard error. */
  warning: string | undefined;
}

interface Section {
  heading: string;
  stories: Story[];
}

/** What `qplus explain` prints. Throws a `UsageError` for a bad trace or question. */
export async function explain(path: string, options: ExplainOptions): Promise<Explanation> {
  const limit = options.limit ?? DEFAULT_LIMIT[options.calls ? 'calls' : 'stories'];
  const question = { ...options, limit, fill: options.limit !== undefined };
  const trace = new TraceReader(path);
  try {
    const survey = await trace.scan((header) => new Survey(checkBoard(header, question), question));
    checkTask(survey, question);
    const answer = new Answer(trace, survey, question);
    const warning = warningOf(trace, path, question);
    if (options.json) return { text: recordsOf(answer, options).map(jsonLine).join(''), warning };
    const colours = coloursOf(options.colour);
    const lines = [
      ...title(trace, survey.header, colours),
      ...(options.calls ? listing : telling)(answer, options, colours),
    ];
    return { text: `${lines.join('\n')}\n`, warning };
  } finally {
    trace.close();
  }
}

function recordsOf(answer: Answer, { calls }: ExplainOptions): object[] {
  if (calls) return answer.calls().map((call) => ({ type: 'call', ...call }));
  const failure = answer.failure();
  return [
    ...(failure ? [{ type: 'failure', ...failure }] : []),
    ...answer.repeated(failure).map((remark) => ({ type: 'repeated', ...remark })),
    ...answer.sections().flatMap(({ stories }) => stories.map((story) => ({ type: 'story', ...story }))),
  ];
}

function telling(answer: Answer, options: ExplainOptions, colours: Colours): string[] {
  const [failure, sections] = [answer.failure(), answer.sections()];
  return [
    ...opening(answer.survey, failure, colours),
    ...repeatedLines(answer.repeated(failure), colours),
    ...(options.at === undefined ? overview(answer.survey, colours) : []),
    ...(failure && sections.length === 0 ? [] : body(sections, options, colours)),
  ];
}

function listing(answer: Answer, options: ExplainOptions, colours: Colours): string[] {
  const { at } = options;
  const calls = answer.calls();
  if (calls.length === 0) return ['', printable(`The trace has no call${whose(options)} to list.`)];
  const end = answer.survey.failures.list.length > 0 ? 'the failure' : 'the trace ends';
  const heading =
    at === undefined
      ? `The last calls${whose(options)} before ${end}:`
      : `Calls${whose(options)} around ${moment(at)}:`;
  return [
    '',
    printable(heading),
    ...callLines(calls, at, colours),
    ...repeatedLines(answer.repeated(), colours),
  ];
}

class Answer {
  private readonly teller: Storyteller;

  constructor(
    private readonly trace: TraceReader,
    readonly survey: Survey,
    private readonly question: Question,
  ) {
    this.teller = new Storyteller(survey.header, trace);
  }

  /** The first, unless the question is about something else. */
  failure(): FailureStory | undefined {
    const { board, task, at } = this.question;
    const failure = this.survey.failures.list.find(
      (each) => each.board === (board ?? each.board) && each.task === (task ?? each.task),
    );
    return failure && at === undefined ? this.teller.ofFailure(failure) : undefined;
  }

  /** The calls that failed again and again, less those that a failure's story has. */
  repeated(failure?: FailureStory): Remark[] {
    const told = new Set(failure?.boards.flatMap(({ failedCalls }) => failedCalls.map(({ id }) => id)));
    const streaks = this.survey.failedCalls.repeated.filter(({ last }) => !told.has(last.id));
    return streaks.slice(0, MOST_REPEATED).map((streak) => {
      const { last } = streak;
      return {
        id: last.id,
        time: last.time,
        sentence: `${actor(last)}: ${streakPhrase(streak, this.teller.scene)}`,
      };
    });
  }

  calls(): ListedCall[] {
    const { survey, question, trace } = this;
    const [failure] = survey.failures.list;
    const end = question.at === undefined && failure ? endOf(failure, trace) : survey.endOfCalls;
    return callsBefore(this.teller.scene, question, end, question.limit);
  }

  sections(): Section[] {
    return this.allSections().filter(({ stories }) => stories.length > 0);
  }

  private allSections(): Section[] {
    const { at } = this.question;
    if (at === undefined) return [this.sampled(), this.waiting(Infinity)];
    const { nearest, spanning } = this.survey.woken;
    const asleep = isNarrow(this.question) ? spanning.filter((wake) => !nearest.includes(wake)) : [];
    return [
      this.section(`Nearest to ${moment(at)}:`, nearest),
      this.section(`Asleep at ${moment(at)}, and woken later:`, asleep),
      ...(isNarrow(this.question) || nearest.length === 0 ? [this.waiting(at)] : []),
    ];
  }

  private section(heading: string, wakes: WaitEnd[]): Section {
    return { heading, stories: wakes.map((wake) => this.teller.ofWake(wake)) };
  }

  private sampled(): Section {
    const { count } = this.survey.woken;
    const wakes = this.survey.woken.pick();
    const advice = 'Choose others with --board, --task and --at, or more with --limit.';
    const some = `${wakes.length} of ${count} wake-ups, with the slowest of each sort. ${advice}`;
    return this.section(wakes.length === count ? `${plural(count, 'wake-up')}:` : some, wakes);
  }

  private waiting(before: number): Section {
    const { limit } = this.question;
    const waits = this.survey.waiting.filter(
      (wait) => wait.time < before && (isNarrow(this.question) || !isRest(wait)),
    );
    const told = waits.slice(0, isNarrow(this.question) ? limit : Math.min(limit, WAITING_IN_OVERVIEW));
    const part = told.length < waits.length ? `, the longest ${told.length} of ${waits.length}` : '';
    const stories = told.map((wait) => this.teller.ofWait(wait, this.trace.last));
    return { heading: `Still waiting when the trace ends${part}:`, stories };
  }
}

function title(trace: TraceReader, header: TraceHeader, { bold }: Colours): string[] {
  const size = `${plural(header.boards.length, 'board')}, ${plural(trace.count, 'event')} in ${formatDuration(trace.last.time)}`;
  const run = printable(`(${header.network} network, seed ${header.seed})`);
  return [`${bold(printable(header.name))}: ${size} ${run}`, ...oddities(header).map(printable)];
}

/** The failure that is told in full, and a line for each other. */
function opening({ failures }: Survey, told: FailureStory | undefined, colours: Colours): string[] {
  const others = failures.list
    .filter(({ id }) => id !== told?.id)
    .map((failure) => `${colours.red('✗')} ${printable(headlineOf(failure))}`);
  return [told ? failureLines(told, colours) : [], others].flatMap((lines) =>
    lines.length > 0 ? ['', ...lines] : [],
  );
}

function overview({ statistics }: Survey, colours: Colours): string[] {
  const boards = statistics.boards.filter(({ wakes, timeouts }) => wakes + timeouts > 0);
  return boards.length === 0 ? [] : ['', ...selectLines(boards, colours)];
}

const driftOf = ({ drift }: HeaderBoard): number => drift ?? 0;

/** What a reader of the times would not assume. */
function oddities({ boards, links }: TraceHeader): string[] {
  const drifting = groupBy(boards.filter(driftOf), driftOf);
  const clocks = [...drifting].map(
    ([drift, group]) =>
      `The clock of ${listOf(group.map(({ name }) => name))} runs ${driftPhrase(drift)}; times here are true times.`,
  );
  const rules = links
    .filter(({ oneWay }) => oneWay)
    .map(
      (rule) =>
        `One way, from ${listOf(rule.between[0])} to ${listOf(rule.between[1])}: ${traitsPhrase(rule)}.`,
    );
  return [clocks, rules].flatMap((lines) =>
    lines.length > MOST_ODDITIES
      ? [...lines.slice(0, MOST_ODDITIES), `And ${lines.length - MOST_ODDITIES} more.`]
      : lines,
  );
}

function repeatedLines(remarks: Remark[], { yellow }: Colours): string[] {
  const lines = remarks.map(
    ({ time, sentence }) => `  ${yellow('✗')} ${printable(`until ${moment(time)}, ${sentence}`)}`,
  );
  return lines.length > 0 ? ['', 'Calls that failed again and again:', ...lines] : [];
}

function whose({ board, task }: ExplainOptions): string {
  return `${task === undefined ? '' : ` of task ${task}`}${board === undefined ? '' : ` on ${board}`}`;
}

function body(sections: Section[], options: ExplainOptions, colours: Colours): string[] {
  if (sections.length === 0)
    return ['', printable(`The trace has no wait${whose(options)} to explain. List the calls with --calls.`)];
  return sections.flatMap(({ heading, stories }) => [
    '',
    heading,
    ...stories.flatMap((story) => ['', ...storyLines(story, colours)]),
  ]);
}

function warningOf({ cutOff, last }: TraceReader, path: string, { at = 0 }: Question): string | undefined {
  if (cutOff)
    return printable(`${path} is cut off; it was read to its last whole line, at ${moment(last.time)}`);
  return at > last.time ? printable(`${path} ends at ${moment(last.time)}, before ${moment(at)}`) : undefined;
}

function checkBoard(header: TraceHeader, { board }: Question): TraceHeader {
  const names = header.boards.map(({ name }) => name);
  if (board !== undefined && !names.includes(board)) throw unknown('the trace', 'board', board, names);
  return header;
}

function checkTask({ taskNames }: Survey, { board, task }: Question): void {
  if (task !== undefined && !taskNames.has(task))
    throw unknown(board ?? 'the trace', 'task', task, [...taskNames]);
}

function unknown(owner: string, noun: string, name: string, known: string[]): UsageError {
  return new UsageError(
    printable(`${owner} has no ${noun} "${name}"; it has ${listOf(known, 10) || 'none'}`),
  );
}
