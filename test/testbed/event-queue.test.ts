import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventQueue } from '../../src/testbed/time/event-queue.js';

test('events run by time, then by insertion, and cancelled ones never', () => {
  const step = fc.oneof(
    { weight: 3, arbitrary: fc.record({ add: fc.integer({ min: 0, max: 6 }) }) },
    { weight: 1, arbitrary: fc.record({ cancel: fc.nat() }) },
    { weight: 2, arbitrary: fc.constant({}) },
  );
  const property = fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
    const queue = new EventQueue();
    const model = [];
    let ran;
    for (const [id, { add, cancel }] of steps.entries()) {
      if (add !== undefined)
        model.push({ id, time: queue.now + add, timer: queue.at(queue.now + add, () => (ran = id)) });
      else if (cancel !== undefined) model.splice(cancel % (model.length || 1), 1)[0]?.timer.cancel();
      else if (model.length > 0) {
        const next = model.sort((a, b) => a.time - b.time || a.id - b.id).shift();
        queue.dispatch(queue.head);
        expect([ran, queue.now]).toEqual([next.id, next.time]);
      }
      expect(queue.isSpent).toBe(model.length === 0);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('while one piece of housekeeping still matters, the others are not asked again', () => {
  const queue = new EventQueue();
  let [asked, matters] = [0, true];
  for (let count = 0; count < 100; count++)
    queue.background(
      9,
      () => {},
      () => ++asked > 0,
    );
  queue.background(
    9,
    () => {},
    () => !matters,
  );
  expect([queue.isSpent, queue.isSpent, asked]).toEqual([false, false, 100]);
  matters = false;
  expect(queue.isSpent).toBe(true);
});
