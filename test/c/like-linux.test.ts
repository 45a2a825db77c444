import { beforeAll, expect, test } from 'vitest';
import { BUILD_TIME, compileFixtures, linuxOutputs, runC } from '../support/c.js';

// test/tools/gcc.test.ts builds the same programs with gcc, and checks that Linux prints what is expected here.

const expected = linuxOutputs();
let program;
beforeAll(async () => void (program = await compileFixtures('like-linux')), BUILD_TIME);

test('every case has its output from Linux', async () => {
  const { printed } = await runC(program, {});
  expect(printed.trim().split('\n').sort()).toEqual([...expected.keys()].sort());
});

test.each([...expected])('%s', async (name, output) => {
  const { status, printed } = await runC(program, { argv: [name], env: { MODE: 'rtu' } });
  expect(printed).toBe(output);
  expect(status).toBe(0);
});
