// Makes a board's lookups of names fail for a while, as when its name server is out of reach.

import * as z from 'zod';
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

export type FailDns = OnBoards<'fail-dns'>;

const KEYS = { 'fail-dns': names.describe('Lookups of names fail on these boards') };
const STEPS = { 'fail-dns': step({ ...KEYS, ...FOR }) };
const RULES = { 'fail-dns': z.strictObject({ ...KEYS, ...LASTING }) };

export const failDns = {
  steps: STEPS,
  read: ({ subject }, { names }): FailDns[] => [{ do: 'fail-dns', boards: names.listBoards(subject) }],
  apply: {
    'fail-dns': (action, target) =>
      target.inject(action, 'name lookups fail', ({ impairments }) => impairments.add({ kind: 'dns' })),
  },
  chaos: {
    rules: RULES,
    nouns: { 'fail-dns': 'DNS outage' },
    comes: 'from the start',
    read: ({ subject }, { names }): FailDns => ({ do: 'fail-dns', boards: names.listBoards(subject) }),
    draw: onOneBoard,
    write: ({ boards }) => ({ 'fail-dns': oneOrList(boards) }),
    all(survey) {
      const boards = survey.firmware('socket');
      if (!boards) return [];
      return [
        { 'fail-dns': boards.subject, ...survey.timing(boards, { count: 2, seeds: 40, longest: 1 / 4 }) },
      ];
    },
  },
  board: {
    failDns: (call, options?: Lasting): FailDns[] => call.read({ 'fail-dns': call.board }, options),
  },
} satisfies FaultKind<FailDns, typeof STEPS, typeof RULES, FailDns>;
