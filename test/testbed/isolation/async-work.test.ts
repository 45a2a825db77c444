import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { NETWORKS } from '../../support/beds.js';
import { cli, folderWith, ROOT } from '../../support/cli.js';

const THROWS = [
  "void Promise.reject(new Error('late'))",
  "void (async () => { await 0; throw new Error('late'); })()",
  "setTimeout(() => { throw new Error('late'); }, 30)",
  "setTimeout(async () => { throw new Error('late'); }, 30)",
];

async function run(command, keys, statement) {
  const cwd = folderWith({
    't.yaml': `${keys}\nduration: 5ms\nboards: { a: { tasks: [./p.ts] } }\nexpect: [{ board: a, prints: done }]`,
    'p.ts': `export default function* (sys) { ${statement}; yield* sys.print('done'); }`,
  });
  const { status, stdout, stderr } = await cli([command, 't.yaml'], { cwd });
  return [status, stdout + stderr];
}

describe.each(NETWORKS)('on the %s network', (network) => {
  test.each(THROWS)('%s fails a run that is not strict', async (statement) => {
    const results = ['run', 'test'].map((command) =>
      run(command, `network: ${network}\nstrict: false`, statement),
    );
    expect(await Promise.all(results)).toEqual(Array(2).fill([1, expect.stringMatching(/crashed: .*late/)]));
  });

  test('a promise that is kept fails a run, unless it is not strict', async () => {
    const results = ['', 'strict: false'].map((key) =>
      run('test', `network: ${network}\n${key}`, 'void Promise.resolve()'),
    );
    expect(await Promise.all(results)).toEqual([
      [1, expect.stringContaining('StrictError')],
      [0, expect.stringContaining('Without \\"strict: false\\" this fails the run')],
    ]);
  });
});

test.each([
  ["process.on('unhandledRejection', ({ message }) => console.log(message));", 0, "the host's\nalive\n"],
  ['', 1, ''],
])("a rejection that is no task's ends the process only if nobody listens: %s", (listen, status, stdout) => {
  const program = `import { launch } from '${ROOT}/dist/index.js';
    ${listen}
    const bed = await launch({ network: 'virtual', strict: false, boards: { a: {} } });
    await bed.board('a').exec(function* () { void Promise.resolve(); });
    void Promise.reject(new Error("the host's"));
    await bed.close();
    console.log('alive');`;
  const ended = spawnSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' });
  expect(ended).toMatchObject({ status, stdout });
});
