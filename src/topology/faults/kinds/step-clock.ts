// Moves a board's date, as NTP or an operator does. Its monotonic clock goes on as it was.

import * as z from 'zod';
import { rangeOf, scalar, type Range } from '../../../common/quantities.js';
import type { Random } from '../../../common/random.js';
import { formatDuration } from '../../../common/text.js';
import { fromMillis } from '../../../common/time.js';
import { exactDuration, parseSignedDuration } from '../../../common/units.js';
import { LAST_DATE, names, optional } from '../../schema/values.js';
import { oneOrList, step, TIMING, type FaultKind, type OnBoards } from '../kind.js';
import { bisect, roundBetween } from '../search.js';

export type StepClock = OnBoards<'step-clock'> & { by: number };
type Rule = OnBoards<'step-clock'> & { by: Range };

const HOUR = 3_600_000;

const subject = { 'step-clock': names.describe('Moves the date of these boards') };
const by = scalar('duration', { type: ['string', 'number'] }, parseSignedDuration);

const STEPS = { 'step-clock': step({ ...subject, by: by.describe('How far, such as 5s or -1h') }) };
const RULES = {
  'step-clock': z.strictObject({
    ...subject,
    by: optional(rangeOf('duration', parseSignedDuration), 'How far. Default: -1h..1h'),
    ...TIMING,
  }),
};

/** Half the steps are shortened by a random power of ten, since a small step finds other bugs than a large one. */
function drawStep({ min, max }: Range, random: Random): number {
  const far = min + random.next() * (max - min);
  const by = random.chance(1 / 2) ? far : far * random.scale(1e-5, 1);
  return Math.min(max, Math.max(min, Math.round(by)));
}

export const stepClock = {
  steps: STEPS,
  read: ({ subject, values: { by = 0 } }, { names }): StepClock[] => [
    { do: 'step-clock', boards: names.listBoards(subject), by },
  ],
  apply: {
    'step-clock'(action, target) {
      const text = `date set ${action.by < 0 ? 'back' : 'forward'} by ${formatDuration(Math.abs(action.by))}`;
      target.inject(action, text, (board) => {
        const date = board.epoch + board.ownClock.now + fromMillis(action.by);
        board.setDate(Math.min(fromMillis(LAST_DATE), Math.max(0, date)));
      });
    },
  },
  chaos: {
    rules: RULES,
    nouns: { 'step-clock': 'clock step' },
    read: ({ subject, values: { by = { min: -HOUR, max: HOUR } } }, { names }): Rule => ({
      do: 'step-clock',
      boards: names.listBoards(subject),
      by,
    }),
    draw: (rule, sampler, random): StepClock => ({
      do: 'step-clock',
      boards: [sampler.pick(rule.boards, random)],
      by: drawStep(rule.by, random),
    }),
    write: ({ boards, by }) => ({ 'step-clock': oneOrList(boards), by: exactDuration(by) }),
    milder(action, { by: { min, max } }) {
      const steps = roundBetween(1, Math.abs(action.by)).map((size) => size * Math.sign(action.by));
      return bisect(
        action,
        steps.filter((by) => by >= min && by <= max),
        (by) => ({ ...action, by }),
      );
    },
    all(survey) {
      const boards = survey.firmware();
      if (!boards) return [];
      return [
        { 'step-clock': boards.subject, by: '-1d..1d', ...survey.timing(boards, { count: 2, seeds: 40 }) },
      ];
    },
  },
  board: {
    /** Moves the board's date by milliseconds, or by text such as `'-1h'`. */
    stepClock: (call, by: number | string): StepClock[] => call.read({ 'step-clock': call.board, by }),
  },
} satisfies FaultKind<StepClock, typeof STEPS, typeof RULES, Rule>;
