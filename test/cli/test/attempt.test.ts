import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { cli, folderWith } from '../../support/cli.js';

async function test(body, ...flags) {
  const cwd = folderWith({
    't.yaml': 'network: virtual\nboards: { a: { tasks: [./p.ts] } }\nexpect: [{ board: a, prints: done }]',
    'p.ts': `process.stderr.write('evaluated\\n'); 
      export default function* (sys) { const runs = (globalThis.runs = (globalThis.runs ?? 0) + 1); ${body} }`,
  });
  const result = await cli(['test', '*.yaml', '--junit=j.xml', ...flags], { cwd });
  const evaluations = result.stderr.match(/evaluated/g).length;
  return { ...result, evaluations, junit: readFileSync(join(cwd, 'j.xml'), 'utf8') };
}

it('a file with state is evaluated once to be checked, and once for each boot', async () => {
  expect(await test("console.log('done');")).toMatchObject({ status: 0, evaluations: 2 });
  expect(await test("console.log('done');", '--seeds=3')).toMatchObject({ status: 0, evaluations: 4 });
});

it('a failing seed is run once more, and nothing is said if it repeats', async () => {
  const { status, stdout, evaluations } = await test('console.log(Math.random(), new Date());');
  expect([status, evaluations]).toEqual([1, 3]);
  expect(stdout).toContain('Repeat it');
  expect(stdout).not.toContain('did not repeat');
});

it.each([
  ["if (runs > 1) console.log('done');", 'passed'],
  ['console.log(runs);', 'failed in another way'],
  ['if (runs > 1) yield* sys.self();', 'had 8 events in 0 ms, and the first 7 events'],
])('a seed that goes another way the second time did not repeat, and still fails: %s', async (body, how) => {
  const { status, stdout, junit } = await test(body);
  expect([status, stdout]).toEqual([
    1,
    expect.stringContaining(`It did not repeat: a second run of this seed ${how}`),
  ]);
  expect(stdout).toContain('keeps state from one run to the next');
  expect(junit).toMatch(/<failure message="[^"]*\(did not repeat\)"/);
});

it('a shard with no runs says so, and has a suite with a skipped case', async () => {
  const { status, stdout, junit } = await test('', '--seeds=2', '--shard=3/3');
  expect([status, stdout]).toEqual([0, expect.stringContaining('This shard has no runs')]);
  expect(junit).toMatch(
    /<testsuite name="t.yaml" tests="1" failures="0" errors="0" skipped="1"[^]*<skipped /,
  );
});
