// Wears some blocks of a board's flash out, so that programming and erasing fail on them.

import * as z from 'zod';
import { probability } from '../../../common/quantities.js';
import { Random } from '../../../common/random.js';
import { formatProbability } from '../../../common/units.js';
import type { Entry } from '../../entry.js';
import { names, optional } from '../../schema/values.js';
import { FOR, LASTING, oneOrList, step, type FaultKind, type Lasting, type OnBoards } from '../kind.js';
import type { Scope } from '../kind.js';

export type Wear = OnBoards<'wear'> & { share: number };

const DEFAULT_SHARE = 0.5;
/** Steps of this spread evenly over 0 to 1, so even a few blocks have their share of worn ones. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

const KEYS = {
  wear: names.describe("Programming and erasing fail on some blocks of these boards' flash"),
  share: optional(probability, 'The share of the blocks. Default: 50%'),
};
const STEPS = { wear: step({ ...KEYS, ...FOR }) };
const RULES = { wear: z.strictObject({ ...KEYS, ...LASTING }) };

function readWear(
  { subject, values }: { subject: Entry; values: { share?: number } },
  { names }: Scope,
): Wear {
  const boards = names.listBoards(subject);
  names.need(subject, boards, 'flash');
  return { do: 'wear', boards, share: values.share ?? DEFAULT_SHARE };
}

export const wear = {
  steps: STEPS,
  read: (written, scope): Wear[] => [readWear(written, scope)],
  apply: {
    wear: (action, target) =>
      target.inject(action, `${formatProbability(action.share)} of the flash's blocks worn`, (board) => {
        // A seed wears the same blocks each time.
        const random = new Random(target.seed, `wear ${board.name}`);
        const first = random.next();
        const isWorn = (block: number): boolean => (first + block * GOLDEN_RATIO) % 1 < action.share;
        return board.impairments.add({ kind: 'wear', random, isWorn });
      }),
  },
  chaos: {
    rules: RULES,
    nouns: { wear: 'wear fault' },
    read: readWear,
    draw: ({ boards, share }, sampler, random): Wear => ({
      do: 'wear',
      boards: [sampler.pick(boards, random)],
      share,
    }),
    write: ({ boards, share }) => ({
      wear: oneOrList(boards),
      ...(share !== DEFAULT_SHARE && { share: formatProbability(share) }),
    }),
    all(survey) {
      const boards = survey.firmware('flash');
      return boards
        ? [{ wear: boards.subject, ...survey.timing(boards, { count: 2, seeds: 40, longest: 1 / 6 }) }]
        : [];
    },
  },
  board: {
    /** `share` is a fraction of the blocks, or text such as `'10%'`. */
    wear: (call, options?: Lasting & { share?: number | string }): Wear[] =>
      call.read({ wear: call.board }, options),
  },
} satisfies FaultKind<Wear, typeof STEPS, typeof RULES, Wear>;
