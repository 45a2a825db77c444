import { describe, expect, test } from 'vitest';
import { NETWORKS } from '../../support/beds.js';
import { cli, folderWith, jsonLines, startCli } from '../../support/cli.js';

const folderOf = (keys, body, expectation = 'prints: up') =>
  folderWith({
    't.yaml': `${keys}\nboards: { a: { tasks: [./p.ts] } }\nexpect: [{ board: a, ${expectation} }]`,
    'p.ts': `export default function* (sys) { yield* sys.print('up'); ${body} }`,
  });
const TICKING = 'for (;;) yield* sys.sleep(1000);';

describe('a test with no duration', () => {
  test.each([
    ['host', 400],
    ['virtual', 600_000],
  ])(
    'on the %s network sees a crash that comes %i ms after its expectations are met',
    async (network, time) => {
      const cwd = folderOf(`network: ${network}`, `yield* sys.sleep(${time}); throw new Error('late');`);
      expect(await cli(['test', 't.yaml'], { cwd })).toMatchObject({
        status: 1,
        stdout: expect.stringContaining('late'),
      });
    },
  );

  test.each(NETWORKS)('on the %s network ends when nothing more can happen', async (network) => {
    const { status, stdout } = await cli(['test', 't.yaml'], {
      cwd: folderOf(`network: ${network}`, 'yield* sys.read(0, 1);'),
    });
    expect([status, stdout]).toEqual([0, expect.not.stringContaining('"duration"')]);
  });

  test('says how far it looked if the run never comes to rest', async () => {
    const { status, stdout } = await cli(['test', 't.yaml'], { cwd: folderOf('network: virtual', TICKING) });
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/looked at the first .* only.*Give it a "duration"/),
    ]);
  });
});

describe('qplus run', () => {
  test.each([
    ['prints: down', [], 1],
    ['never-prints: up', [], 1],
    ['never-prints: up', ['--duration', '1s'], 1],
    ['prints: down, before: 500ms', ['--duration', '1s'], 1],
    ['prints: down', ['--duration', '1s'], 0],
    ['prints: up', [], 0],
  ])('with { %s } and %j exits %i', async (expectation, flags, status) => {
    const cwd = folderOf('network: virtual\nduration: 5s', TICKING, expectation);
    const result = await cli(['run', 't.yaml', '--json', ...flags], { cwd });
    const told = [
      result.stderr.match(/t\.yaml:4:/g) ?? [],
      jsonLines(result.stdout).filter(({ type }) => type === 'expectation'),
    ];
    expect([result.status, ...told.map(({ length }) => length)]).toEqual([status, status, status]);
  });

  test('does not fail an expectation that Ctrl-C leaves undecided', async () => {
    const run = startCli(['run', 't.yaml'], { cwd: folderOf('', TICKING, 'prints: down') });
    await run.printed(/up/);
    run.child.kill('SIGINT');
    expect(await run.ended).toMatchObject({ status: 0, stderr: '' });
  });
});
