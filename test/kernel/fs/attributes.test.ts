import { O_CREAT, O_WRONLY } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { BLOCK, boot, layout, noise, writeFile } from '../../support/flash.js';
import { attempt } from '../../support/kernel.js';

const GIVEN = { permissions: 0o640, user: 7, group: 8, accessed: 1_000_000, modified: 2_000_000 };

test('times, modes and owners outlast a rename, the collection of their block and a reboot', async () => {
  const { run, reboot, operations } = await boot(layout(6));
  await run(function* (sys) {
    yield* writeFile(sys, '/flash/a', 'text');
    yield* sys.mkdir('/flash/folder', 0o700);
    yield* sys.setAttributes('/flash/a', GIVEN);
    yield* sys.rename('/flash/a', '/flash/kept');
    for (let round = 0; round < 24; round++) yield* writeFile(sys, '/flash/churn', noise(BLOCK / 2, round));
  });
  expect(operations.filter(({ operation }) => operation === 'erase').length).toBeGreaterThan(6);
  reboot();
  await run(function* (sys) {
    expect(yield* sys.statx('/flash/kept')).toMatchObject({ ...GIVEN, size: 4 });
    expect(yield* sys.statx('/flash/folder')).toMatchObject({ permissions: 0o700 });
  });
});

test("a write stamps a file with the board's date, and leaves the rest", async () => {
  const { run } = await boot();
  await run(function* (sys) {
    const fd = yield* sys.open('/flash/a', O_WRONLY | O_CREAT, 0o600);
    yield* sys.setAttributes(fd, { accessed: 0, modified: 0 });
    yield* sys.setDate(5_000_000);
    yield* sys.write(fd, 'x');
    expect(yield* sys.statx(fd)).toMatchObject({
      permissions: 0o600,
      modified: 5_000_000,
      changed: 5_000_000,
    });
    for (const wrong of [{ mode: 0o600 }, { permissions: 0o10000 }, { modified: 'now' }])
      expect(yield* attempt(sys.setAttributes(fd, wrong))).toBe('EINVAL');
  });
});
