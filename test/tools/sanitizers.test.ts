import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/beds.js';
import { BUILD_TIME, cFixture } from '../support/c.js';
import { cli, folderWith } from '../support/cli.js';
import { BUGS, bugsOf } from '../support/sanitizers.js';

// Other tests hold boards to the same table.
test.each(Object.keys(BUGS))("clang's own %s sanitizer on Linux gives the same verdicts", (sanitizer) => {
  const program = join(scratchFolder(), 'program');
  const sources = ['main', sanitizer].map((name) => cFixture(`sanitizers/${name}.c`));
  execFileSync('clang-19', [
    '-w',
    `-fsanitize=${sanitizer}`,
    '-fno-sanitize-recover=all',
    ...sources,
    '-o',
    program,
  ]);
  // Some of them cannot start if addresses are too random.
  const run = (...args) =>
    spawnSync('setarch', ['-R', program, ...args], { encoding: 'utf8', timeout: 20_000 });
  for (const [name, , report] of bugsOf(sanitizer)) {
    expect.soft(run(name).stderr, name).toContain(report);
    expect.soft(run(name, 'fixed'), name).toMatchObject({ status: 0, stderr: '' });
  }
});

test('genhtml reads the coverage file, and counts as the table does', { timeout: BUILD_TIME }, async () => {
  const cwd = folderWith({
    'main.c': readFileSync(cFixture('covered.c')),
    't.yaml': 'network: virtual\nboards: { a: { tasks: [./main.c] } }\nexpect: no-crash',
  });
  const { stdout } = await cli(['test', 't.yaml', '--coverage', 'c.info'], { cwd });
  const page = spawnSync('genhtml', ['--branch-coverage', 'c.info', '-o', 'html'], { cwd, encoding: 'utf8' });
  const counted = Array.from(
    page.stdout.matchAll(/\((\d+) of (\d+) \w+\)/g),
    ([, hit, all]) => `${hit}/${all}`,
  );
  expect(page).toMatchObject({ status: 0, stderr: '' });
  expect(counted).toHaveLength(3);
  expect(stdout.match(/\d+\/\d+/g)).toEqual(counted);
});
