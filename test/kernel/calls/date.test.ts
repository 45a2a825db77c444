import { expect, test } from 'vitest';
import { attempt, boot, run, start } from '../../support/kernel.js';

const DATE = Date.UTC(2040, 0, 1);

test("a date that is set is the board's alone, outlasts a reboot, and leaves now() as it was", async () => {
  const { bed, board, exec } = await boot({}, { boards: { b: {} } });
  const read = function* (sys) {
    return [sys.date(), Date.now(), sys.now()];
  };
  const before = await bed.board('b').exec(read);
  await exec((sys) => sys.setDate(DATE));
  expect(await bed.board('b').exec(read)).toEqual(before);
  await bed.advance(250);
  board.reboot();
  expect(await exec(read)).toEqual([DATE + 250, DATE + 250, 250]);
});

test.each([
  ['until', 'past it', 5000, 100],
  ['until', 'forward', 600, 400],
  ['until', 'back', -600, 1600],
  ['timeout', 'past it', 5000, 1000],
])('a wait with %s, when the date is set %s', async (option, _, step, end) => {
  const result = await run(function* (sys) {
    const never = yield* sys.semaphore();
    const task = yield* start(sys, () =>
      never.take(option === 'until' ? { until: sys.date() + 1000 } : { timeout: 1000 }),
    );
    yield* sys.sleep(100);
    yield* sys.setDate(sys.date() + step);
    return [yield* sys.join(task), sys.now()];
  });
  expect(result).toEqual(['ETIMEDOUT', end]);
});

test('what is no date is refused', async () => {
  const codes = await run(function* (sys) {
    const never = yield* sys.semaphore();
    return [
      yield* attempt(sys.setDate(NaN)),
      yield* attempt(never.take({ until: 'noon' })),
      yield* attempt(never.take({ until: 1, timeout: 1 })),
    ];
  });
  expect(codes).toEqual(['EINVAL', 'EINVAL', 'EINVAL']);
});
