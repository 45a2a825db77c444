// A board's size and its faults, as a C program meets them.

import { compile, hunt } from 'qplus-testbed';
import { beforeAll, describe, expect, test } from 'vitest';
import { BUILD_TIME, cFixture, printedIn, runC } from '../../support/c.js';
import { boot } from '../../support/kernel.js';

const programs = {};
beforeAll(async () => {
  const sources = [cFixture('on-board/faults.c')];
  programs.checked = await compile(cFixture('on-board/main.c'), { sources });
  programs.plain = await compile(cFixture('on-board/main.c'), { sources, sanitize: 'none' });
}, BUILD_TIME);

const task = (build, mode) => ({ run: programs[build], with: { argv: [mode] } });

describe.each(['checked', 'plain'])('a %s program', (build) => {
  test.each([
    [{ at: 0, reboot: 'b' }, 'malloc ok, shrink ok, thread ok, open ok, mkdir ok, name -'],
    [{ exhaust: 'a', of: 'ram' }, 'malloc ENOMEM, shrink ok, thread EAGAIN, open ok, mkdir ok, name -'],
    [{ exhaust: 'a', of: 'ram', spare: 1 }, 'malloc ok, shrink ok, thread EAGAIN, open ok, mkdir ok, name -'],
    [{ exhaust: 'a', of: 'ram', for: 10 }, 'malloc ok, shrink ok, thread ok, open ok, mkdir ok, name -'],
    [{ exhaust: 'a', of: 'files' }, 'malloc ok, shrink ok, thread ok, open EMFILE, mkdir ok, name -'],
    [{ exhaust: 'a', of: 'flash' }, 'malloc ok, shrink ok, thread ok, open ok, mkdir ENOSPC, name -'],
    [{ wear: 'a', share: 1 }, 'malloc ok, shrink ok, thread ok, open ok, mkdir EIO, name -'],
    [{ 'fail-dns': 'a' }, 'malloc ok, shrink ok, thread ok, open ok, mkdir ok, name EAI_AGAIN'],
  ])('meets %j', async (step, line) => {
    const scenario = [{ at: 50, ...step }];
    const { bed, events } = await boot({ tasks: [task(build, 'requests')] }, { boards: { b: {} }, scenario });
    await bed.advance(200);
    expect(printedIn(events)).toBe(`${line}\n`);
  });

  test('reaches main with no RAM to spare', async () => {
    const scenario = [{ at: 0, exhaust: 'a', of: 'ram' }];
    const { bed, events } = await boot({ tasks: [task(build, 'clocks')] }, { scenario });
    await bed.advance(10);
    expect(printedIn(events)).toBe('0 1767225600\n');
  });

  test('fits a small board, and has most of its RAM for the heap', async () => {
    const { printed } = await runC(programs[build], { argv: ['sizes'] }, { ram: '512KiB', timeslice: '1ms' });
    const [ram, stack, heap, slice] = printed.split(' ').map(Number);
    expect([ram, stack, slice]).toEqual([512, 64, 1000]);
    expect([heap > 340, heap < 512 - 64]).toEqual([true, true]);
  });
});

test('C reads the first uptime at each boot, and the first date', async () => {
  const clock = { uptime: '49d 17h', date: '2038-01-19T03:14:07Z' };
  const scenario = [{ at: '2s', reboot: 'a' }];
  const { bed, events } = await boot({ clock, tasks: [task('checked', 'clocks')] }, { scenario });
  await bed.advance(3000);
  expect(printedIn(events)).toBe('4294800 2147483647\n4294800 2147483649\n');
});

test("the watchdog takes Linux's requests, and outlives the program", async () => {
  const { bed, events } = await boot({ watchdog: 'reboots', tasks: [task('checked', 'watchdog')] });
  await bed.advance(7000);
  expect(printedIn(events)).toBe('ITSB watchdog 3 2 0\nITSB watchdog 3 2 1\n');
  expect(events.find(({ type }) => type === 'fault').time).toBeCloseTo(4500, 0);
});

test('a program finds nothing that an earlier run of it has left in memory', async () => {
  const printedOnce = async () => (await runC(programs.plain, { argv: ['leftovers'] })).printed;
  const first = await printedOnce();
  expect(first).toMatch(/^0 7 /);
  expect([await printedOnce(), await printedOnce()]).toEqual([first, first]);
});

test('a hold lets a higher thread into a window of nanoseconds, which switches alone miss', async () => {
  const topology = (rule) => ({
    duration: '100ms',
    boards: { a: { tasks: [task('checked', 'narrow_window')] } },
    chaos: [{ preempt: 'a', ...rule }],
  });
  await hunt(topology({ hold: 0 }), { seeds: 40, logLevel: 'silent' });
  const { failures } = await hunt(topology({}), { seeds: 40, bail: true }).catch((error) => error);
  expect(failures[0].message).toContain('low == high');
  expect(failures[0].scenario).toMatchObject([{ preempt: 'a', hold: expect.any(String) }]);
});
