// Makes a board's RAM, flash or descriptors run out, as if another program took all that is or comes free.

import * as z from 'zod';
import { integer, rangeOf, type Range } from '../../../common/quantities.js';
import { parseInteger } from '../../../common/units.js';
import { RESOURCES, type Resource } from '../../../kernel/hal/impairments.js';
import type { Entry } from '../../entry.js';
import { choice, names, optional } from '../../schema/values.js';
import { FOR, LASTING, oneOrList, step, type FaultKind, type Lasting, type OnBoards } from '../kind.js';
import type { Scope } from '../kind.js';
import { bisect } from '../search.js';

export type Exhaust = OnBoards<'exhaust'> & { of: Resource; spare: number };
type Rule = OnBoards<'exhaust'> & { of: Resource; spare: Range };

const MOST_SPARE = 1_000_000;
const TEXTS = { ram: 'RAM exhausted', flash: 'flash full', files: 'descriptors exhausted' };

const KEYS = {
  exhaust: names.describe('Makes a resource of these boards run out'),
  of: choice('resource', RESOURCES).describe('ram, flash or files'),
};
const STEPS = {
  exhaust: step({
    ...KEYS,
    spare: optional(integer(0, MOST_SPARE), 'How many more requests are served first. Default: 0'),
    ...FOR,
  }),
};
const RULES = {
  exhaust: z.strictObject({
    ...KEYS,
    spare: optional(
      rangeOf('number', (value) => parseInteger(value, 0, MOST_SPARE)),
      'How many more requests are served first. Default: 0..7',
    ),
    ...LASTING,
  }),
};

function readBoards(subject: Entry, of: Resource, { names }: Scope): string[] {
  const boards = names.listBoards(subject);
  if (of === 'flash') names.need(subject, boards, 'flash');
  return boards;
}

export const exhaust = {
  steps: STEPS,
  read: ({ subject, values: { of = 'ram', spare = 0 } }, scope): Exhaust[] => [
    { do: 'exhaust', boards: readBoards(subject, of, scope), of, spare },
  ],
  apply: {
    exhaust(action, target) {
      const { of: kind, spare } = action;
      const text = `${TEXTS[kind]}${spare > 0 ? ` but for ${spare} more request${spare > 1 ? 's' : ''}` : ''}`;
      const endsWithPower = kind !== 'flash';
      target.inject(action, text, ({ impairments }) => impairments.add({ kind, spare }), { endsWithPower });
    },
  },
  chaos: {
    rules: RULES,
    nouns: { exhaust: 'shortage' },
    read: ({ subject, values: { of = 'ram', spare = { min: 0, max: 7 } } }, scope): Rule => ({
      do: 'exhaust',
      boards: readBoards(subject, of, scope),
      of,
      spare,
    }),
    draw: ({ boards, of, spare: { min, max } }, sampler, random): Exhaust => ({
      do: 'exhaust',
      boards: [sampler.pick(boards, random)],
      of,
      spare: min + Math.floor(random.scale(1, max - min + 2)) - 1,
    }),
    write: ({ boards, of, spare }) => ({ exhaust: oneOrList(boards), of, ...(spare > 0 && { spare }) }),
    milder(action, { spare: { min } }) {
      const fewer = Array.from({ length: action.spare - min }, (_, count) => min + count);
      return bisect(action, fewer, (spare) => ({ ...action, spare }));
    },
    all: (survey) =>
      RESOURCES.flatMap((of) => {
        const boards = survey.firmware(of === 'flash' ? of : undefined);
        if (!boards) return [];
        return {
          exhaust: boards.subject,
          of,
          ...survey.timing(boards, { count: 4, seeds: 40, longest: 1 / 8 }),
        };
      }),
  },
  board: {
    /** Refuses requests for the resource, once `spare` more have been served. */
    exhaust: (call, of: Resource, options?: Lasting & { spare?: number }): Exhaust[] =>
      call.read({ exhaust: call.board, of }, options),
  },
} satisfies FaultKind<Exhaust, typeof STEPS, typeof RULES, Rule>;
