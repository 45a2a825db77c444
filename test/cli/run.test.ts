import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { bedOf, record } from '../support/beds.js';
import { cli, folderWith, jsonLines, startCli } from '../support/cli.js';
import { freePort, readToEnd, tcpClient, tcpServer, udpSocket } from '../support/host.js';

const ESC = '\x1b';
const echoOn = (port) =>
  `boards: { a: { tasks: [{ run: echo }], expose: [{ tcp: 7, host: ${port} }, { udp: 7 }] } }`;
const runs = (program) => `boards: { a: { tasks: [{ run: ${program} }] } }`;
const traceIn = (cwd, name = 'trace') => jsonLines(readFileSync(join(cwd, name), 'utf8'));

describe('qplus run', () => {
  test("shows the living room's hub waking for serial, socket and flash, then a summary", async () => {
    const args = ['run', 'topologies/living-room.yaml', '--watch', 'select', '--duration', '300ms'];
    const [plain, coloured] = await Promise.all([cli(args), cli(args, { env: { FORCE_COLOR: '1' } })]);
    for (const kind of ['serial', 'socket udp', 'socket tcp', 'flash'])
      expect(plain.stdout).toMatch(new RegExp(`hub +▸ select: ${kind} `));
    expect(plain.stdout).toMatch(/Summary[^]*\nhub[^]*\ntv[^]*\nthermostat[^]*\nlamp/);
    expect([plain.status, plain.stdout.includes(ESC), coloured.stdout.includes(ESC)]).toEqual([
      0,
      false,
      true,
    ]);
  });

  test.each(['SIGINT', 'SIGTERM'])(
    'serves clients once ready, and on %s ends with its outputs whole and its port free',
    async (signal) => {
      const port = await freePort();
      const cwd = folderWith({ 't.yaml': echoOn(port) });
      const run = startCli(['run', 't.yaml', '--json', '--trace', 'trace', '--perfetto', 'perfetto'], {
        cwd,
      });
      const { endpoints } = await run.ready();
      expect(endpoints[0]).toEqual({
        board: 'a',
        protocol: 'tcp',
        port: 7,
        host: { address: '127.0.0.1', port },
      });
      const [stream, datagrams] = [await tcpClient(endpoints[0].host), await udpSocket()];
      await datagrams.send('over udp', endpoints[1].host);
      expect([(await datagrams.next()).text, String(await readToEnd(stream.end('over tcp')))]).toEqual([
        'over udp',
        'over tcp',
      ]);
      (await tcpClient(endpoints[0].host)).on('error', () => {});
      run.child.kill(signal);
      const { status, stdout } = await run.ended;
      expect([status, jsonLines(stdout).at(-1).type]).toEqual([0, 'summary']);
      expect(traceIn(cwd).some(({ type }) => type === 'select.wake')).toBe(true);
      expect(JSON.parse(readFileSync(join(cwd, 'perfetto'), 'utf8')).traceEvents.length).toBeGreaterThan(0);
      expect((await cli(['run', 't.yaml', '--duration', '1ms'], { cwd })).status).toBe(0);
    },
  );

  test('takes a signal that comes twice, as through npm or timeout, for one', async () => {
    // Its listener is behind the command line's own, so the second signal comes just after the first was heard.
    const program = `process.once('SIGINT', () => process.kill(process.pid, 'SIGINT'));
      export default function* () {}`;
    const cwd = folderWith({ 't.yaml': runs('./twice.ts'), 'twice.ts': program });
    const run = startCli(['run', 't.yaml', '--json'], { cwd });
    await run.ready();
    run.child.kill('SIGINT');
    const { status, stdout } = await run.ended;
    expect([status, jsonLines(stdout).at(-1).type]).toEqual([0, 'summary']);
  });

  // Node opens the bundle's files all at once, which takes about half of these.
  const DESCRIPTORS = 128;
  const prefix = ['sh', '-c', `ulimit -n ${DESCRIPTORS}; exec "$@"`, 'sh'];

  test('with too few descriptors for its streams, says so and blames nothing else', async () => {
    const cwd = folderWith({
      't.yaml': `boards:
        a: { tasks: [{ run: echo }] }
        b: { count: ${DESCRIPTORS}, tasks: [{ run: sensor, with: { to: a, tcp: 7 } }] }`,
    });
    const { status, stderr } = await cli(['run', 't.yaml', '--duration', '20ms'], { cwd, prefix });
    expect([status, stderr.match(/out of descriptors|firewall/g)]).toEqual([0, ['out of descriptors']]);
  });

  test('says so when clients take its last descriptor', async () => {
    const run = startCli(['run', 't.yaml', '--json'], {
      cwd: folderWith({ 't.yaml': echoOn(await freePort()) }),
      prefix,
    });
    const { endpoints } = await run.ready();
    const clients = await Promise.all(
      Array.from({ length: DESCRIPTORS }, () => tcpClient(endpoints[0].host)),
    );
    await Promise.race(clients.map((client) => once(client.on('error', () => {}).resume(), 'end')));
    run.child.kill('SIGTERM');
    expect((await run.ended).stderr).toContain('run out of descriptors');
  });

  test('starts again after a kill, with nothing left over in its way', async () => {
    const cwd = folderWith({ 't.yaml': echoOn(await freePort()) });
    const args = ['run', 't.yaml', '--json', '--state', 'state', '--trace', 'trace'];
    const killed = startCli(args, { cwd });
    (await tcpClient((await killed.ready()).endpoints[0].host)).on('error', () => {});
    killed.child.kill('SIGKILL');
    await killed.ended;
    expect(await cli([...args, '--duration', '1ms'], { cwd })).toMatchObject({ status: 0, stderr: '' });
  });

  test('writes the same trace for a seed in every process, the one that events$ gives', async () => {
    const cwd = folderWith({});
    const trace = async (name, seed) => {
      await cli([
        'run',
        'topologies/discovery.yaml',
        '--network',
        'virtual',
        '--seed',
        seed,
        '--trace',
        join(cwd, name),
      ]);
      return readFileSync(join(cwd, name), 'utf8');
    };
    const [first, again, other] = await Promise.all([trace('1', '7'), trace('2', '7'), trace('3', '8')]);
    expect([first === again, first.slice(500) === other.slice(500)]).toEqual([true, false]);
    const bed = await bedOf('topologies/discovery.yaml', { seed: 7 });
    const events = record(bed);
    await bed.advance(2000);
    expect(events).toEqual(jsonLines(first).slice(1));
  });

  test('ends a virtual run when nothing more can happen, and says that nothing is exposed', async () => {
    const cwd = folderWith({ 't.yaml': echoOn(7007) });
    const { status, stdout, stderr } = await cli(['run', 't.yaml', '--network', 'virtual', '--json'], {
      cwd,
    });
    expect([status, jsonLines(stdout)[0]]).toEqual([0, { type: 'ready', endpoints: [] }]);
    expect(jsonLines(stderr)[0].msg).toContain('"expose" is skipped');
  });

  test("fails with a crashed task's board, name and line, from a folder with no node_modules", async () => {
    const program = `import { O_RDWR, type Sys } from 'qplus-testbed';
      export default function* (sys: Sys) {
        yield* sys.print('last words');
        yield* sys.open('/flash/missing', O_RDWR);
      }`;
    const cwd = folderWith({ 't.yaml': runs('./opener.ts'), 'opener.ts': program });
    const { status, stdout, stderr } = await cli(['run', 't.yaml'], { cwd });
    expect([status, stdout.includes('last words')]).toEqual([1, true]);
    expect(stderr).toMatch(/task opener on board a crashed: ErrnoError: ENOENT.*\n\s+at .*opener\.ts:4:/);
    expect(stderr).not.toContain('dist/');
  });

  test('reports a deadlock, and fails', async () => {
    const program = `export default function* (sys) {
      const locks = [yield* sys.mutex('left'), yield* sys.mutex('right')];
      for (const name of ['one', 'two']) {
        const [first, second] = locks.reverse();
        yield* sys.spawn(function* () { yield* first.lock(); yield* sys.sleep(1); yield* second.lock(); }, { name });
      }
    }`;
    const cwd = folderWith({ 't.yaml': runs('./d.ts'), 'd.ts': program });
    const { status, stdout } = await cli(['run', 't.yaml', '--network', 'virtual'], { cwd });
    expect([status, stdout]).toEqual([1, expect.stringContaining('two -> one -> two')]);
  });

  test.each([
    ['a missing file', ['none.yaml'], /none\.yaml/],
    ['a missing program', ['missing.yaml'], /missing\.yaml:1:\d+.*nowhere\.ts/],
    ['a duration with no unit', ['t.yaml', '--duration', '5'], /--duration.*unit/],
    ['an unknown flag', ['t.yaml', '--tarce', 'x'], /--trace/],
    ['an output that would overwrite the topology', ['t.yaml', '--trace', 't.yaml'], /would overwrite/],
    ['an output in a missing folder', ['t.yaml', '--pcap', 'no/where'], /cannot write no\/where/],
    ['a console on an unknown board', ['t.yaml', '--console', 'z'], /no board named z/],
  ])('refuses %s with exit 2 and no stack', async (_what, args, message) => {
    const cwd = folderWith({ 't.yaml': runs('echo'), 'missing.yaml': runs('./nowhere.ts') });
    const { status, stderr } = await cli(['run', ...args], { cwd });
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  test('refuses a busy host port with one message, before it touches any output', async () => {
    const port = await tcpServer(() => {});
    const cwd = folderWith({ 't.yaml': echoOn(port) });
    const { status, stdout, stderr } = await cli(['run', 't.yaml', '--trace', 'trace'], { cwd });
    expect([status, stdout, existsSync(join(cwd, 'trace'))]).toEqual([2, '', false]);
    expect(stderr).toMatch(
      new RegExp(`^t.yaml:1:\\d+: cannot expose a tcp 7 on 127.0.0.1:${port}: .*in use.*\\n$`),
    );
  });

  const endless = 'boards: { a: { tasks: [{ run: ping, with: { to: a, every: 1ms } }] } }';

  test.each(['host', 'virtual'])(
    'on the %s network, ends quietly when its output pipe closes',
    async (network) => {
      const run = startCli(['run', 't.yaml', '--network', network], {
        cwd: folderWith({ 't.yaml': endless }),
      });
      await run.printed(/seq=3/);
      run.child.stdout.destroy();
      expect((await run.ended).status).toBe(0);
    },
  );

  test.runIf(existsSync('/dev/full')).each(['--trace', '--pcap', '--record'])(
    'ends cleanly when the disk is full for %s',
    async (flag) => {
      const cwd = folderWith({ 't.yaml': endless });
      const { status, stderr } = await cli(['run', 't.yaml', '--network', 'virtual', flag, '/dev/full'], {
        cwd,
      });
      expect([status, stderr]).toEqual([2, 'cannot write /dev/full: no space left on device\n']);
    },
  );

  test('says so when it falls behind the wall clock', async () => {
    const program = `export default function* (sys) {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
      yield* sys.sleep(1);
    }`;
    const cwd = folderWith({ 't.yaml': runs('./slow.ts'), 'slow.ts': program });
    expect((await cli(['run', 't.yaml', '--duration', '5ms'], { cwd })).stderr).toContain(
      'behind the wall clock',
    );
  });
});

test('--help shows examples and the built-in programs with their options', async () => {
  const { status, stdout } = await cli(['--help']);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/Examples:[^]*qplus run[^]*sensor[^]*every/)]);
});

test('a run waits for the reader of its output, and can be stopped meanwhile', async () => {
  const cwd = folderWith({
    't.yaml': 'network: virtual\nboards: { a: { components: [], tasks: [./p.ts] } }',
    'p.ts':
      "export default function* (sys) { for (;;) yield* (yield* sys.print('x'.repeat(1000)), sys.sleep(1)); }",
  });
  const { child, ended, printed } = startCli(['run', 't.yaml', '--json'], { cwd });
  await printed(/xxx/);
  child.stdout.pause();
  await delay(1000);
  child.kill('SIGINT');
  await delay(200);
  child.stdout.resume();
  const { status, stdout } = await ended;
  expect(status).toBe(0);
  expect(stdout.length).toBeLessThan(4 * 1024 * 1024);
});
