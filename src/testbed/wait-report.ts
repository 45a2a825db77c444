import type { Board } from '../board/board.js';
import { printable } from '../common/text.js';
import { IDLE, type Task } from '../kernel/core/task/task.js';

const MOST_LINES = 20;

/** What a task is doing, such as `waits in recv on fd 3 (udp 0.0.0.0:7)`. */
export function describeTask({ kernel }: Board, task: Task): string {
  if (task.suspended) return 'is suspended';
  if (!task.waiting) return task.cpuOwed > 0 && task.call === 'compute' ? 'is in compute' : 'is ready to run';
  const subject = task.list?.describe();
  if (task.call === IDLE) return subject ? `waits for ${subject}` : 'is idle';
  const file = task.fd === undefined ? undefined : kernel?.io.files.find(task.fd)?.file;
  return `waits in ${task.call}${file ? ` on fd ${task.fd} (${file.name})` : ''}${subject ? ` for ${subject}` : ''}`;
}

/** One indented line for each of the first tasks of the boards, in that order. */
export function whoWaits(...groups: Iterable<Board>[]): string {
  const lines: string[] = [];
  for (const line of linesAbout(groups)) {
    if (lines.push(lines.length < MOST_LINES ? line : 'and more') > MOST_LINES) break;
  }
  if (lines.length === 0) lines.push('no task is left');
  return lines.map((line) => `  ${printable(line)}`).join('\n');
}

function* linesAbout(groups: Iterable<Board>[]): Generator<string> {
  const seen = new Set<Board>();
  for (const group of groups) {
    for (const board of group) {
      if (seen.has(board)) continue;
      seen.add(board);
      if (!board.kernel) yield `${board.name} is powered off`;
      for (const task of board.kernel?.tasks.all ?? [])
        yield `${board.name}/${task.name} ${describeTask(board, task)}`;
    }
  }
}

export function describeDeadlock(board: Board, tasks: readonly Task[]): string {
  const isCycle = tasks.every((task, index) => task.blocker === (tasks[index + 1] ?? tasks[0]));
  const how = isCycle
    ? [...tasks, tasks[0]].map((task) => task?.name).join(' -> ')
    : 'with no thread or timer left that could end it';
  const waits = tasks.slice(0, MOST_LINES).map((task) => `${task.name} ${describeTask(board, task)}`);
  if (tasks.length > MOST_LINES) waits.push('and more');
  return printable(`deadlock on board ${board.name}, ${how}: ${waits.join('; ')}`);
}
