import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, folderWith, jsonLines, ROOT, startCli } from '../support/cli.js';
import { readToEnd, tcpClient, tcpServer, udpSocket } from '../support/host.js';
import { pattern } from '../support/sockets.js';

const FIXTURE = join(ROOT, 'test/fixtures/recording-v1');
const read = (...path) => readFileSync(join(...path), 'utf8');

function fixtureCopy(change = (_name, text) => text) {
  const files = ['topology.yaml', 'shout.ts', 'run.rec'].map((name) => [
    name,
    change(name, read(FIXTURE, name)),
  ]);
  return folderWith(Object.fromEntries(files));
}

const replayIn = (cwd, ...flags) => cli(['run', 'topology.yaml', '--replay', 'run.rec', ...flags], { cwd });

let recorded;

/** The fixture's topology, with a recording that this release has made of it. */
async function recordedFolder() {
  recorded ??= (async () => {
    const cwd = fixtureCopy();
    const live = startCli(['run', 'topology.yaml', '--json', '--record', 'run.rec'], { cwd });
    const [udp, , serial] = (await live.ready()).endpoints.map(({ host }) => host);
    const [datagrams, terminal] = [await udpSocket(), await tcpClient(serial)];
    await live.printed(/seq=3/);
    await datagrams.send('quiet', udp);
    await datagrams.next();
    terminal.on('error', () => {}).write('typed\n');
    for (let heard = ''; !heard.includes('typed');) heard += await once(terminal, 'data');
    live.child.kill('SIGINT');
    await live.ended;
    return read(cwd, 'run.rec');
  })();
  const recording = await recorded;
  return fixtureCopy((name, text) => (name === 'run.rec' ? recording : text));
}

test('a live run with outside clients replays, with no socket, to an identical trace', async () => {
  const cwd = fixtureCopy();
  const live = startCli(
    ['run', 'topology.yaml', '--json', '--seed', '9', '--record', 'run.rec', '--trace', 'live'],
    { cwd },
  );
  const [udp, tcp, serial] = (await live.ready()).endpoints.map(({ host }) => host);
  const [datagrams, stream, terminal] = [await udpSocket(), await tcpClient(tcp), await tcpClient(serial)];
  await datagrams.send('quiet', udp);
  expect((await datagrams.next()).text).toBe('QUIET');
  expect(await readToEnd(stream.end(pattern(300_000)))).toHaveLength(300_000);
  terminal.on('error', () => {}).write('typed\n');
  await once(terminal, 'data');
  await live.printed(/seq=3/);
  live.child.kill('SIGINT');
  await live.ended;

  // Were the replay to listen, this port would be busy.
  const busy = await tcpServer(() => {});
  writeFileSync(
    join(cwd, 'topology.yaml'),
    read(cwd, 'topology.yaml').replace('{ tcp: 7 }', `{ tcp: 7, host: ${busy} }`),
  );
  expect(await replayIn(cwd, '--trace', 'replayed')).toMatchObject({ status: 0, stderr: '' });
  expect(read(cwd, 'replayed') === read(cwd, 'live')).toBe(true);
});

test.each([
  [
    'a program that prints something else',
    'shout.ts',
    'shouted',
    'yelled',
    /after print\(\) by a\/shout\n.*shouted.*\n.*yelled/,
  ],
  [
    'a program that sends other bytes',
    'shout.ts',
    'toUpperCase',
    'toLowerCase',
    /after sendto\(\) by a\/shout[^]*other bytes/,
  ],
  ['a slower link', 'topology.yaml', 'delay: 3ms', 'delay: 4ms', /recorded: .*\n.*now: /],
  [
    'a port that is no longer exposed',
    'topology.yaml',
    '{ serial: tty0 }',
    '{ serial: tty1 }',
    /no such exposed port/,
  ],
])('%s is reported where it first diverges', async (_what, file, before, after, message) => {
  const cwd = await recordedFolder();
  writeFileSync(join(cwd, file), read(cwd, file).replace(before, after));
  const { status, stderr } = await replayIn(cwd);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/the replay diverges from run\.rec:\d+ at /)]);
  expect(stderr).toMatch(message);
});

test('a recording that was cut off replays up to its last whole line', async () => {
  const cwd = fixtureCopy((name, text) =>
    name === 'run.rec' ? text.slice(0, text.indexOf('shouted') + 300) : text,
  );
  const { status, stdout, stderr } = await replayIn(cwd);
  expect([status, stdout, stderr]).toEqual([
    0,
    expect.stringContaining('shouted'),
    expect.stringContaining('is cut off'),
  ]);
});

test.each([
  [
    'a later version',
    (text) => text.replace('"version":1', '"version":2'),
    /version 2, and this release reads version 1/,
  ],
  [
    'a damaged line',
    (text) => text.replace('"type":"syscall"', '"type'),
    /run\.rec:\d+: the recording is damaged/,
  ],
  ['another kind of file', () => 'boards: {}\n', /is not a recording/],
])('%s is refused', async (_what, change, message) => {
  const { status, stderr } = await replayIn(
    fixtureCopy((name, text) => (name === 'run.rec' ? change(text) : text)),
  );
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});

const failuresIn = (...path) => jsonLines(read(...path)).filter(({ type }) => type === 'failure');
const NEVER_MET =
  'network: virtual\nduration: 2s\nboards: { a: { tasks: [{ run: ./tick.ts }] } }\nexpect: [{ board: a, prints: tock }]\n';
const TICK =
  "export default function* (sys) { for (;;) { yield* sys.sleep(300); yield* sys.print('tick'); } }";

test.each([
  ['as long as its topology asks', [], 1],
  ['longer', ['--duration', '3s'], 1],
  ['shorter', ['--duration', '1s'], 0],
])('the replay of a run that is %s finds the same failures', async (_length, flags, count) => {
  const cwd = folderWith({ 'topology.yaml': NEVER_MET, 'tick.ts': TICK });
  await cli(['run', 'topology.yaml', ...flags, '--record', 'run.rec', '--trace', 'first'], { cwd });
  expect(await replayIn(cwd, '--trace', 'replayed')).toMatchObject({ status: count });
  expect(failuresIn(cwd, 'first')).toHaveLength(count);
  expect(read(cwd, 'replayed')).toBe(read(cwd, 'first'));
});

test('what a recording that was cut off does not reach is no failure', async () => {
  const cwd = fixtureCopy((name, text) => {
    if (name === 'run.rec') return text.slice(0, text.indexOf('shouted') - 300);
    return name === 'topology.yaml' ? `${text}expect: [{ board: a, prints: shouted }]\n` : text;
  });
  expect(await replayIn(cwd, '--trace', 'replayed')).toMatchObject({ status: 0 });
  expect(failuresIn(cwd, 'replayed')).toEqual([]);
});

test('the page of a replay outlives the Ctrl-C that was recorded', async () => {
  const replay = startCli(['run', 'topology.yaml', '--replay', 'run.rec', '--ui'], {
    cwd: await recordedFolder(),
  });
  const told = await Promise.race([once(replay.child.stderr, 'data'), replay.ended.then(() => 'it exited')]);
  expect(String(told)).toContain('its timeline stays at');
  replay.child.kill('SIGINT');
  expect(await replay.ended).toMatchObject({ status: 0 });
});
