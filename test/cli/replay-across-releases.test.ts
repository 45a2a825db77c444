import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { cli, folderWith, jsonLines, ROOT, startCli } from '../support/cli.js';
import { tcpClient, tcpServer } from '../support/host.js';
import { pattern } from '../support/sockets.js';

const FIXTURE = join(ROOT, 'test/fixtures/recording-v1');
const NOTICE = /made by another release.*not compared.*cannot react to new timing/;

async function replayIn(cwd) {
  const trace = join(folderWith({}), 'trace');
  const flags = ['--replay', 'run.rec', '--payloads', '--trace', trace];
  const { status, stdout, stderr } = await cli(['run', 'topology.yaml', ...flags], { cwd });
  expect([status, jsonLines(stderr).map(({ msg }) => msg)]).toEqual([0, [expect.stringMatching(NOTICE)]]);
  return { stdout, events: jsonLines(readFileSync(trace, 'utf8')) };
}

test("the first release's recording gives up each of its outside inputs at its time", async () => {
  const { stdout, events } = await replayIn(FIXTURE);
  const arrivals = events.filter(({ outside, payload }) => outside && payload);
  expect(arrivals.map(({ time, payload }) => [time, payload])).toEqual([
    [133.857, 'quiet'],
    [1144.31, 'stream\n'],
  ]);
  expect(stdout).toMatch(/3 sent, 3 received[^]*shouted 5 bytes[^]*typed/);
});

test("the first release's recording of a transfer over a lossy link plays to its end", async () => {
  expect((await replayIn(join(FIXTURE, 'slow-link'))).stdout).toContain('12000 bytes came back');
});

const SINK = `import { crc32 } from 'node:zlib';
import { AF_INET, SOCK_STREAM } from 'qplus-testbed';

function* drain(sys, fd) {
  let sum = 0;
  for (let data; (data = yield* sys.recv(fd, 65536)).length > 0; ) sum = crc32(data, sum);
  return sum;
}
export function* serve(sys) {
  const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.bind(listener, { port: 7 });
  yield* sys.listen(listener, 1);
  yield* sys.print('upload ' + (yield* drain(sys, (yield* sys.accept(listener)).fd)));
}
export function* call(sys, { port, after }) {
  yield* sys.sleep(after);
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.connect(fd, { address: 'host', port });
  yield* sys.print('download ' + (yield* drain(sys, fd)));
}`;

test('streams of either direction arrive whole though the boards are now slower to take them', async () => {
  const data = pattern(3_000_000);
  const port = await tcpServer((socket) => socket.end(data));
  const topology = (after, link) => `boards:
    a: { tasks: [./sink.ts#serve, { run: ./sink.ts#call, with: { port: ${port}, after: ${after} } }], expose: [{ tcp: 7 }] }
links: [{ between: [a, host], ${link} }]`;
  const cwd = folderWith({ 'sink.ts': SINK, 'topology.yaml': topology(0, 'delay: 0ms') });
  const live = startCli(['run', 'topology.yaml', '--json', '--record', 'run.rec'], { cwd });
  const client = await tcpClient((await live.ready()).endpoints[0].host);
  await once(client.end(data), 'finish');
  await Promise.all([live.printed(/upload/), live.printed(/download/)]);
  live.child.kill('SIGINT');
  await live.ended;

  // As if another release had made it, in a run that lasted longer.
  const [header, ...lines] = jsonLines(readFileSync(join(cwd, 'run.rec'), 'utf8'));
  const isEnd = ({ type, channel }) => type === 'end' || channel === 'stop';
  const other = [
    { ...header, release: 'other' },
    ...lines.map((line) => (isEnd(line) ? { ...line, time: 60_000 } : line)),
  ];
  writeFileSync(join(cwd, 'run.rec'), other.map((line) => `${JSON.stringify(line)}\n`).join(''));
  writeFileSync(join(cwd, 'topology.yaml'), topology(5000, 'delay: 5ms, rate: 10Mbit'));
  const { stdout } = await replayIn(cwd);
  expect(stdout.match(/\w+load \d+/g).sort()).toEqual([`download ${crc32(data)}`, `upload ${crc32(data)}`]);
});
