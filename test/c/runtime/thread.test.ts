import { compile } from 'qplus-testbed';
import { beforeAll, expect, test } from 'vitest';
import { BUILD_TIME, cFixture, compileFixtures, runC } from '../../support/c.js';
import { boot } from '../../support/kernel.js';

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

const timeOf = async (argv, spec = {}) => (await runC(program, { argv }, spec)).bed.now();

test('a loop takes simulated time in proportion to its turns, a few cycles each', async () => {
  const million = await timeOf(['count', 1e6]);
  expect(million * 200e3).toBeGreaterThan(2e6);
  expect(million * 200e3).toBeLessThan(10e6);
  expect((await timeOf(['count', 4e6])) / million).toBeCloseTo(4, 1);
});

test("the board's cpu sets the speed", async () => {
  expect((await timeOf(['count', 1e6], { cpu: '20MHz' })) / (await timeOf(['count', 1e6]))).toBeCloseTo(
    10,
    1,
  );
});

test('recursion is charged as loops are', async () => {
  expect((await timeOf(['recurse', 28])) / (await timeOf(['recurse', 26]))).toBeCloseTo(2.6, 1);
});

test(
  'a thread sleeps and goes on 4,000 calls deep, each through a pointer',
  { timeout: BUILD_TIME },
  async () => {
    const plain = await compile(cFixture('on-board/main.c'), {
      sources: [cFixture('on-board/scheduling.c')],
      sanitize: 'none',
    });
    expect((await runC(plain, { argv: ['climb', 4000] })).bed.now()).toBeGreaterThan(1);
  },
);

test('with sanitizers, whose frames are larger, it does so 3,500 calls deep', async () => {
  expect(await timeOf(['climb', 3500])).toBeGreaterThan(1);
});

test.each(['spin', 'jump'])(
  'an endless %s starves only lower priorities, and shares the CPU with equals',
  async (mode) => {
    const woke = { high: [], equal: [], low: [] };
    const sleeper = (name, priority) => ({
      name,
      priority,
      *run(sys) {
        for (;;) woke[name].push((yield* sys.sleep(25), sys.now()));
      },
    });
    const { bed } = await boot({
      cpu: '2MHz',
      tasks: [
        { run: program, with: { argv: [mode] } },
        sleeper('high', 50),
        sleeper('equal', 100),
        sleeper('low', 150),
      ],
    });
    await bed.advance(100);
    expect(woke.high).toEqual([25, 50, 75, 100]);
    expect(woke.equal.length).toBeGreaterThan(1);
    expect(woke.low).toEqual([]);
  },
);

test('a thread is a task', async () => {
  const { events } = await runC(program, { argv: ['inversion', 'inherit'] });
  const spawned = events
    .filter(({ type }) => type === 'task.spawn')
    .map(({ task, priority }) => `${task} ${priority}`);
  expect(spawned).toEqual(['main 100', 'main:high 70', 'main:middle 80', 'main:low 90']);
});

test('a deadlock is reported with the names of the threads and the mutexes', async () => {
  await expect(runC(program, { argv: ['deadlock'] })).rejects.toThrow(
    'main:right_first waits in lock for mutex left, held by task main; main waits in lock for mutex right',
  );
});
