// Cuts the power of boards, restores it, or does both at once.

import * as z from 'zod';
import { choice, names, optional } from '../../schema/values.js';
import type { Pace } from '../all.js';
import { LASTING, oneOrList, onOneBoard, step, TIMING, type FaultKind, type OnBoards } from '../kind.js';

type Power = OnBoards<'power-off' | 'power-on' | 'reboot'>;
type Rule = OnBoards<'power-off' | 'reboot'> & { during: 'flash' | undefined };

const STEPS = {
  'power-off': step({ 'power-off': names.describe('Cuts the power of these boards') }),
  'power-on': step({ 'power-on': names.describe('Boots these boards, if they are off') }),
  reboot: step({ reboot: names.describe('Cuts the power of these boards and boots them again') }),
};

const during = optional(choice('moment', ['flash']), 'flash: waits for a flash operation, and tears it');

const RULES = {
  'power-off': z.strictObject({
    'power-off': names.describe('Cuts the power of one of these boards, and restores it'),
    ...LASTING,
    during,
  }),
  reboot: z.strictObject({
    reboot: names.describe('Reboots one of these boards'),
    ...TIMING,
    'at-most': LASTING['at-most'],
    during,
  }),
};

export const power = {
  steps: STEPS,
  read: ({ kind, subject }, { names }): Power[] => [{ do: kind, boards: names.listBoards(subject) }],
  apply: {
    'power-off': ({ boards }, target) => boards.forEach((name) => target.board(name).powerOff()),
    'power-on': ({ boards }, target) => boards.forEach((name) => target.board(name).powerOn()),
    reboot: ({ boards }, target) => boards.forEach((name) => target.board(name).reboot()),
  },
  effects: ({ do: verb, boards }) => [{ between: [boards, boards], state: { isOff: verb === 'power-off' } }],
  restore: ({ boards }, { state }): Power[] => (state.isOff ? [] : [{ do: 'power-on', boards }]),
  note({ boards }, event) {
    if (event.type !== 'flash.torn' || !boards.includes(event.board)) return undefined;
    return `tears ${event.operation === 'erase' ? 'an erase' : 'a write'} of the flash`;
  },
  chaos: {
    rules: RULES,
    write({ do: verb, boards }) {
      const subject = oneOrList(boards);
      if (verb === 'reboot') return { reboot: subject };
      return verb === 'power-on' ? { 'power-on': subject } : { 'power-off': subject };
    },
    nouns: { 'power-off': 'power cut', reboot: 'reboot' },
    read({ kind, subject, values, at }, { names }): Rule {
      const boards = names.listBoards(subject);
      if (at.during) names.need(at.during, boards, 'flash');
      return { do: kind, boards, during: values.during };
    },
    draw: onOneBoard,
    all(survey) {
      const [boards, withFlash] = [survey.boards(), survey.firmware('flash')];
      if (!boards) return [];
      // A reboot also ends a hang, so most seeds must have few or none.
      const timing = (pace: Pace, targets = boards): object =>
        survey.timing(targets, { ...pace, until: 5 / 6 });
      const torn = withFlash && {
        reboot: withFlash.subject,
        during: 'flash',
        ...timing({ count: 6, seeds: 40 }, withFlash),
      };
      return [
        { 'power-off': boards.subject, ...timing({ count: 1, seeds: 35, longest: 1 / 4 }) },
        { reboot: boards.subject, ...timing({ count: 1, seeds: 35 }) },
        { reboot: boards.subject, ...timing({ count: 15, seeds: 10 }) },
        ...(torn ? [torn] : []),
      ];
    },
  },
  board: {
    powerOff: ({ board }): Power[] => [{ do: 'power-off', boards: [board] }],
    powerOn: ({ board }): Power[] => [{ do: 'power-on', boards: [board] }],
    reboot: ({ board }): Power[] => [{ do: 'reboot', boards: [board] }],
  },
} satisfies FaultKind<Power, typeof STEPS, typeof RULES, Rule>;
