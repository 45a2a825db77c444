import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BUILD_TIME } from '../../support/c.js';
import { cli, folderWith } from '../../support/cli.js';
import { eventually } from '../../support/serial.js';

const SLOW = { timeout: BUILD_TIME };

/** Builds that have a temporary folder of their own, and so a server of their own. */
function builds(env = {}) {
  const [cwd, temporary] = [folderWith({ 'a.c': 'int a;' }), mkdtempSync(join(tmpdir(), 'q'))];
  const servers = () =>
    execFileSync('ps', ['-A', '-ww', '-o', 'pid=,args='], { encoding: 'utf8' })
      .split('\n')
      .filter((line) => line.includes(`server.js ${temporary}`))
      .map((line) => parseInt(line));
  onTestFinished(() => {
    for (const pid of servers()) process.kill(pid);
    rmSync(temporary, { recursive: true });
  });
  const compile = async (object) => {
    const result = await cli(['cc', '-c', 'a.c', '-o', object], { cwd, env: { TMPDIR: temporary, ...env } });
    expect([result, existsSync(join(cwd, object))]).toEqual([{ status: 0, stdout: '', stderr: '' }, true]);
  };
  return { servers, compile, sockets: join(temporary, `qplus-${process.getuid()}`) };
}

test(
  'builds that start together leave one server, which later ones use until it is killed',
  SLOW,
  async () => {
    const { servers, compile } = builds();
    await Promise.all(['1.o', '2.o', '3.o'].map(compile));
    await eventually(() => expect(servers()).toHaveLength(1));
    const [first] = servers();
    await compile('4.o');
    expect(servers()).toEqual([first]);
    process.kill(first, 'SIGKILL');
    await compile('5.o');
    expect(servers().map((pid) => pid === first)).toEqual([false]);
  },
);

test('a server that is turned off listens nowhere', SLOW, async () => {
  const { servers, compile, sockets } = builds({ QPLUS_BUILD_SERVER: 'off' });
  await compile('a.o');
  expect([servers(), existsSync(sockets)]).toEqual([[], false]);
});

test('a folder that others may enter gets no socket', SLOW, async () => {
  const { servers, compile, sockets } = builds();
  mkdirSync(sockets);
  chmodSync(sockets, 0o777);
  await compile('a.o');
  expect([servers(), readdirSync(sockets)]).toEqual([[], []]);
});
