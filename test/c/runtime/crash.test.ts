import { readFileSync } from 'node:fs';
import { TaskCrash } from 'qplus-testbed';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Sys } from '../../../src/kernel/calls/sys.js';
import { bedOf } from '../../support/beds.js';
import { BUILD_TIME, cFixture, compileFixtures } from '../../support/c.js';

const SOURCE = cFixture('on-board/crashes.c');
const lines = readFileSync(SOURCE, 'utf8').split('\n');
const placeOf = (mark) => `(${SOURCE}:${lines.findIndex((line) => line.endsWith(`/* ${mark} */`)) + 1}:`;

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

async function crashOf(...argv) {
  const bed = await bedOf(
    { boards: { plc: { tasks: [{ run: program, with: { argv } }] } } },
    { logLevel: 'silent' },
  );
  const crash = await bed.advance(1000).then(
    () => undefined,
    (error) => error,
  );
  expect(crash).toBeInstanceOf(TaskCrash);
  expect(crash).toMatchObject({ board: 'plc', task: 'main' });
  const [headline, ...frames] = crash.message.split('\n');
  return { headline, frames };
}

const WILD = 'null pointer or wild access';

describe.each([
  ['the main thread', 'crash', ''],
  ['another thread', 'crash_in_thread', ', in thread main:fail'],
])('on %s', (_, mode, where) => {
  test.each([
    ['assert', 'assertion failed: zero > 0'],
    ['abort', 'abort() was called'],
    ['null-read', WILD],
    ['null-write', WILD],
    ['null-constant', WILD],
    ['null-in-library', WILD],
    ['null-copy', WILD],
    ['null-call', 'call through a null pointer'],
    ['wild', WILD],
    ['literal', WILD],
    ['division', 'division by zero'],
    ['foreseen-division', 'division by zero'],
    ['double-free', 'free() of a block that is free already'],
    ['sigpipe', 'killed by SIGPIPE'],
    ['signal', 'killed by SIGTERM'],
    ['relock', 'deadlock: it waits for ever for mutex guard, which it holds itself'],
    ['orphan', 'mutex guard, which a thread that has ended never unlocked'],
    ['huge-frame', 'stack overflow'],
  ])('%s is a crash at its line', async (how, why) => {
    const { headline, frames } = await crashOf(mode, how);
    expect(headline).toContain(why);
    expect(headline.endsWith(where)).toBe(true);
    expect(frames.find((frame) => !frame.endsWith('(C library)'))).toContain(placeOf(how));
  });

  test.each(['recursion', 'light-recursion', 'recursion-with-calls'])(
    'endless %s overflows the stack',
    async (how) => {
      const { headline, frames } = await crashOf(mode, how);
      expect(headline).toContain(`stack overflow${where}`);
      expect(frames.at(-1)).toMatch(/at descend\w* \(.*crashes\.c:\d+:\d+\), and again$/);
      expect(frames.length).toBeLessThan(5);
    },
  );

  test("is an overflow too if the engine's stack ends between the making and the start of a call", async () => {
    const { compute } = Sys.prototype;
    const descend = (call) => [descend(call)];
    const spy = vi.spyOn(Sys.prototype, 'compute').mockImplementation(function (ms) {
      const call = compute.call(this, ms);
      return spy.mock.calls.length === 100 ? descend(call) : call;
    });
    onTestFinished(() => spy.mockRestore());
    expect((await crashOf(mode, 'recursion-with-calls')).headline).toContain(`stack overflow${where}`);
    expect(spy.mock.results[99].type).toBe('throw');
  });
});

test('a backtrace has every caller, also those that were inlined', async () => {
  const { frames } = await crashOf('crash', 'null-read');
  expect(frames).toEqual([
    expect.stringContaining(`at field_of ${placeOf('null-read')}`),
    expect.stringContaining(`at fail ${placeOf('caller')}`),
    expect.stringContaining(`at mode_crash ${placeOf('main')}`),
    expect.stringMatching(/at main \(.*main\.c:\d+/),
  ]);
});

test('a crash inside the C library names the function that was called', async () => {
  expect((await crashOf('crash', 'null-in-library')).frames[0]).toBe('    at strlen (C library)');
});

test("any status but 0 from a topology's task is a crash", async () => {
  expect(await crashOf('status', '3')).toEqual({
    headline: 'task main on board plc crashed: Error: it exited with status 3',
    frames: [],
  });
});

test.each([
  ['abort', 'abort() was called'],
  ['exit', 'it exited with status 3'],
])(
  '%s in a thread counts at once, though the power goes before the main thread can stop',
  async (how, why) => {
    const tasks = [{ run: program, with: { argv: ['crash_while_erasing', how] } }];
    const scenario = [{ at: 30, 'power-off': 'plc' }];
    const bed = await bedOf({ boards: { plc: { tasks } }, scenario }, { logLevel: 'silent' });
    await expect(bed.advance(1000)).rejects.toThrow(why);
    expect(bed.now()).toBeLessThan(21);
  },
);

test('a program that crashes does not linger', async () => {
  const boards = { plc: {}, peer: { tasks: ['echo'] } };
  const bed = await bedOf({ boards, scenario: [{ at: 500, cut: ['plc', 'peer'] }] });
  const argv = ['crash_while_lingering', '10.0.0.2'];
  await expect(bed.board('plc').exec(program, { args: { argv } })).rejects.toThrow('abort() was called');
  expect(bed.now()).toBeLessThan(1010);
});

test.each(['exit_beside_chatter', 'exit_beside_spinner'])(
  'no thread is starved of a lock: %s',
  async (mode) => {
    const bed = await bedOf({ boards: { plc: {} } });
    expect(await bed.board('plc').exec(program, { args: { argv: [mode] }, timeout: 2000 })).toBe(3);
  },
);

test.each([
  ['alarm', 'SIGALRM'],
  ['timer', 'SIGALRM'],
  ['pipe', 'SIGPIPE'],
])("the signal of a %s comes though the board's RAM is full", async (how, signal) => {
  expect((await crashOf('signal_with_no_ram', how)).headline).toContain(`killed by ${signal}`);
});
