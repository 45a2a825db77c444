// Makes a task give way to one of its own priority. The testbed's `Preemptor` counts how far each task has come.

import * as z from 'zod';
import { integer } from '../../../common/quantities.js';
import { names, optional, someText } from '../../schema/values.js';
import { step, TIMING, type FaultKind, type Preempt } from '../kind.js';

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
  }),
};

const RULES = {
  preempt: z.strictObject({
    preempt: names.describe('Tasks of equal priority switch at random calls and, in C, at loops'),
    ...TIMING,
    every: TIMING.every.describe("The mean rest after each of a task's switches. Default: none"),
  }),
};

export const preempt = {
  steps: STEPS,
  read({ subject, values: { task = '', point = 1, cycles }, at }, { names }): Preempt[] {
    if (at.point) at.cycles?.reportKey('give "point" or "cycles", not both');
    const [unit, count] = cycles === undefined ? (['point', point] as const) : (['cycles', cycles] as const);
    return names.listBoards(subject).map((board) => ({ do: 'preempt', board, task, unit, count }));
  },
  apply: { preempt: (action, { preemptor }) => preemptor?.plan(action) },
  note({ board, task }, event) {
    if (event.type !== 'task.preempt' || event.board !== board || event.task !== task) return undefined;
    return `${event.place ? `at ${event.place}, ` : ''}for ${event.rival}`;
  },
  chaos: {
    rules: RULES,
    write: ({ board, task, unit, count }) => ({ preempt: board, task, [unit]: count }),
    nouns: { preempt: 'preemption' },
    whyIdle: 'no two tasks of one priority were ready at once',
    read: ({ subject }, { names }) => ({ boards: names.listBoards(subject) }),
    shift(action, direction, random): Preempt {
      const count = action.count + Math.round(random.scale(1, action.count + 2)) * direction;
      return { ...action, count: Math.max(1, count) };
    },
  },
} satisfies FaultKind<Preempt, typeof STEPS, typeof RULES, { boards: string[] }>;
