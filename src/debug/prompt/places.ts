// The commands that show and select boards, threads, frames and source.

import { defined } from '../../common/assert.js';
import { plural } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { table } from '../../observe/printer/style.js';
import { AT } from '../dwarf/entries.js';
import type { FrameView } from '../run/stack.js';
import { likeliest, NoProcess, type Thread } from '../threads.js';
import { countIn, type Command, type Listing, type Screen } from './screen.js';

const LISTED = 10;

export function selectedFrame({ session }: Screen): [Thread, FrameView] {
  const { selected, frame } = session.threads;
  if (!selected || !frame) throw new NoProcess(`No stack. ${selected?.whyNoFrames ?? ''}`.trimEnd());
  return [selected, frame];
}

function showBacktrace(screen: Screen, rest: string): void {
  const [thread] = selectedFrame(screen);
  const isFull = /\bfull\b/.test(rest);
  const [, sign, digits = ''] = /^(-?)(.*)$/s.exec(rest.replace(/-?full/, '').trim()) ?? [];
  const [count, frames] = [countIn(digits, Infinity), [...thread.frames.entries()]];
  for (const [level, view] of sign ? frames.slice(-count) : frames.slice(0, count)) {
    const locals = isFull ? screen.describeVariables(thread, view, false) : [];
    screen.print(
      `#${level}`.padEnd(3) + ` ${screen.describeFrame(thread, view)}`,
      ...locals.map((line) => `        ${line}`),
    );
  }
  if (!sign && count < frames.length) screen.print('(More stack frames follow...)');
}

function selectFrame(screen: Screen, level: number): void {
  if (!selectedFrame(screen)[0].frames[level]) throw new UsageError(`No frame at level ${level}.`);
  screen.session.threads.level = level;
  screen.showFrame();
}

function moveFrame(screen: Screen, by: number): void {
  const { level } = screen.session.threads;
  const wanted = Math.max(0, Math.min(level + by, selectedFrame(screen)[0].frames.length - 1));
  if (wanted === level && by !== 0)
    throw new UsageError(
      by > 0
        ? "Initial frame selected; you can't go up."
        : "Bottom (innermost) frame selected; you can't go down.",
    );
  selectFrame(screen, wanted);
}

function selectThread(screen: Screen, thread: Thread): void {
  screen.session.threads.select(thread);
  screen.showThread();
  screen.showFrame();
}

function threadsOn({ session }: Screen, name: string): Thread[] {
  const board = name === '' ? undefined : session.execution.simulation.board(name);
  return session.threads.all.filter((thread) => !board || thread.board === board);
}

function listThreads(screen: Screen, board: string): void {
  const rows = threadsOn(screen, board).map((thread) => {
    const view = thread.frames.find(({ place }) => place);
    const mark = thread === screen.session.threads.selected ? '*' : '';
    return [
      mark,
      String(thread.number),
      thread.name,
      thread.state,
      view ? screen.describeFrame(thread, view) : '',
    ];
  });
  if (rows.length === 0) return screen.print('No threads.');
  screen.print(...table([['', 'Id', 'Thread', 'State', 'Frame'], ...rows], 'lllll', (cell) => cell));
}

function listBoards(screen: Screen): void {
  const { execution, threads } = screen.session;
  const rows = [...execution.simulation.boards.values()].map((board) => {
    const state = board.kernel ? plural(board.kernel.tasks.all.length, 'thread') : 'powered off';
    return [board === threads.selected?.board ? '*' : '', board.name, state];
  });
  screen.print(...table([['', 'Board', `At ${screen.time}`], ...rows], 'lll', (cell) => cell));
}

/** Unlike a breakpoint, it may be at a line with no code. */
function listingAt({ lookup, listed, session }: Screen, location: string): Listing {
  const [, name, digits] = /^(?:(.*):)?(\d+)$/s.exec(location) ?? [];
  if (digits && !name && listed) return { file: listed.file, last: Number(digits) };
  const here = location === '.' ? session.threads.frame?.place : undefined;
  if (here) return { file: here.file, last: here.line };
  const { place, routine } = defined(lookup.sites(!digits ? location : name ? `${name}:1` : 'main')[0]).point;
  return { file: place.file, last: Number(digits ?? routine.entry?.number(AT.line) ?? place.line) };
}

/** As gdb's: around a place, between two lines, on from the last listing, or with `-` before it. */
function list(screen: Screen, rest: string): void {
  const [from = '', to] = rest.split(/\s*,\s*/);
  const listing =
    from === '' || from === '-' ? (screen.listed ?? listingAt(screen, 'main')) : listingAt(screen, from);
  const { file, last } = listing;
  const lines = screen.linesOf(file);
  if (lines.length === 0) throw new UsageError(`Cannot read ${file.path}.`);
  let first = listing.first === undefined ? last - LISTED / 2 : last + 1;
  const before = from === '-' ? Math.max(1, listing.first ?? first) : undefined;
  if (before === 1) throw new UsageError(`Already at the start of ${file.name}.`);
  if (before) first = before - LISTED;
  if (to !== undefined) first = from === '' ? countIn(to) + 1 - LISTED : last;
  first = Math.max(1, first);
  if (first > lines.length)
    throw new UsageError(`Line number ${first} out of range; ${file.name} has ${lines.length} lines.`);
  const shown = lines.slice(first - 1, to ? countIn(to) : (before ?? first + LISTED) - 1);
  screen.listed = { file, first, last: first - 1 + shown.length };
  screen.print(...shown.map((text, index) => `${first + index}\t${text}`));
}

export const PLACES: readonly Command[] = [
  {
    names: ['backtrace', 'bt', 'where', 'info stack'],
    usage: '[full] [N]',
    help: "the thread's calls",
    run: showBacktrace,
  },
  {
    names: ['frame', 'f', 'info frame'],
    usage: '[N]',
    help: 'select a frame, or show the selected one',
    run: (screen, rest) => selectFrame(screen, countIn(rest, screen.session.threads.level)),
  },
  {
    names: ['up'],
    usage: '[N]',
    help: "select the caller's frame",
    repeats: true,
    run: (screen, rest) => moveFrame(screen, countIn(rest)),
  },
  {
    names: ['down'],
    usage: '[N]',
    help: "select the callee's frame",
    repeats: true,
    run: (screen, rest) => moveFrame(screen, -countIn(rest)),
  },
  {
    names: ['list', 'l'],
    usage: '[LOCATION | FIRST,LAST | -]',
    help: 'show source',
    repeats: true,
    run: list,
  },
  { names: ['info threads'], usage: '[BOARD]', help: 'every task, with what it waits for', run: listThreads },
  {
    names: ['thread', 't'],
    usage: '[N | NAME]',
    help: 'select a thread; "thread apply all COMMAND" runs a command in each',
    run: (screen, rest) =>
      rest === '' ? screen.showThread() : selectThread(screen, screen.session.threads.find(rest)),
  },
  { names: ['info boards', 'boards'], usage: '', help: 'every board, and the time', run: listBoards },
  {
    names: ['board'],
    usage: 'NAME',
    help: 'select a thread of that board',
    run(screen, name) {
      if (name === '') return listBoards(screen);
      const thread = likeliest(threadsOn(screen, name));
      if (!thread) throw new NoProcess(`Board ${name} has no thread now.`);
      selectThread(screen, thread);
    },
  },
];
