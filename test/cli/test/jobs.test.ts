import { expect, test } from 'vitest';
import { cli, folderWith } from '../../support/cli.js';

const topology = (network, program, wanted) =>
  `network: ${network}\nduration: 20ms\nboards: { a: { tasks: [./main.ts#${program}] } }\nexpect: [{ board: a, prints: ${wanted} }]`;

const FILES = {
  'main.ts': `import { isMainThread } from 'node:worker_threads';
export function* where(sys) { yield* sys.print(isMainThread ? 'main' : 'worker'); }
export function* hello(sys) { yield* sys.print('hello'); }
export function* stuck() { for (;;); }`,
  'worker.yaml': topology('virtual', 'where', 'worker'),
  'main.yaml': topology('host', 'where', 'main'),
  'good.yaml': topology('virtual', 'hello', 'hello'),
  'bad.yaml': topology('virtual', 'hello', 'goodbye'),
  'stuck.yaml': topology('virtual', 'stuck', 'hello'),
};

const testOf = (cwd, names, ...flags) =>
  cli(['test', ...names.map((name) => `${name}.yaml`), ...flags], { cwd });

test('--jobs gives files in virtual time to workers, and keeps those on the host network', async () => {
  const result = await testOf(folderWith(FILES), ['worker', 'main', 'worker'], '--jobs', '2');
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining('3 passed, 0 failed') });
});

test('files are reported in order, and alike for any --jobs', async () => {
  const cwd = folderWith(FILES);
  const [one, three] = await Promise.all(
    ['1', '3'].map((jobs) => testOf(cwd, ['good', 'bad', 'good'], '--seeds', '2', '--jobs', jobs)),
  );
  expect(one.stdout).toMatch(/PASS good[^]*FAIL bad[^]*PASS good[^]*4 passed, 2 failed/);
  expect([three.status, three.stdout]).toEqual([1, one.stdout]);
});

test('a stall is put down to its own file, though others have the same seed', async () => {
  const flags = ['--jobs', '2', '--stall-limit', '1s'];
  const { status, stdout } = await testOf(folderWith(FILES), ['good', 'stuck', 'good'], ...flags);
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/PASS good[^]*FAIL stuck[^]*1 passed, 1 failed, 1 not run/),
  ]);
});

test('recursion ends at the same depth on a worker', async () => {
  const cwd = folderWith({
    'main.ts': `export function* dive(sys) {
      let depth = 0;
      // Its many arguments make a frame of one size, however the engine has compiled it.
      const descend = (...rest) => (depth++, descend(...rest), rest.length);
      try { descend(...Array(1000).fill(0)); } catch {}
      yield* sys.print('depth ' + depth);
    }`,
    'dive.yaml': topology('virtual', 'dive', 'nothing'),
  });
  const depthWith = async (jobs) =>
    Number(/depth (\d+)/.exec((await testOf(cwd, ['dive', 'dive'], '--jobs', jobs)).stdout)[1]);
  expect((await depthWith('2')) / (await depthWith('1'))).toBeCloseTo(1, 1);
});
