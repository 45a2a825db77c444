import { compile } from 'qplus-testbed';
import { beforeAll, expect, test } from 'vitest';
import { BUILD_TIME, cFixture, runC } from '../../support/c.js';

let program;
beforeAll(async () => void (program = await compile(cFixture('drift-and-disconnect.c'))), BUILD_TIME);

test("sleeps, alarms and clocks follow a board's drift", async () => {
  const { printed, events } = await runC(program, { argv: ['drift'] }, { clock: { drift: '10%' } });
  expect(printed).toBe('11 11\n');
  expect(events.find(({ type }) => type === 'console').time).toBeCloseTo(10_000, 0);
});

test('connect with AF_UNSPEC disconnects a UDP socket', async () => {
  expect((await runC(program, { argv: ['disconnect'] })).printed).toBe('1 0 0.0.0.0:0 1\n');
});
