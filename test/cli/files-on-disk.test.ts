import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, folderWith, startCli } from '../support/cli.js';

const OUTPUTS = ['record', 'pcap', 'trace', 'perfetto', 'report'];

test.skipIf(process.platform === 'win32').each([
  [[], ['record', 'pcap']],
  [['--payloads'], OUTPUTS],
])('with %j, the files for their owner alone are %j', async (flags, expected) => {
  const cwd = folderWith({ 't.yaml': 'network: virtual\nduration: 1ms\nboards: { a: {} }' });
  // One that is there already must not keep its mode.
  writeFileSync(join(cwd, 'record'), '', { mode: 0o644 });
  const prefix = ['sh', '-c', 'umask 022; exec "$@"', 'sh'];
  await cli(['run', 't.yaml', ...flags, ...OUTPUTS.map((name) => `--${name}=${name}`)], { cwd, prefix });
  expect(OUTPUTS.filter((name) => (statSync(join(cwd, name)).mode & 0o077) === 0)).toEqual(expected);
});

test('a state folder is synced while it changes, and at the end', async () => {
  const cwd = folderWith({
    't.yaml': 'boards: { a: { tasks: [./p.ts] } }',
    'p.ts': `export default function* (sys) {
      for (const fd = yield* sys.creat('/flash/log'); ; yield* sys.sleep(10)) yield* (yield* sys.write(fd, 'x'), sys.print('wrote'));
    }`,
    'spy.cjs': `const fs = require('node:fs'), { fsyncSync } = fs;
      fs.fsyncSync = (fd) => (fsyncSync(fd), fs.fstatSync(fd).isFile() && fs.writeSync(1, 'synced\\n'));
      process.on('SIGTERM', () => fs.writeSync(1, 'stopping\\n'));
      require('node:module').syncBuiltinESMExports();`,
  });
  const run = startCli(['run', 't.yaml', '--state', 'state'], {
    cwd,
    env: { NODE_OPTIONS: '--require ./spy.cjs' },
  });
  await run.printed(/synced[^]*wrote[^]*wrote[^]*wrote/);
  run.child.kill('SIGTERM');
  expect(await run.ended).toMatchObject({ status: 0, stdout: expect.stringMatching(/stopping[^]*synced/) });
});
