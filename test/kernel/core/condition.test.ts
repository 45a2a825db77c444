import { expect, test } from 'vitest';
import { attempt, run, start } from '../../support/kernel.js';

function* setUp(sys) {
  const [mutex, condition] = [yield* sys.mutex(), yield* sys.condition()];
  const woken = [];
  const waiter = (name, priority, options) =>
    start(
      sys,
      function* () {
        yield* mutex.lock();
        try {
          return yield* condition.wait(mutex, options);
        } finally {
          // It fails unless the task holds the mutex again.
          yield* mutex.unlock();
          woken.push(name);
        }
      },
      { priority },
    );
  return { mutex, condition, woken, waiter };
}

test('a signal wakes the highest waiter, a broadcast the rest, and neither is remembered', async () => {
  const seen = await run(function* (sys) {
    const { condition, woken, waiter } = yield* setUp(sys);
    yield* condition.signal();
    for (const priority of [60, 40, 50]) yield* waiter(priority, priority);
    const before = [...woken];
    yield* condition.signal();
    const afterSignal = [...woken];
    yield* condition.broadcast();
    return [before, afterSignal, woken];
  });
  expect(seen).toEqual([[], [40], [40, 50, 60]]);
});

test.each([
  ['a timeout', () => [], { outcome: 'returned', value: 'ETIMEDOUT' }],
  ['an interruption', (sys, task) => sys.interrupt(task), { outcome: 'returned', value: 'EINTR' }],
  ['a kill', (sys, task) => sys.kill(task), { outcome: 'killed' }],
])(
  'after %s the waiter goes on only once it has the mutex, whose holder inherits its priority',
  async (_, disturb, ending) => {
    const seen = await run(function* (sys) {
      const { mutex, woken, waiter } = yield* setUp(sys);
      const task = yield* waiter('waiter', 50, { timeout: 5 });
      yield* mutex.lock();
      yield* disturb(sys, task);
      yield* sys.sleep(10);
      const meanwhile = [woken.length, (yield* sys.self()).priority];
      yield* mutex.unlock();
      return [meanwhile, woken, task.ending];
    });
    expect(seen).toEqual([[0, 50], ['waiter'], ending]);
  },
);

test('waiting needs a mutex, and one that the task holds', async () => {
  const codes = await run(function* (sys) {
    const { mutex, condition } = yield* setUp(sys);
    return [yield* attempt(condition.wait(mutex)), yield* attempt(condition.wait({}))];
  });
  expect(codes).toEqual(['EPERM', 'EINVAL']);
});
