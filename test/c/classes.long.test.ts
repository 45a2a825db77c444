import { readFileSync } from 'node:fs';
import { compile } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { BUILD_TIME, cFixture, runC } from '../support/c.js';

test('C++ has its library, threads and destructors', { timeout: BUILD_TIME }, async () => {
  const { printed } = await runC(await compile(cFixture('classes.cpp'), { flags: ['-O0'] }), {});
  expect(printed).toBe(readFileSync(cFixture('classes.txt'), 'utf8'));
});
