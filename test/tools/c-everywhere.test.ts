import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { compile } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/beds.js';
import { BUILD_TIME, cFixture, linuxOutputs, runC } from '../support/c.js';
import { cli, folderWith, MAIN, ROOT, startCli } from '../support/cli.js';

const run = promisify(execFile);
const SLOW = { timeout: 2 * BUILD_TIME };

test('one seed gives the same trace on Node 20, 22 and 24', SLOW, async () => {
  const build = { sources: [cFixture('like-linux/*.c')], flags: ['-w'] };
  const tasks = [
    'conditions',
    'cancellation',
    'formatting_and_numbers',
    'memory_and_entropy',
    'threads_share_a_stream',
  ].map((name) => ({ run: cFixture('like-linux/main.c'), build, with: { argv: [name] } }));
  const cwd = folderWith({
    'top.yaml': JSON.stringify({ network: 'virtual', seed: 7, boards: { a: { tasks } } }),
  });
  const traces = [];
  for (const version of [20, 22, 24]) {
    const command = ['node', MAIN, 'run', join(cwd, 'top.yaml'), '--trace', join(cwd, `${version}.jsonl`)];
    await run('npx', ['--yes', '--package', `node@${version}`, '--', ...command]);
    traces.push(readFileSync(join(cwd, `${version}.jsonl`), 'utf8'));
  }
  expect(traces[0]).toContain('"call":"compute"');
  expect(new Set(traces).size).toBe(1);
});

test('a native clang builds programs that answer alike', SLOW, async () => {
  const build = { sources: [cFixture('like-linux/*.c')], flags: ['-w'], compiler: 'clang-19' };
  const program = await compile(cFixture('like-linux/main.c'), build);
  for (const [name, output] of linuxOutputs())
    expect((await runC(program, { argv: [name], env: { MODE: 'rtu' } })).printed, name).toBe(output);
});

test.each([undefined, 'clang-19'])(
  'with the compiler %s, a header that appears counts, and casts saturate',
  SLOW,
  async (compiler) => {
    const folder = folderWith({
      'main.c': `#include <stdio.h>
      #if __has_include("local.h")
      #include "local.h"
      #endif
      int main(void) { volatile double large = 1e20; printf("%d %d %u %d", (int)1e20, (int)-large, (unsigned)large, EOF); }`,
    });
    const printed = async () =>
      (await runC(await compile(join(folder, 'main.c'), { compiler, flags: ['-w'] }), {})).printed;
    expect(await printed()).toBe('2147483647 -2147483648 4294967295 -1');
    writeFileSync(join(folder, 'local.h'), '#define EOF 7');
    expect(await printed()).toMatch(/ 7$/);
  },
);

test('the C example takes a reading from nc, and its recording replays', SLOW, async () => {
  const [recording, live, again] = ['run.rec', 'live.jsonl', 'again.jsonl'].map((name) =>
    join(scratchFolder(), name),
  );
  const example = ['run', 'topologies/gateway.yaml'];
  const running = startCli([
    ...example,
    '--json',
    '--duration',
    '2s',
    '--record',
    recording,
    '--trace',
    live,
  ]);
  const { host } = (await running.ready()).endpoints.find(({ protocol }) => protocol === 'tcp');
  const nc = run('nc', ['-N', host.address, host.port]);
  nc.child.stdin.end('door open\n');
  await nc;
  expect(await running.ended).toMatchObject({ status: 0, stdout: expect.stringContaining('tcp: door open') });
  expect(await cli([...example, '--replay', recording, '--trace', again])).toMatchObject({ status: 0 });
  expect(readFileSync(again, 'utf8')).toBe(readFileSync(live, 'utf8'));
});

test('from a tarball, the printed command is all that the C example needs', SLOW, async () => {
  const cwd = folderWith({ 'package.json': '{}' });
  const env = { ...process.env, NODE_PATH: undefined, QPLUS_CACHE: join(cwd, 'cache') };
  const shell = (line) => run('sh', ['-c', line], { cwd, env });
  await run('npm', ['pack', '--ignore-scripts', '--pack-destination', cwd], { cwd: ROOT });
  await shell('npm install --no-audit ./qplus-testbed-*.tgz');
  const example = 'npx qplus test node_modules/qplus-testbed/topologies/gateway.yaml';

  const refusal = await shell(example).catch((error) => error);
  expect(refusal.code).toBe(2);
  await shell(/npm install .*/.exec(refusal.stderr)[0]);

  const { stdout, stderr } = await shell(example);
  expect(stdout).toContain('1 passed, 0 failed');
  expect(stderr).toMatch(/(compiling|linking) .* \(\d+ s so far\)/);
});
