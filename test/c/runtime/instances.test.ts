import { beforeAll, expect, test } from 'vitest';
import { bedOf, record } from '../../support/beds.js';
import { BUILD_TIME, compileFixtures, printedIn } from '../../support/c.js';

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

/** Beyond 64 at once, a program's memories are marked as shared. The crowd's programs are asleep when the last starts. */
async function outcomeOf(argv, crowd) {
  const task = (...argv) => ({ run: program, with: { argv } });
  const bed = await bedOf(
    {
      boards: { crowd: { count: crowd, tasks: [task('boots', 'again')] }, last: { tasks: [task(...argv)] } },
    },
    { logLevel: 'silent' },
  );
  const events = record(bed);
  const crash = await bed.advance(100).catch(({ message }) => message);
  await bed.close();
  return { crash, printed: printedIn(events.filter(({ board }) => board === 'last')) };
}

test('a program among many grows its heap as it does alone', async () => {
  const alone = await outcomeOf(['hoard'], 1);
  expect(alone.printed).toContain('Cannot allocate memory');
  expect(await outcomeOf(['hoard'], 70)).toEqual(alone);
});

test('a program among many crashes with the same backtrace as it does alone', async () => {
  const alone = await outcomeOf(['crash', 'null-read'], 1);
  expect(alone.crash).toContain('crashes.c:');
  expect(await outcomeOf(['crash', 'null-read'], 70)).toEqual(alone);
});
