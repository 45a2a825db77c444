// Makes the NAT in front of a board forget its flows early, as when a router restarts or its table fills.

import * as z from 'zod';
import { defined } from '../../../common/assert.js';
import { quote } from '../../../common/units.js';
import type { Entry } from '../../entry.js';
import { names } from '../../schema/values.js';
import { onOneBoard, oneOrList, step, TIMING, type FaultKind, type OnBoards, type Scope } from '../kind.js';

export type ExpireNat = OnBoards<'expire-nat'>;

const KEYS = { 'expire-nat': names.describe('The NAT that these boards are behind forgets their flows') };
const STEPS = { 'expire-nat': step(KEYS) };
const RULES = { 'expire-nat': z.strictObject({ ...KEYS, ...TIMING }) };

function readExpiry({ subject }: { subject: Entry }, { names, behindNat }: Scope): ExpireNat {
  const boards = names.listBoards(subject);
  const open = boards.find((board) => !behindNat.has(board));
  if (open) subject.report(`${quote(open)} is behind no NAT: put it on the first side of a link with "nat"`);
  return { do: 'expire-nat', boards };
}

export const expireNat = {
  steps: STEPS,
  read: (written, scope): ExpireNat[] => [readExpiry(written, scope)],
  apply: {
    'expire-nat'(action, target) {
      const { links, directory } = target.network;
      target.inject(action, 'flows forgotten by its NAT', ({ name }) =>
        links.expireNats(defined(directory.find(name))),
      );
    },
  },
  chaos: {
    rules: RULES,
    nouns: { 'expire-nat': 'NAT timeout' },
    read: readExpiry,
    draw: onOneBoard,
    write: ({ boards }) => ({ 'expire-nat': oneOrList(boards) }),
    all(survey) {
      const boards = survey.behindNat();
      return boards
        ? [{ 'expire-nat': boards.subject, ...survey.timing(boards, { count: 2, seeds: 40 }) }]
        : [];
    },
  },
  board: {
    expireNat: (call): ExpireNat[] => call.read({ 'expire-nat': call.board }),
  },
} satisfies FaultKind<ExpireNat, typeof STEPS, typeof RULES, ExpireNat>;
