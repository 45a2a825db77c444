import { groupBy } from '../../common/maps.js';
import { formatDuration, plural, printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import type { SelectWakeEvent } from '../../trace/events.js';
import type { HeaderBoard, TraceHeader } from '../../trace/header.js';
import { headlineOf } from '../failures.js';
import { traitsPhrase } from '../links.js';
import { coloursOf, jsonLine, type Colours } from '../printer/style.js';
import { selectLines } from '../printer/summary.js';
import { Storyteller, type FailureStory, type Story } from '../story/story.js';
import { TraceReader } from '../trace-file/reader.js';
import { driftPhrase, listOf, moment } from '../words.js';
import { failureLines, storyLines } from './story-lines.js';
import { Survey, type Question } from './survey.js';

/** Most servers end a run asleep in a select, so an overview tells of only a few. */
const WAITING_IN_OVERVIEW = 3;
const DEFAULT_LIMIT = 10;
const MOST_ODDITIES = 5;

export interface ExplainOptions extends Omit<Question, 'limit' | 'fill'> {
  limit?: number | undefined;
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
  const question = { ...options, limit: options.limit ?? DEFAULT_LIMIT, fill: options.limit !== undefined };
  const trace = new TraceReader(path);
  try {
    const survey = await trace.scan((header) => new Survey(checkBoard(header, question), question));
    checkTask(survey, question);
    const answer = new Answer(trace, survey, question);
    const failure = answer.failure();
    const sections = answer.sections().filter(({ stories }) => stories.length > 0);
    const warning = warningOf(trace, path, question);
    if (options.json) {
      const stories = sections.flatMap(({ stories }) =>
        stories.map((story) => ({ type: 'story', ...story })),
      );
      const all = failure ? [{ type: 'failure', ...failure }, ...stories] : stories;
      return { text: all.map(jsonLine).join(''), warning };
    }
    const colours = coloursOf(options.colour);
    const lines = [
      ...title(trace, survey.header, colours),
      ...opening(survey, failure, colours),
      ...(options.at === undefined ? overview(survey, colours) : []),
      ...(failure && sections.length === 0 ? [] : body(sections, options, colours)),
    ];
    return { text: `${lines.join('\n')}\n`, warning };
  } finally {
    trace.close();
  }
}

class Answer {
  private readonly teller: Storyteller;
  private readonly isNarrow: boolean;

  constructor(
    private readonly trace: TraceReader,
    private readonly survey: Survey,
    private readonly question: Question,
  ) {
    this.teller = new Storyteller(survey.header, trace);
    this.isNarrow = question.board !== undefined || question.task !== undefined;
  }

  /** The first, unless the question is about something else. */
  failure(): FailureStory | undefined {
    const { board, task, at } = this.question;
    const failure = this.survey.failures.list.find(
      (each) => each.board === (board ?? each.board) && each.task === (task ?? each.task),
    );
    return failure && at === undefined ? this.teller.ofFailure(failure) : undefined;
  }

  sections(): Section[] {
    const { at } = this.question;
    if (at === undefined) return [this.sampled(), this.waiting(Infinity)];
    const { nearest, spanning } = this.survey;
    const asleep = this.isNarrow ? spanning.filter((wake) => !nearest.includes(wake)) : [];
    return [
      this.section(`Nearest to ${moment(at)}:`, nearest),
      this.section(`Asleep at ${moment(at)}, and woken later:`, asleep),
      ...(this.isNarrow || nearest.length === 0 ? [this.waiting(at)] : []),
    ];
  }

  private section(heading: string, wakes: SelectWakeEvent[]): Section {
    return { heading, stories: wakes.map((wake) => this.teller.ofWake(wake)) };
  }

  private sampled(): Section {
    const { count } = this.survey.sample;
    const wakes = this.survey.sample.pick(this.question.fill);
    const advice = 'Choose others with --board, --task and --at, or more with --limit.';
    const some = `${wakes.length} of ${count} wake-ups, with the slowest of each sort. ${advice}`;
    return this.section(wakes.length === count ? `${plural(count, 'wake-up')}:` : some, wakes);
  }

  private waiting(before: number): Section {
    const { limit } = this.question;
    const waits = this.survey.waiting.filter(({ time }) => time < before);
    const told = waits.slice(0, this.isNarrow ? limit : Math.min(limit, WAITING_IN_OVERVIEW));
    const part = told.length < waits.length ? `, the longest ${told.length} of ${waits.length}` : '';
    const stories = told.map((wait) => this.teller.ofWait(wait, this.trace.last));
    return { heading: `Still in select when the trace ends${part}:`, stories };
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

function body(sections: Section[], { board, task }: ExplainOptions, colours: Colours): string[] {
  if (sections.length === 0) {
    const whose = `${task === undefined ? '' : ` of task ${task}`}${board === undefined ? '' : ` on ${board}`}`;
    return ['', printable(`The trace has no select${whose} to explain.`)];
  }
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
