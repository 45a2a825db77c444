// Raises an interrupt line from outside, as a key press or a sensor would.

import * as z from 'zod';
import { integer } from '../../../common/quantities.js';
import { FIRST_FREE_LINE, INTERRUPT_LINES } from '../../../kernel/hal/interrupt-lines.js';
import { names, optional } from '../../schema/values.js';
import { step, TIMING, type FaultKind, type OnBoards } from '../kind.js';

export interface Interrupt {
  do: 'interrupt';
  board: string;
  line: number;
  data: unknown;
}

type Rule = OnBoards<'interrupt'> & Pick<Interrupt, 'line' | 'data'>;

const KEYS = {
  interrupt: integer(FIRST_FREE_LINE, INTERRUPT_LINES - 1).describe('The interrupt line to raise'),
  on: names.describe('The boards to raise it on'),
  data: optional(z.unknown(), 'Anything; the handler gets it'),
};
const STEPS = { interrupt: step(KEYS) };
const RULES = { interrupt: z.strictObject({ ...KEYS, ...TIMING }) };

export const interrupt = {
  steps: STEPS,
  read({ values, at }, { names }): Interrupt[] {
    const [line, data] = [values.interrupt ?? 0, at.data?.data()];
    return names.listBoards(at.on).map((board) => ({ do: 'interrupt', board, line, data }));
  },
  apply: { interrupt: ({ board, line, data }, target) => target.board(board).stimulate(line, data) },
  // `all` has no such rule, since only the user knows which lines are wired, and what their handlers expect.
  chaos: {
    rules: RULES,
    nouns: { interrupt: 'interrupt' },
    read({ values: { interrupt: line = 0 }, at }, { names }): Rule {
      return { do: 'interrupt', boards: names.listBoards(at.on), line, data: at.data?.data() };
    },
    draw({ boards, line, data }, sampler, random): Interrupt {
      return { do: 'interrupt', board: sampler.pick(boards, random), line, data };
    },
    write: ({ board, line, data }) => ({ interrupt: line, on: board, ...(data !== undefined && { data }) }),
  },
  board: {
    /** Raises a line that a user's driver has connected. Its handler gets `data`. */
    interrupt: (call, line: number, data?: unknown): Interrupt[] =>
      call.read({ interrupt: line, on: call.board, data }),
  },
} satisfies FaultKind<Interrupt, typeof STEPS, typeof RULES, Rule>;
