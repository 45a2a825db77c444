import { FailedCalls, type CallEvent } from '../../calls.js';
import { ConsoleLines, withoutCodes, type ConsoleLine } from '../../console-lines.js';
import { boardOf, mediumOf } from '../../links.js';
import { streakPhrase } from '../call-words.js';
import { disorderAt } from '../datagrams.js';
import type { Mark, Scene } from '../scene.js';
import type { BoardReport, Remark } from '../types.js';

const MOST_BOARDS = 6;
/** Of a console, of failed calls and of odd datagrams. */
const [MOST_LINES, MOST_CALLS, MOST_DATAGRAMS] = [10, 5, 3];
const LONGEST_LINE = 200;
/** How many of a board's calls are gone through. */
const CALLS_READ = 100_000;

/** What the first few of these boards had last printed and failed in before event `end`, if they have anything to tell. */
export function reportsOn(scene: Scene, names: readonly string[], end: number): BoardReport[] {
  const inside = new Set(scene.boards.map(({ name }) => name));
  const reports: BoardReport[] = [];
  for (const board of [...new Set(names)].filter((name) => inside.has(name)).slice(0, 4 * MOST_BOARDS)) {
    const mark = { board, id: end };
    const datagrams = disorderAt(scene, mark).slice(-MOST_DATAGRAMS);
    const report = {
      board,
      console: consoleOf(scene, mark),
      failedCalls: failedCallsOf(scene, mark),
      datagrams,
    };
    if (!isEmpty(report) && reports.push(report) === MOST_BOARDS) break;
  }
  return reports;
}

/** The machines that have lately sent to a board, the latest first. One that has fallen silent is on no chain. */
export function sendersTo(scene: Scene, mark: Mark): string[] {
  const senders = new Set<string>();
  for (const { from } of scene.recent(mark, ['net.deliver', 'net.drop']))
    senders.add(scene.machineAt(from, mark.board));
  for (const port of ['tty0', 'tty1'])
    for (const other of mediumOf(scene.header, `${mark.board}/${port}`)?.ports ?? [])
      senders.add(boardOf(other));
  return [...senders];
}

/** Leaves out the console that `text` ends with already, as that of a failed `prints` does. */
export function withoutConsoleOf(
  board: string,
  text: string,
  reports: readonly BoardReport[],
): BoardReport[] {
  const isShown = (report: BoardReport): boolean =>
    report.board === board && text.includes(`| ${report.console.at(-1)?.sentence}`);
  return reports
    .map((report) => (isShown(report) ? { ...report, console: [] } : report))
    .filter((report) => !isEmpty(report));
}

function isEmpty({ console, failedCalls, datagrams }: BoardReport): boolean {
  return console.length + failedCalls.length + datagrams.length === 0;
}

function consoleOf(scene: Scene, mark: Mark): Remark[] {
  const lines: ConsoleLine[] = [];
  const reader = new ConsoleLines((line) => lines.push(line));
  for (const event of [...scene.recent(mark, ['console', 'power'])].reverse()) reader.observe(event);
  reader.flush();
  return lines
    .slice(-MOST_LINES)
    .map(withoutCodes)
    .map(({ id, time, text }) => ({ id, time, sentence: text.slice(0, LONGEST_LINE) }));
}

function failedCallsOf(scene: Scene, mark: Mark): Remark[] {
  const calls: CallEvent[] = [...scene.recent(mark, ['syscall', 'syscall.return'], 0, CALLS_READ)];
  const failed = new FailedCalls();
  for (const call of calls.reverse()) failed.observe(call);
  return failed.latest.slice(-MOST_CALLS).map((streak) => {
    const { id, time, task } = streak.last;
    return { id, time, sentence: `task ${task}: ${streakPhrase(streak, scene)}` };
  });
}
