import { expect, test } from 'vitest';
import { cli, folderWith } from '../support/cli.js';

// V8 complains on standard error of a flag that it no longer knows.
test("V8 takes the command line's flags, also those for many boards", async () => {
  const cwd = folderWith({ 'fleet.yaml': 'boards: { box: { count: 10000 } }' });
  expect(await cli(['check', 'fleet.yaml'], { cwd })).toMatchObject({ status: 0, stderr: '' });
});
