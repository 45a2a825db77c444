import type { Board } from '../board/board.js';
import { printable } from '../common/printable.js';
import type { Task } from '../kernel/core/task.js';

const MOST_LINES = 20;

/** What a task is doing, such as `waits in recv on fd 3 (udp 0.0.0.0:7)`. */
export function describeTask({ kernel }: Board, task: Task): string {
  if (task.suspended) return 'is suspended';
  if (!task.waiting) return task.cpuOwed > 0 && task.call === 'compute' ? 'is in compute' : 'is ready to run';
  const subject = task.list?.describe();
  const file = task.fd === undefined ? undefined : kernel?.io.files.find(task.fd)?.file;
  return `waits in ${task.call}${file ? ` on fd ${task.fd} (${file.name})` : ''}${subject ? ` for ${subject}` : ''}`;
}

/** One indented line for each task of `boards`, in that order. */
export function whoWaits(boards: Iterable<Board>): string {
  const lines: string[] = [];
  for (const board of new Set(boards)) {
    if (!board.kernel) lines.push(`${board.name} is powered off`);
    for (const task of board.kernel?.tasks.all ?? [])
      lines.push(`${board.name}/${task.name} ${describeTask(board, task)}`);
  }
  if (lines.length === 0) lines.push('no task is left');
  if (lines.length > MOST_LINES) lines.splice(MOST_LINES, Infinity, `and ${lines.length - MOST_LINES} more`);
  return lines.map((line) => `  ${printable(line)}`).join('\n');
}

export function describeDeadlock(board: Board, cycle: readonly Task[]): string {
  const path = [...cycle, cycle[0]].map((task) => task?.name).join(' -> ');
  const waits = cycle.map((task) => `${task.name} ${describeTask(board, task)}`);
  return printable(`deadlock on board ${board.name}, ${path}: ${waits.join('; ')}`);
}
