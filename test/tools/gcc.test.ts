import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/beds.js';
import { cFixture } from '../support/c.js';

// The unit tests hold boards to these two files. After a change to the programs, `vitest -u` records them anew.

function build(compiler, sources) {
  const program = join(scratchFolder(), 'program');
  execFileSync(compiler, ['-O2', '-w', ...sources, '-o', program, '-pthread', '-lm', '-lrt', '-lutil']);
  return (...args) =>
    execFileSync(program, args, {
      cwd: scratchFolder(),
      env: { MODE: 'rtu' },
      encoding: 'utf8',
      timeout: 20_000,
    });
}

test('Linux prints what boards are expected to, for C', async () => {
  const sources = readdirSync(cFixture('like-linux')).filter((name) => name.endsWith('.c'));
  const run = build(
    'gcc',
    sources.map((name) => cFixture(`like-linux/${name}`)),
  );
  const outputs = run()
    .trim()
    .split('\n')
    .map((name) => `### ${name}\n${run(name)}`);
  await expect(outputs.join('\n')).toMatchFileSnapshot(cFixture('like-linux/expected.txt'));
});

test('Linux prints what boards are expected to, for C++', async () => {
  await expect(build('g++', [cFixture('classes.cpp')])()).toMatchFileSnapshot(cFixture('classes.txt'));
});
