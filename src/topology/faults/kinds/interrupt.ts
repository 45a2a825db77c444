// Raises an interrupt line from outside, as a key press or a sensor would.

import * as z from 'zod';
import { integer } from '../../../common/quantities.js';
import { FIRST_FREE_LINE, INTERRUPT_LINES } from '../../../kernel/hal/interrupt-lines.js';
import { names, optional } from '../../schema/values.js';
import { step, type FaultKind } from '../kind.js';

export interface Interrupt {
  do: 'interrupt';
  board: string;
  line: number;
  data: unknown;
}

const STEPS = {
  interrupt: step({
    interrupt: integer(FIRST_FREE_LINE, INTERRUPT_LINES - 1).describe('The interrupt line to raise'),
    on: names.describe('The boards to raise it on'),
    data: optional(z.unknown(), 'Anything; the handler gets it'),
  }),
};

export const interrupt = {
  steps: STEPS,
  read({ values, at }, { names }): Interrupt[] {
    const [line, data] = [values.interrupt ?? 0, at.data?.data()];
    return names.listBoards(at.on).map((board) => ({ do: 'interrupt', board, line, data }));
  },
  apply: { interrupt: ({ board, line, data }, target) => target.board(board).stimulate(line, data) },
  board: {
    /** Raises a line that a user's driver has connected. Its handler gets `data`. */
    interrupt: (call, line: number, data?: unknown): Interrupt[] =>
      call.read({ interrupt: line, on: call.board, data }),
  },
} satisfies FaultKind<Interrupt, typeof STEPS>;
