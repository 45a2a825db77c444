import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { O_RDWR } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { loadIsolated } from '../../src/testbed/isolation/turns.js';
import { runTrial } from '../../src/testbed/judge/trial.js';
import { stepInput } from '../../src/topology/yaml/write.js';
import { bedOf, NETWORKS, record } from '../support/beds.js';
import { cli, folderWith } from '../support/cli.js';
import { udp } from '../support/observe.js';

const SEEDS = Array.from({ length: 12 }, (_, index) => index + 1);

function* gossip(sys) {
  const [socket, tty] = [yield* udp(sys, 7), yield* sys.open('/dev/tty1', O_RDWR)];
  const file = yield* sys.creat('/flash/log');
  for (const name of ['left', 'right'])
    yield* sys.spawn(
      function* (sys) {
        for (;;) {
          yield* sys.sleep(40 - (sys.now() % 40));
          yield* sys.sendto(socket, name, { address: `n-${1 + Math.floor(sys.random() * 4)}`, port: 7 });
          yield* sys.write(tty, name);
        }
      },
      { name },
    );
  for (;;) yield* sys.write(file, yield* sys.recv(socket, 9));
}

const busy = {
  duration: '600ms',
  boards: { n: { count: 4, tasks: [{ run: gossip }] } },
  links: [
    { between: ['n-*', 'n-*'], delay: '3ms', jitter: '1ms' },
    { between: ['n-1', 'n-2'], delay: '9ms', 'one-way': true },
    { serial: ['n-1/tty1', 'n-2/tty1'], baud: 1200 },
    { bus: ['n-3/tty1', 'n-4/tty1'] },
  ],
  scenario: [
    { at: '200ms', cut: ['n-1', 'n-3'] },
    { at: '300ms', set: ['n-2', 'n-4'], delay: '7ms' },
  ],
  chaos: [
    { cut: ['n-*', 'n-*'], every: '100ms', for: '10ms..200ms' },
    { set: ['n-*', 'n-*'], every: '100ms', delay: '0..40ms', loss: '0%..30%', rate: '10kbit..1Mbit' },
    { cut: 'n-*/tty1', every: '100ms' },
    { set: ['n-1/tty1', 'n-2/tty1'], every: '200ms', 'bit-errors': '0%..1%' },
    { reboot: 'n-*', every: '200ms', during: 'flash' },
    { 'power-off': 'n-*', every: '200ms', for: '5ms..50ms' },
    { preempt: 'n-*' },
  ],
  // A run keeps its faults only if it fails.
  expect: [{ board: 'n-1', prints: 'never' }],
};

async function play(topology, seed) {
  const events = [];
  const loaded = await loadIsolated(topology);
  const result = await runTrial(
    loaded,
    { file: 't', network: 'virtual', seed, logLevel: 'silent' },
    ({ simulation }) => simulation.events.listen((event) => event.type === 'failure' || events.push(event)),
  );
  return { ...result, events };
}

const idle = (chaos, rest = {}) => ({
  duration: '10s',
  boards: { n: { count: 4 } },
  chaos,
  expect: busy.expect,
  ...rest,
});

describe('chaos', () => {
  it('gives the same events as the steps that it prints', async () => {
    const fired = new Set();
    for (const seed of SEEDS) {
      const { events, record } = await play(busy, seed);
      for (const { rule } of record.faults) fired.add(rule);
      const scenario = [...busy.scenario, ...record.steps.map(stepInput)];
      const again = await play({ ...busy, chaos: [], scenario }, seed);
      expect(JSON.stringify(again.events) === JSON.stringify(events), `seed ${seed}`).toBe(true);
    }
    expect(fired.size).toBe(busy.chaos.length);
  });

  it('moves no fault when another rule goes', async () => {
    const [cut, reboot] = [{ cut: ['n-*', 'n-*'] }, { reboot: 'n-*' }];
    const reboots = async (chaos, seed) =>
      (await play(idle(chaos), seed)).record.steps.filter((step) => step.do === 'reboot').map(stepInput);
    for (const seed of SEEDS)
      expect(await reboots([cut, reboot], seed)).toEqual(await reboots([reboot], seed));
  });

  it('draws its own intensity for each seed, and sometimes none', async () => {
    const counts = [];
    for (const seed of SEEDS) counts.push((await play(idle([{ reboot: 'n-*' }]), seed)).injected[0]);
    expect([Math.min(...counts), Math.max(...counts) > 15]).toEqual([0, true]);
  });

  it('keeps to after, before and at-most', async () => {
    const rule = {
      'power-off': 'n-*',
      every: '100ms',
      for: '100ms..1s',
      'at-most': 2,
      after: '1s',
      before: '5s',
    };
    let most = 0;
    for (const seed of SEEDS) {
      let off = 0;
      for (const { type, state, time } of (await play(idle([rule]), seed)).events) {
        if (type !== 'power' || time === 0) continue;
        expect(time >= 1000 && time <= 5000).toBe(true);
        most = Math.max(most, (off += state === 'off' ? 1 : -1));
      }
      expect(off).toBe(0);
    }
    expect(most).toBe(2);
  });

  it('leaves each link as the topology and the scenario have it', async () => {
    const chaos = [
      { cut: ['n-*', 'n-*'], every: '200ms', for: '1s', before: '8s' },
      { set: ['n-*', 'n-*'], every: '200ms', for: '1s', delay: '50ms..90ms', before: '8s' },
    ];
    const scenario = [{ at: '4s', cut: ['n-1', 'n-3'] }];
    for (const seed of SEEDS) {
      const links = new Map();
      const { events } = await play(idle(chaos, { links: busy.links.slice(0, 2), scenario }), seed);
      for (const { type, board, peer, oneWay, state, changes } of events.filter((event) => event.peer))
        for (const way of [`${board} ${peer}`, `${peer} ${board}`].slice(0, oneWay ? 1 : 2))
          links.set(`${way} ${type}`, state ?? changes.delay);
      const unusual = [...links].filter(([, value]) => value !== 'healed' && value !== 3);
      expect(Object.fromEntries(unusual), `seed ${seed}`).toEqual({
        'n-1 n-3 link': 'cut',
        'n-3 n-1 link': 'cut',
        ...(links.has('n-1 n-2 link.set') && { 'n-1 n-2 link.set': 9 }),
      });
    }
  });

  it('aims inside flash operations', async () => {
    let [cuts, torn] = [0, 0];
    for (const seed of SEEDS) {
      const { injected, events } = await play({ ...busy, chaos: [busy.chaos[4]] }, seed);
      cuts += injected[0];
      torn += events.filter(({ type }) => type === 'flash.torn').length;
    }
    expect(torn).toBeGreaterThan(Math.max(10, cuts * 0.7));
  });

  it.each(NETWORKS)('plays in a launched testbed (%s)', async (network) => {
    const bed = await bedOf(
      { boards: { a: {} }, chaos: [{ reboot: 'a', every: '20ms' }] },
      { network, seed: 2 },
    );
    const off = await bed.waitFor(({ type, state }) => type === 'power' && state === 'off', {
      timeout: 5000,
    });
    expect(off.time).toBeGreaterThan(0);
  });

  it('is replayed from a recording, up to a crash', async () => {
    const cwd = folderWith({
      't.yaml':
        'seed: 2\nboards: { a: { tasks: [./p.ts] } }\nchaos: [{ reboot: a, every: 20ms }]\nduration: 20s',
      'p.ts': 'export default function* (sys) { if (sys.now() > 100) throw new Error("late"); }',
    });
    const live = await cli(['run', 't.yaml', '--record=r', '--trace=1'], { cwd });
    const again = await cli(['run', 't.yaml', '--replay=r', '--trace=2'], { cwd });
    expect([live.status, again.status, again.stderr]).toEqual([
      1,
      1,
      live.stderr.replace('qplus debug r\n', 'qplus debug t.yaml --replay r\n'),
    ]);
    expect(readFileSync(join(cwd, '2'), 'utf8')).toBe(readFileSync(join(cwd, '1'), 'utf8'));
  });
});

it('a cut of a cable falls between any two characters', async () => {
  const ends = ['a/tty1', 'b/tty1'];
  const bed = await bedOf({
    boards: { a: {}, b: {} },
    links: [{ serial: ends, baud: 9600 }],
    scenario: [
      { at: '3.5ms', cut: ends },
      { at: '5.5ms', heal: ends },
      { at: '7.5ms', cut: ends },
    ],
  });
  const events = record(bed);
  const [, heard] = await Promise.all([
    bed.board('a').exec(function* (sys) {
      yield* sys.write(yield* sys.open('/dev/tty1', O_RDWR), 'abcdefghij');
      yield* sys.sleep(20);
    }),
    bed.board('b').exec(function* (sys) {
      const fd = yield* sys.open('/dev/tty1', O_RDWR);
      return (yield* sys.select({ read: [fd], timeout: 20 })).read.length
        ? String(yield* sys.read(fd, 99))
        : '';
    }),
  ]);
  expect([heard, events.find(({ type }) => type === 'serial.drop').bytes]).toEqual(['abcfg', 5]);
});
