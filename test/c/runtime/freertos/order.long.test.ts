import { readFileSync } from 'node:fs';
import { compile } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { BUILD_TIME, cFixture, runC } from '../../../support/c.js';

const expected = readFileSync(cFixture('freertos-order/expected.txt'), 'utf8').trimEnd().split('\n');
const COOPERATIVE = ['-DconfigUSE_PREEMPTION=0', '-DconfigUSE_16_BIT_TICKS=1'];

test.each([
  ['with preemption', { sanitize: 'address,undefined' }, expected.slice(0, 12)],
  ['with none, and ticks of 16 bits', { sanitize: 'none', flags: COOPERATIVE }, expected.slice(12)],
])(
  'random calls give what the real kernel gives, in its order: %s',
  { timeout: BUILD_TIME },
  async (_, build, outputs) => {
    const program = await compile(cFixture('freertos-order/main.c'), build);
    expect(outputs.length).toBeGreaterThan(3);
    for (const output of outputs) {
      const [seed, ...notes] = output.trim().split(' ');
      const { printed, bed } = await runC(program, { argv: [seed] });
      await bed.close();
      expect(printed.trim().split(' ')).toEqual(notes);
    }
  },
);
