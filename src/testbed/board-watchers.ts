import type { Board } from '../board/board.js';
import type { Task } from '../kernel/core/task/task.js';

/** Whoever has to know what becomes of a board. */
export interface BoardWatcher {
  booted?(): void;
  poweredOff?(): void;
  deadlocked?(cycle: readonly Task[], report: string): void;
}

/** Kept by board, so that booting many boards that each have an `exec` waiting is not quadratic. */
export class BoardWatchers {
  private readonly byBoard = new Map<Board | undefined, readonly BoardWatcher[]>();

  /** With no board, it watches them all. */
  add(watcher: BoardWatcher, board?: Board): void {
    this.byBoard.set(board, (this.byBoard.get(board) ?? []).concat(watcher));
  }

  remove(watcher: BoardWatcher, board: Board): void {
    const left = this.byBoard.get(board)?.filter((other) => other !== watcher);
    if (left?.length) this.byBoard.set(board, left);
    else this.byBoard.delete(board);
  }

  of(board: Board): BoardWatcher[] {
    return [...(this.byBoard.get(board) ?? []), ...(this.byBoard.get(undefined) ?? [])];
  }
}
