import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { AF_INET, isErrno, SOCK_DGRAM, SOCK_STREAM } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { Session } from '../../../src/testbed/session/session.js';
import { loadTopology } from '../../../src/topology/load.js';
import { cli, folderWith } from '../../support/cli.js';

const NAMES = ['n-1', 'n-2', 'n-3', 'n-4', 'n-5'];

/** Sends datagrams and streams to boards at random, so that paths come into use before, during and after each step. */
function* chatter(sys) {
  const udp = yield* sys.socket(AF_INET, SOCK_DGRAM);
  const pick = () => ({ address: NAMES[Math.floor(sys.random() * NAMES.length)], port: 7 });
  yield* sys.spawn(function* () {
    yield* sys.sleep(sys.random() * 40);
    const tcp = yield* sys.socket(AF_INET, SOCK_STREAM);
    try {
      yield* sys.connect(tcp, pick());
      for (;;) {
        yield* sys.send(tcp, Buffer.alloc(2000));
        yield* sys.sleep(7);
      }
    } catch (error) {
      if (!isErrno(error)) throw error;
    }
  });
  for (;;) {
    yield* sys.sleep(sys.random() * 30);
    yield* sys.sendto(udp, 'x', pick());
  }
}

async function play(topology, mostPairs) {
  const session = await Session.open(await loadTopology({ network: 'virtual', ...topology }), {
    logLevel: 'silent',
  });
  const { network, events } = session.simulation;
  const seen = [];
  const alter = network.alter.bind(network);
  network.alter = (sides, oneWay, alteration, most) => alter(sides, oneWay, alteration, mostPairs ?? most);
  events.listen((event) => seen.push(event));
  await session.play(true);
  await session.close();
  return { seen, network };
}

test('a step on whole sides does what it does pair by pair', async () => {
  const side = fc.shuffledSubarray(NAMES, { minLength: 2 });
  const verbs = [
    (between) => ({ cut: between }),
    (between) => ({ heal: between }),
    (between) => ({ set: between, delay: 9 }),
    (between) => ({ set: between, loss: '30%', rate: '1Mbit' }),
  ];
  const step = fc
    .tuple(fc.constantFrom(...verbs), side, side, fc.integer({ min: 0, max: 100 }), fc.boolean())
    .map(([verb, a, b, at, oneWay]) => ({ at, ...verb([a, b]), 'one-way': oneWay }));
  const property = fc.asyncProperty(
    fc.array(step, { minLength: 2, maxLength: 8 }),
    // With 6, small steps go pair by pair on top of large ones.
    fc.constantFrom(0, 6),
    async (scenario, mostPairs) => {
      const boards = { n: { count: NAMES.length, tasks: ['echo', { run: chatter }] } };
      const topology = {
        duration: 150,
        boards,
        links: [{ between: ['n-*', 'n-*'], delay: 3 }],
        scenario,
      };
      const packets = ({ seen }) =>
        seen.filter(({ type }) => type.startsWith('net.')).map((event) => ({ ...event, id: 0, cause: 0 }));
      const byPairs = packets(await play(topology, Infinity));
      expect(byPairs.length).toBeGreaterThan(20);
      expect(packets(await play(topology, mostPairs))).toEqual(byPairs);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('faults among many boards keep only the paths that spans cannot tell, and a split is one event', async () => {
  const { seen, network } = await play({
    seed: 1,
    duration: '4s',
    boards: { n: { count: 600, components: ['socket'] } },
    chaos: [
      { cut: ['n-*', 'n-*'], every: '100ms', for: '150ms', before: '3s' },
      { set: ['n-*', 'n-*'], every: '100ms', for: '150ms', delay: '5ms', before: '3s' },
    ],
  });
  const changes = seen.filter(({ type }) => type.startsWith('link'));
  expect(changes.filter(({ between }) => between).length).toBeGreaterThan(0);
  expect(changes.filter(({ peer }) => peer).length).toBeGreaterThan(0);
  const paths = [...network.links.paths.values()].flatMap((paths) => [...paths.values()]);
  expect(paths.length).toBeLessThan(600 ** 2 / 50);
  const needless = paths.filter(({ from, to, isCut, properties }) => {
    const first = network.links.firstState(from, to);
    return isCut === first.isCut && properties.delay === first.properties.delay;
  });
  expect(needless).toHaveLength(0);
});

test('overlapping splits of a fleet end in few steps, and leave every link as it was', async () => {
  const all = ['n-*', 'n-*'];
  const { seen, network } = await play({
    seed: 4,
    duration: '2s',
    boards: { n: { count: 2000, components: ['socket'] } },
    chaos: [
      { cut: all, every: '20ms', for: '300ms', before: '1s' },
      { set: all, every: '20ms', for: '300ms', delay: '1ms..9ms', before: '1s' },
    ],
  });
  const changes = seen.filter(({ type }) => type.startsWith('link'));
  const splits = changes.filter(({ between }) => between?.every((side) => side.length > 400));
  expect(splits.length).toBeGreaterThan(10);
  expect(changes.length).toBeLessThan(5000);
  const station = (number) => network.directory.find(`n-${number}`);
  for (let number = 1; number < 2000; number++) {
    const { isCut, properties } = network.links.path(station(number), station(2001 - number));
    expect([isCut, properties.delay]).toEqual([false, 0.1]);
  }
});

describe('a cut of 300 boards from each other', () => {
  const files = {
    'wide.yaml': `network: virtual
duration: 3s
boards:
  box: { count: 300, components: [socket] }
  box-a: { tasks: [{ run: ping, with: { to: box-b, count: 3 } }] }
  box-b: { tasks: [echo] }
scenario: [{ at: 500ms, cut: [box-*, box-*] }]
expect: [{ board: box-a, select-wakes: udp, at-least: 3 }]`,
  };

  test('is told once by run, by explain and in each output', async () => {
    const cwd = folderWith(files);
    const flags = ['--trace', 'trace', '--perfetto', 'perfetto', '--report', 'report'];
    const { status, stdout } = await cli(['run', 'wide.yaml', ...flags], { cwd });
    const sides = 'box-1, box-2, box-3 and 299 more';
    expect([status, stdout.match(/! .*/g)]).toEqual([1, [`! links from ${sides} to ${sides} cut`]]);
    expect(readFileSync(join(cwd, 'perfetto'), 'utf8')).toContain(`links from ${sides}`);
    expect((await cli(['explain', 'trace'], { cwd })).stdout).toContain(
      `${sides} ↔ ${sides}: cut since 0.5 s`,
    );
    expect((await cli(['explain', 'trace', '--board', 'box-a', '--at', '2s'], { cwd })).stdout).toContain(
      'the link to box-b has been cut since 0.5 s',
    );
  });

  test('is still in force for explain when one board has been healed', async () => {
    const healing = files['wide.yaml'].replace('box-*] }]', 'box-*] }, { at: 1s, heal: [box-1, box-*] }]');
    const cwd = folderWith({ 'wide.yaml': healing });
    await cli(['run', 'wide.yaml', '--trace', 'trace'], { cwd });
    expect((await cli(['explain', 'trace'], { cwd })).stdout).toContain('and 299 more: cut since 0.5 s');
  });

  test('replays', async () => {
    const cwd = folderWith(files);
    const run = (...flags) => cli(['run', 'wide.yaml', ...flags], { cwd });
    const { stderr } = await run('--record', 'run.rec');
    expect([stderr, (await run('--replay', 'run.rec')).stderr]).toEqual([
      expect.stringContaining('box-a'),
      stderr.replace('qplus debug run.rec', 'qplus debug wide.yaml --replay run.rec'),
    ]);
  });
});
