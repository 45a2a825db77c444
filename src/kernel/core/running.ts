/** A task, or a user's driver while it serves an interrupt. */
export interface BoardCode {
  readonly name: string;
  readonly scheduler: { readonly board: string };
}

/**
 * What is executing at this moment, on any board of any testbed. It is set and cleared within one synchronous call, so
 * testbeds do not meet in it. It lets what JavaScript makes global, such as `Date`, answer for the right board.
 */
export const running: { code: BoardCode | undefined } = { code: undefined };

/** 1 while a board's CPU runs its tasks, for another thread to see. */
export const inTask = new Uint8Array(new SharedArrayBuffer(1));
