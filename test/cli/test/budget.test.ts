import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, folderWith } from '../../support/cli.js';

const topology = (program) => `duration: 1s\nchaos: all\nboards: { a: { tasks: [./main.ts#${program}] } }`;

const FILES = {
  'main.ts': `export function* sound() {}
export function* hungry(sys) { yield* sys.sleep(300); yield* sys.alloc(9); }`,
  'good.yaml': topology('sound'),
  'bad.yaml': topology('hungry'),
};

test('--bail shrinks the first failing seed and runs no later one, for any --jobs', async () => {
  const cwd = folderWith(FILES);
  const bail = (jobs) =>
    cli(
      ['test', 'bad.yaml', 'good.yaml', '--seeds', '999', '--bail', '--jobs', jobs, '--junit', `${jobs}.xml`],
      { cwd },
    );
  const [one, three] = await Promise.all([bail('1'), bail('3')]);
  const seed = Number(/FAIL bad.yaml \(virtual, seed (\d+)\)/.exec(one.stdout)[1]);
  expect(one.stdout).toMatch(/Shrunk.* 1\b[^]*exhaust: a, of: ram/);
  expect(one.stdout).toContain(`${seed - 1} passed, 1 failed, ${2 * 999 - seed} not run`);
  expect([one.status, three.status, three.stdout]).toEqual([1, 1, one.stdout]);
  expect(readFileSync(join(cwd, '1.xml'), 'utf8')).toContain('<failure');
});

test('--budget gives each file some seeds, and what it left is no error', async () => {
  const cwd = folderWith({ ...FILES, 'other.yaml': FILES['good.yaml'] });
  const flags = ['--budget', '300ms', '--junit', 'r.xml'];
  const { status, stdout } = await cli(['test', 'good.yaml', 'other.yaml', ...flags], { cwd });
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/PASS good[^]*PASS other[^]*\n\d+ passed, 0 failed\n/),
  ]);
  const xml = readFileSync(join(cwd, 'r.xml'), 'utf8');
  expect([xml.match(/<testcase/g).length, xml.includes('<error')]).toEqual([
    Number(/(\d+) passed, 0/.exec(stdout)[1]),
    false,
  ]);
});

test('--seeds bounds a budget', async () => {
  const { stdout } = await cli(['test', 'good.yaml', '--budget', '1h', '--seeds', '3'], {
    cwd: folderWith(FILES),
  });
  expect(stdout).toContain('\n3 passed, 0 failed');
});

test.each([
  [['--budget', '0'], /budget/],
  [['--budget', '1s', '--network', 'host'], /--budget runs in virtual time/],
])('%j is refused', async (flags, message) => {
  const { status, stderr } = await cli(['test', 'good.yaml', ...flags], { cwd: folderWith(FILES) });
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});
