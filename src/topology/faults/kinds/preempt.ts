// Makes a task give way to one of its own priority, or holds it up as interrupt load does.
// The testbed's `Preemptor` counts how far each task has come.

import * as z from 'zod';
import { duration, integer } from '../../../common/quantities.js';
import { exactDuration } from '../../../common/units.js';
import { names, optional, someText, someTime } from '../../schema/values.js';
import { step, TIMING, type FaultKind, type Preempt } from '../kind.js';
import { bisect, roundBetween } from '../search.js';

/** `longestHold` is in milliseconds. */
export interface PreemptRule {
  boards: string[];
  longestHold: number;
}

const LONGEST_HOLD = 10;

const STEPS = {
  preempt: step({
    preempt: names.describe('The boards on which a task gives way to one of its own priority'),
    task: someText.describe("The task's name"),
    point: optional(
      integer(1),
      'At which chance, counted from "at": its start, and each side of each call. Default: 1',
    ),
    cycles: optional(
      integer(0),
      'For C, in place of "point": at the first loop or function after this many cycles',
    ),
    hold: optional(someTime, 'In place of giving way, it is held up for this long, while higher tasks run'),
  }),
};

const RULES = {
  preempt: z.strictObject({
    preempt: names.describe(
      'At random calls and, in C, at loops, tasks give way to their equals or are held up',
    ),
    ...TIMING,
    every: TIMING.every.describe("The mean rest after each of a task's switches. Default: none"),
    hold: optional(duration, 'The longest that a task is held up so that a higher one wakes. Default: 10ms'),
  }),
};

export const preempt = {
  steps: STEPS,
  read({ subject, values: { task = '', point = 1, cycles, hold }, at }, { names }): Preempt[] {
    if (at.point) at.cycles?.reportKey('give "point" or "cycles", not both');
    const [unit, count] = cycles === undefined ? (['point', point] as const) : (['cycles', cycles] as const);
    return names.listBoards(subject).map((board) => ({ do: 'preempt', board, task, unit, count, hold }));
  },
  apply: { preempt: (action, { preemptor }) => preemptor?.plan(action) },
  note({ board, task }, event) {
    if (event.type !== 'task.preempt' || event.board !== board || (event.firstName ?? event.task) !== task)
      return undefined;
    return [event.place && `at ${event.place}`, event.rival && `for ${event.rival}`]
      .filter(Boolean)
      .join(', ');
  },
  chaos: {
    rules: RULES,
    write: ({ board, task, unit, count, hold }) => ({
      preempt: board,
      task,
      [unit]: count,
      ...(hold && { hold: exactDuration(hold) }),
    }),
    nouns: { preempt: 'preemption' },
    whyIdle: 'no two tasks of one priority were ready at once, and none was about to be outranked',
    read: ({ subject, values: { hold = LONGEST_HOLD } }, { names }): PreemptRule => ({
      boards: names.listBoards(subject),
      longestHold: hold,
    }),
    milder: (action) =>
      bisect(action, roundBetween(0.001, action.hold ?? 0), (hold) => ({ ...action, hold })),
    all(survey) {
      const boards = survey.firmware();
      if (!boards) return [];
      const { before, seeds } = survey.timing(boards, { count: 1, seeds: 60 });
      return [{ preempt: boards.subject, hold: survey.time(1 / 200, 100), before, seeds }];
    },
    shift(action, direction, random): Preempt {
      const count = action.count + Math.round(random.scale(1, action.count + 2)) * direction;
      return { ...action, count: Math.max(1, count) };
    },
  },
} satisfies FaultKind<Preempt, typeof STEPS, typeof RULES, PreemptRule>;
