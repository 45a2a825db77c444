import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { cli, folderWith, startCli } from '../../support/cli.js';

const BUG = 'topologies/retry-bug.yaml';
const failedSeeds = ({ stdout }) => /seeds failed: (.*)/.exec(stdout)?.[1].split(', ').map(Number) ?? [];

describe('qplus test', () => {
  test('finds the retry bug with --seeds, the same with any jobs or shards, and its command repeats it', async () => {
    const withSeeds = (...flags) => cli(['test', BUG, '--seeds', '60', ...flags]);
    const [one, two, ...shards] = await Promise.all([
      withSeeds('--jobs', '1'),
      withSeeds('--jobs', '2'),
      withSeeds('--jobs', '1', '--shard', '1/2'),
      withSeeds('--jobs', '1', '--shard', '2/2'),
    ]);
    expect([one.status, two.status, two.stdout]).toEqual([1, 1, one.stdout]);
    expect(failedSeeds(one).length).toBeLessThan(10);
    expect(shards.flatMap(failedSeeds).sort((a, b) => a - b)).toEqual(failedSeeds(one));
    const [failure, command] = /FAIL[^]*?Repeat it: qplus (.*)/.exec(one.stdout);
    expect(failure).toMatch(
      /retry-bug\.yaml:\d+:\d+\n +expected: blinds prints "moved" exactly 20 times\n +instead: +it happened 19 times/,
    );
    expect(await cli(command.split(' '))).toMatchObject({
      status: 1,
      stdout: expect.stringContaining(failure),
    });
  });

  test('writes JUnit XML in which text stays text', async () => {
    const cwd = folderWith({
      "it's <a>.yaml": `boards: { a: { tasks: [{ run: ./p.ts }] } }
expect: [{ board: a, prints: '</failure>' }, { board: a, never-prints: '"&' }]`,
      'p.ts': `export default function* (sys) { yield* sys.print('</failure> "& \\x01\\x1b[2J \\uffff'); }`,
    });
    const { status, stdout } = await cli(
      ['test', "it's <a>.yaml", '--network', 'virtual', '--junit', 'out.xml'],
      { cwd },
    );
    const xml = readFileSync(join(cwd, 'out.xml'), 'utf8');
    expect([status, stdout]).toEqual([
      1,
      expect.stringContaining(`qplus test 'it'\\''s <a>.yaml' --network virtual --seed 1`),
    ]);
    expect(xml).toContain(`<testsuite name="it&apos;s &lt;a&gt;.yaml" tests="2" failures="1"`);
    expect(xml).toContain('&lt;/failure&gt; &quot;&amp; \\x01 \ufffd');
    expect(xml.match(/<\/failure>/g)).toHaveLength(1);
  });

  test('shows progress on a long run, and one that is stopped has not passed', async () => {
    const cwd = folderWith({
      't.yaml': `{ network: virtual, duration: 100d, boards: { a: { tasks: [{ run: sensor, with: { to: a, udp: 9, every: 1ms } }] } },
        expect: [{ board: a, never-prints: x }] }`,
    });
    const run = startCli(['test', 't.yaml'], { cwd });
    run.child.stderr.once('data', () => run.child.kill('SIGINT'));
    expect(await run.ended).toEqual({
      status: 1,
      stdout: '0 passed, 0 failed, 1 not run\n',
      stderr: expect.stringMatching(/^0\/1 runs done, 0 failed/),
    });
  });

  test.each([
    [['bare.yaml'], /bare\.yaml has no "expect"/],
    [['bare.yaml', '--seeds', '2', '--network', 'host'], /--seeds runs in virtual time/],
    [['bare.yaml', '--shard', '3/2'], /I from 1 to N/],
    [['bare.yaml', '--seeds', '0'], /--seeds/],
  ])('refuses %j', async (args, message) => {
    const { status, stderr } = await cli(['test', ...args], {
      cwd: folderWith({ 'bare.yaml': 'boards: { a: {} }' }),
    });
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
  });
});
