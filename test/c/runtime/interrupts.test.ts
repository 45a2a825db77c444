import { beforeAll, expect, test } from 'vitest';
import { BUILD_TIME, compileFixtures, printedIn } from '../../support/c.js';
import { boot } from '../../support/kernel.js';

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

const scenario = [10, 20, 30, 40, 60].map((at) => ({ at, interrupt: 5, on: 'a' }));

test('a handler wakes a thread, cuts into computing, and waits once for the end of a critical section', async () => {
  const { exec, events } = await boot({}, { scenario });
  expect(await exec(program, { args: { argv: ['interrupts'] } })).toBe(3);
  expect(printedIn(events)).toBe('pulse at 10\nwoken at 10\npulse at 20\n2 while masked\npulse at 45\n');
  expect(events.find(({ type, line }) => type === 'irq' && line === 5).device).toBe('on_pulse');
});

test('a blocking call in a handler is a crash that says so, and frees the line', async () => {
  const { exec } = await boot({}, { scenario }, { logLevel: 'silent' });
  for (let run = 0; run < 2; run++) {
    await expect(exec(program, { args: { argv: ['interrupts', 'waits'] } })).rejects.toThrow(
      'a blocking call in an interrupt handler: it would wait in take',
    );
  }
});

test("a driver's line is busy, and a task can raise it", async () => {
  const { exec } = await boot();
  const heard = [];
  await exec(function* (sys) {
    yield* sys.connectInterrupt(5, yield* sys.installDriver({ name: 'wheel' }), (data) => heard.push(data));
    yield* sys.raiseInterrupt(5, 'turn');
  });
  expect(heard).toEqual(['turn']);
  expect(await exec(program, { args: { argv: ['interrupts'] } })).toBe(16);
});
