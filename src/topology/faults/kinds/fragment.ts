// Makes reads and writes of TCP and of serial ports short, wherever a real kernel's may be.

import * as z from 'zod';
import { Random } from '../../../common/random.js';
import { names } from '../../schema/values.js';
import {
  FOR,
  LASTING,
  onOneBoard,
  oneOrList,
  step,
  type FaultKind,
  type Lasting,
  type OnBoards,
} from '../kind.js';

export type Fragment = OnBoards<'fragment'>;

const KEYS = {
  fragment: names.describe('Reads and writes of TCP and serial ports are short on these boards'),
};
const STEPS = { fragment: step({ ...KEYS, ...FOR }) };
const RULES = { fragment: z.strictObject({ ...KEYS, ...LASTING }) };

export const fragment = {
  steps: STEPS,
  read: ({ subject }, { names }): Fragment[] => [{ do: 'fragment', boards: names.listBoards(subject) }],
  apply: {
    fragment: (action, target) =>
      target.inject(action, 'short reads and writes', ({ name, impairments }) =>
        impairments.add({ kind: 'fragmentation', random: new Random(target.seed, `fragment ${name}`) }),
      ),
  },
  chaos: {
    rules: RULES,
    nouns: { fragment: 'fragmentation' },
    comes: 'from the start',
    read: ({ subject }, { names }): Fragment => ({ do: 'fragment', boards: names.listBoards(subject) }),
    draw: onOneBoard,
    write: ({ boards }) => ({ fragment: oneOrList(boards) }),
    all(survey) {
      const boards = survey.firmware();
      if (!boards) return [];
      return [
        { fragment: boards.subject, ...survey.timing(boards, { count: 2, seeds: 40, longest: 1 / 3 }) },
      ];
    },
  },
  board: {
    fragment: (call, options?: Lasting): Fragment[] => call.read({ fragment: call.board }, options),
  },
} satisfies FaultKind<Fragment, typeof STEPS, typeof RULES, Fragment>;
