import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { cli, folderWith, MAIN, ROOT, startCli } from '../support/cli.js';

const run = promisify(execFile);
const shell = async (command, options = {}) =>
  (await run('bash', ['-c', command], { cwd: ROOT, ...options })).stdout;

test('nc and nc -u get their echo from a board', async () => {
  const { endpoints } = await startCli([
    'run',
    'topologies/living-room.yaml',
    '--json',
    '--duration',
    '1min',
  ]).ready();
  const [udp, tcp] = endpoints.map(({ host }) => host.port);
  expect(
    await shell(`echo datagram | nc -u -W 1 127.0.0.1 ${udp}; echo stream | nc -N 127.0.0.1 ${tcp}`),
  ).toBe('datagram\nstream\n');
});

test('GNU parallel runs shards that together find what one run does', async () => {
  const seedsIn = (text) =>
    [...text.matchAll(/seeds failed: (.*)/g)].flatMap(([, list]) => list.split(', ')).sort();
  const command = `"${process.execPath}" "${MAIN}" test topologies/retry-bug.yaml --seeds 90 --jobs 1`;
  const sharded = await shell(`parallel --will-cite -q ${command} --shard {}/3 ::: 1 2 3 || true`);
  const whole = seedsIn((await cli(['test', 'topologies/retry-bug.yaml', '--seeds', '90'])).stdout);
  expect([whole.length > 0, seedsIn(sharded)]).toEqual([true, whole]);
});

test('a run that has no descriptors left says so, and goes on', async () => {
  const cwd = folderWith({
    't.yaml':
      'boards: { a: { tasks: [{ run: echo }] }, b: { count: 150, tasks: [{ run: ping, with: { to: a, count: 1, timeout: 20ms } }] } }',
  });
  const output = await shell(
    `ulimit -n 100; "${process.execPath}" "${MAIN}" run t.yaml --duration 50ms 2>&1`,
    { cwd },
  );
  expect(output.match(/run out of descriptors/g)).toHaveLength(1);
  expect(output).toMatch(/reply from a: seq=1 time[^]*timed out/);
});

test('two testbeds in two network namespaces talk UDP and TCP', async () => {
  const [left, right] = ['l', 'r'].map((side) => `qplus-${process.pid}-${side}`);
  onTestFinished(() =>
    shell(
      `for name in ${left} ${right}; do ip netns pids $name | xargs -r kill; ip netns delete $name; done`,
    ),
  );
  await shell(`set -e
    ip netns add ${left}; ip netns add ${right}
    ip -n ${left} link add wire type veth peer name wire netns ${right}
    ip -n ${left} address add 198.18.0.1/30 dev wire; ip -n ${right} address add 198.18.0.2/30 dev wire
    for name in ${left} ${right}; do ip -n $name link set wire up; ip -n $name link set lo up; done`);
  const cwd = folderWith({
    'left.yaml': `boards:
      hub:
        tasks: [{ run: hub }, { run: echo }]
        expose: [{ udp: 7, host: 7007, bind: 198.18.0.1 }, { tcp: 5000, host: 5000, bind: 0.0.0.0 }]`,
    'right.yaml': `
      remotes: { site: 198.18.0.1 }
      duration: 1500ms
      boards:
        probe:
          tasks:
            - { run: ping, with: { to: site, port: 7007, every: 100ms } }
            - { run: sensor, with: { to: site, tcp: 5000, every: 100ms } }
      expect: [{ board: probe, prints: "reply from site: seq", at-least: 5 }, { board: probe, select-wakes: udp, from: site }]`,
  });
  const site = startCli(['run', 'left.yaml', '--json'], { cwd, prefix: ['ip', 'netns', 'exec', left] });
  await site.ready();
  expect(await cli(['test', 'right.yaml'], { cwd, prefix: ['ip', 'netns', 'exec', right] })).toMatchObject({
    status: 0,
  });
  expect((await site.printed(/probe reports over \w+/))[0]).toBe('probe reports over tcp');
});
