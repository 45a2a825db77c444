import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { BUILD_TIME, cFixture } from '../support/c.js';
import { cli, folderWith, ROOT } from '../support/cli.js';

const SOURCE = readFileSync(cFixture('covered.c'), 'utf8');
const TOPOLOGY = `network: virtual
duration: 10s
boards: { a: { tasks: [./main.c] } }
scenario: [{ at: 4s, power-off: a }]
expect: no-crash`;

const lineOf = (text) => SOURCE.split('\n').findIndex((line) => line.includes(text)) + 1;
const recordsOf = (lcov, kind) =>
  Array.from(lcov.matchAll(new RegExp(`^${kind}:(.*)`, 'gm')), ([, fields]) => fields.split(','));

async function cover(files, ...args) {
  const cwd = folderWith(files);
  const result = await cli(['test', ...args, '--coverage', 'c.info'], { cwd });
  return { ...result, lcov: readFileSync(join(cwd, 'c.info'), 'utf8') };
}

describe('--coverage', { timeout: BUILD_TIME }, () => {
  test.each(['address,undefined', 'all'])(
    'under %s has just what ran before the power went',
    async (sanitize) => {
      const { lcov, stdout } = await cover(
        { 'main.c': SOURCE, 't.yaml': TOPOLOGY },
        't.yaml',
        '--sanitize',
        sanitize,
      );
      const never = SOURCE.split('\n').flatMap((line, index) =>
        line.endsWith('/* never */') ? String(index + 1) : [],
      );
      expect(recordsOf(lcov, 'DA').flatMap(([line, count]) => (count === '0' ? line : []))).toEqual(never);
      expect(recordsOf(lcov, 'FNDA').map(String)).toEqual(['0,never_called', '1,kind', '1,load', '1,main']);
      const waysAt = (text) =>
        recordsOf(lcov, 'BRDA')
          .flatMap(([line, , , taken]) => (+line === lineOf(text) ? taken : []))
          .join('');
      expect(['x > 2', 'switch', 'fd < 0', 'i < 3', '&& errno', 'big *= 3'].map(waysAt)).toEqual([
        '--',
        '0110',
        '01',
        '11',
        '0100',
        '',
      ]);
      expect(stdout).toMatch(
        /^Coverage +lines +functions +branches\n {2}main\.c +67% \(29\/43\) +75% \(3\/4\) +50% \(10\/20\)$/m,
      );
      expect(stdout).toContain(
        `  main.c:${lineOf('write(')}  if (write(fd, line, 1) != 1)\n    write never failed; to make it fail, cut`,
      );
      expect(stdout).toContain(
        `  main.c:${lineOf('!p')}  if (!p) return 1;\n    malloc never failed; to make it fail, exhaust the RAM\n`,
      );
      expect(stdout).not.toContain('i == 1');
    },
  );

  test('is merged over boards, seeds, workers and files', async () => {
    const files = {
      'main.c': `#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv) {
  if (argc > 1) puts("told");
  else if (arc4random_uniform(12) == 0) puts("rare");
  else puts("common");
}`,
      'a.yaml': 'network: virtual\nboards: { a: { tasks: [./main.c] } }\nexpect: no-crash',
      'b.yaml':
        'network: virtual\nboards: { b: { tasks: [{ run: ./main.c, with: { argv: [x] }, build: { flags: [-DOTHER] } }] } }\nexpect: no-crash',
    };
    const [one, here, spread] = [
      await cover(files, 'a.yaml'),
      await cover(files, 'a.yaml', 'b.yaml', '--seeds', '60', '--jobs', '1'),
      await cover(files, 'a.yaml', 'b.yaml', '--seeds', '60', '--jobs', '2'),
    ];
    expect(one.stdout).toContain('50% (2/4)\n');
    expect(here.stdout).toContain('100% (4/4)\n');
    expect(spread.lcov.replace(/^SF:.*/m, '')).toBe(here.lcov.replace(/^SF:.*/m, ''));
  });

  test.each([
    ['race', 'address,undefined'],
    ['race', 'none'],
    ['logger', 'all'],
  ])('changes no seed of the %s under %s', async (name, sanitize) => {
    const args = [join(ROOT, `topologies/hunting/${name}-bug.yaml`), '--seeds', '60', '--sanitize', sanitize];
    const { stdout } = await cover({}, ...args);
    expect(stdout).toContain('Shrunk');
    expect(stdout.replace(/^Coverage[^]*\n(?=.*passed)/m, '')).toBe(
      (await cli(['test', ...args], { cwd: folderWith({}) })).stdout,
    );
  });

  test('takes in a program that qplus cc --coverage has linked, and names one that lacks it', async () => {
    const cwd = folderWith({
      'main.c': SOURCE,
      't.yaml': TOPOLOGY.replace('./main.c', './with.wasm, ./without.wasm'),
    });
    await cli(['cc', '--coverage', 'main.c', '-o', 'with.wasm'], { cwd });
    await cli(['cc', 'main.c', '-o', 'without.wasm'], { cwd });
    const { stdout, stderr } = await cli(['test', 't.yaml', '--coverage', 'c.info'], { cwd });
    expect(stdout).toMatch(/main\.c +\d+%/);
    expect(stderr).toContain('leaves out the program without');
  });

  test('does not write over a source', async () => {
    const cwd = folderWith({ 'main.c': SOURCE, 't.yaml': TOPOLOGY });
    expect((await cli(['test', 't.yaml', '--coverage', 'main.c'], { cwd })).status).toBe(2);
    expect(readFileSync(join(cwd, 'main.c'), 'utf8')).toBe(SOURCE);
  });
});
