import { readFileSync } from 'node:fs';
import { compile } from 'qplus-testbed';
import { beforeAll, describe, expect, test } from 'vitest';
import { BUILD_TIME, cFixture, linuxOutputs, runC } from '../../../support/c.js';
import { BUGS, bugsOf, compileCases, outcomeOf, reportOf, SOUND } from '../../../support/sanitizers.js';

describe('under all', () => {
  let program;
  beforeAll(async () => void (program = await compileCases('all')), BUILD_TIME);

  test.each(bugsOf(...Object.keys(BUGS)))('%s is found, and its fix passes', async (name, finding) => {
    expect((await outcomeOf(program, name)).message?.slice(0, finding.length)).toBe(finding);
    expect(await outcomeOf(program, name, 'fixed')).toBe(0);
  });

  test.each(SOUND)('%s passes', async (name) => expect(await outcomeOf(program, name)).toBe(0));

  test('a race has both accesses, a leak its allocation, and an unset value its block', async () => {
    expect(reportOf(await outcomeOf(program, 'read_before_join'))).toMatchInlineSnapshot(`
      "Error: data race on a block (4 bytes)
          at read_before_join (thread.c:47)
          at main (main.c:30)
        Nothing orders this read by thread main after the write by thread main:set_result:
          at set_result (thread.c:39)
        The block was allocated by thread main:
          at read_before_join (thread.c:43)
          at main (main.c:30)"
    `);
    expect(reportOf(await outcomeOf(program, 'early_return'))).toMatchInlineSnapshot(`
      "Error: memory leak: nothing points to 96 bytes in 3 blocks, allocated by thread main
          at handle (leak.c:4)
          at early_return (leak.c:10)
          at main (main.c:30)"
    `);
    expect(reportOf(await outcomeOf(program, 'field_after_copy'))).toMatchInlineSnapshot(`
      "Error: use of an uninitialized value, from a block: it was never set
          at field_after_copy (memory.c:24)
          at main (main.c:30)
        The block was allocated by thread main:
          at field_after_copy (memory.c:19)
          at main (main.c:30)"
    `);
  });
});

const SAMPLES = {
  address: 'heap_strcpy',
  undefined: 'add',
  leak: 'early_return',
  thread: 'increment',
  memory: 'variable',
};

test.each(Object.keys(SAMPLES))('%s alone finds only its own', { timeout: BUILD_TIME }, async (sanitizer) => {
  const program = await compileCases([sanitizer]);
  const outcomes = await Promise.all(Object.values(SAMPLES).map((name) => outcomeOf(program, name)));
  expect(Object.keys(SAMPLES).filter((_, index) => outcomes[index] !== 0)).toEqual([sanitizer]);
  for (const name of SOUND) expect([name, await outcomeOf(program, name)]).toEqual([name, 0]);
});

test('C++ and its library raise no alarm', { timeout: BUILD_TIME }, async () => {
  const { printed } = await runC(await compile(cFixture('classes.cpp'), { sanitize: 'all' }));
  expect(printed).toBe(readFileSync(cFixture('classes.txt'), 'utf8'));
});

test.each(['none', 'address,undefined,memory'])(
  'with sanitize: %s, a board prints what Linux does',
  { timeout: BUILD_TIME },
  async (sanitize) => {
    const program = await compile(cFixture('like-linux/main.c'), {
      sources: [cFixture('like-linux/*.c')],
      flags: ['-w'],
      sanitize,
    });
    for (const [name, expected] of linuxOutputs()) {
      const { printed } = await runC(program, { argv: [name], env: { MODE: 'rtu' } }).catch((error) => ({
        printed: error.stack,
      }));
      expect.soft(printed, name).toBe(expected);
    }
  },
);
