import { expect, test } from 'vitest';
import { cli, folderWith } from '../support/cli.js';

const TOPOLOGY = 'duration: 1s\nboards: { a: { tasks: [./a.cjs] } }';

test.each(['run', 'check', 'test'])('%s names an export that throws when it is read', async (command) => {
  const cwd = folderWith({
    't.yaml': TOPOLOGY,
    'a.cjs': `exports.__esModule = true;
      Object.defineProperty(exports, 'default', { get() { throw new Error('not built'); } });`,
  });
  expect(await cli([command, 't.yaml'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/"\.\/a\.cjs" failed while loading: not built \(.*a\.cjs:2\)/),
  });
});

test("an error that a command does not expect fails it, also once users' modules are guarded", async () => {
  const cwd = folderWith({
    't.yaml': TOPOLOGY,
    'a.cjs': `module.exports = function* () {};
      const { stringify } = JSON;
      JSON.stringify = (value) => {
        if (value?.boards) throw new Error('patched badly');
        return stringify(value);
      };`,
  });
  expect(await cli(['check', 't.yaml', '--json'], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/Error: patched badly\n +at /),
  });
});
