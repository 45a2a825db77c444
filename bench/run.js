// Usage: npm run bench [-- SECTION...]. docs/performance.md says what is measured and what must be installed.
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { compile, here, inTurn, median, QPLUS, run, scratch, serve, work } from './measure.js';

const MIB = 2 ** 20;
const NS3_LIBRARIES = ['core', 'network', 'internet', 'point-to-point'].map((name) => `-lns3-${name}`);
const READY = /^\{"type":"ready".*\n/m;

const show = (value) => String(Number(value.toPrecision(3)));
const row = (...cells) =>
  console.log(
    cells
      .map((cell, index) => cell.padEnd([50, 18, 24, 26][index] ?? 0))
      .join('')
      .trimEnd(),
  );

/** A row with a target. Missing one fails the benchmark. */
function compare(what, ours, peer, figure, unit, { atLeast = 0, atMost = Infinity }) {
  const holds = figure >= (atLeast || -Infinity) && figure <= atMost;
  row(
    what,
    ours,
    peer,
    `${show(figure)} ${unit}`,
    `${holds ? 'ok' : 'MISSED'} (${atLeast ? `≥ ${atLeast}` : `≤ ${atMost}`})`,
  );
  if (!holds) process.exitCode = 1;
}

function checked(result, roundTrips) {
  if (result.numbers[0] !== roundTrips)
    throw new Error(`${result.numbers[0]} round trips, not ${roundTrips}`);
  return result;
}

const udpEcho = (boards, rounds, network = 'virtual') =>
  checked(work('udp-echo.js', boards, rounds, network), (boards / 2) * rounds);
const twoBoards = () => serve([...QPLUS, 'run', here('work/two-boards.yaml'), '--json'], READY);

const SECTIONS = {
  async ns3() {
    const program = compile('g++', 'peers/ns3-echo.cc', '-std=c++17', ...NS3_LIBRARIES);
    const ns3 = (boards, rounds) => checked(run(program, boards, rounds), (boards / 2) * rounds);
    const [ours, peer] = await inTurn(
      5,
      () => udpEcho(1000, 400).seconds,
      () => ns3(1000, 400).seconds,
    );
    compare(
      '1,000 boards, 200,000 UDP round trips',
      `${show(ours)} s`,
      `ns-3 ${show(peer)} s`,
      peer / ours,
      'times as fast',
      { atLeast: 2.5 },
    );
    const [peak, peersPeak] = await inTurn(
      3,
      () => udpEcho(10_000, 40).mib,
      () => ns3(10_000, 40).mib,
    );
    compare('10,000 boards, peak memory', `${show(peak)} MiB`, `ns-3 ${show(peersPeak)} MiB`, peak, 'MiB', {
      atMost: 600,
    });
  },

  async simpy() {
    const simpy = () => run('/usr/bin/python3', here('peers/simpy-switch.py'), 500_000).numbers[0];
    const [ours, peer] = await inTurn(5, () => work('semaphores.js', 500_000).numbers[0], simpy);
    compare(
      '500,000 semaphore round trips',
      `${show(ours)} s`,
      `SimPy ${show(peer)} s`,
      peer / ours,
      'times as fast',
      { atLeast: 6 },
    );
  },

  async bridge() {
    const client = compile('gcc', 'peers/echo-client.c', '-pthread');
    const [board, bare] = [
      await twoBoards(),
      await serve([process.execPath, here('peers/bare-echo.mjs')], /\d+ \d+\n/),
    ];
    const ports = [
      JSON.parse(board.line).endpoints.map(({ host }) => host.port),
      bare.line.trim().split(' '),
    ];
    const sides = (protocol, index, amount) =>
      ports.map((pair) => () => run(client, protocol, pair[index], amount).numbers[0]);
    try {
      const [trip, bareTrip] = await inTurn(7, ...sides('udp', 0, 20_000));
      compare(
        'UDP round trip through echo',
        `${trip} µs`,
        `Node ${bareTrip} µs`,
        trip / bareTrip,
        'times the latency',
        { atMost: 2 },
      );
      const [rate, bareRate] = await inTurn(7, ...sides('tcp', 1, 512));
      compare(
        'TCP echo throughput',
        `${show(rate)} MiB/s`,
        `Node ${show(bareRate)} MiB/s`,
        rate / bareRate,
        'of its rate',
        { atLeast: 0.4 },
      );
    } finally {
      await Promise.all([board.stop(), bare.stop()]);
    }
  },

  async start() {
    const untilReady = async () => {
      const { seconds, stop } = await twoBoards();
      await stop();
      return seconds * 1000;
    };
    const [ours, peer] = await inTurn(21, untilReady, () => run(process.execPath, '-e', '0').seconds * 1000);
    compare(
      'qplus run of two boards, until ready',
      `${show(ours)} ms`,
      `node -e 0 ${show(peer)} ms`,
      ours / peer,
      'times as long',
      { atMost: 10 },
    );
  },

  async trace() {
    const timed =
      (...flags) =>
      () =>
        run(...QPLUS, 'run', here('work/pairs.yaml'), ...flags).seconds;
    const [traced, plain] = await inTurn(3, timed('--trace', join(scratch, 'trace.jsonl')), timed());
    compare(
      'qplus run of the 1,000 boards with --trace',
      `${show(traced)} s`,
      `without ${show(plain)} s`,
      traced / plain,
      'times as long',
      { atMost: 5 },
    );
  },

  async c() {
    const native = compile('gcc', 'work/computing.c', '-lm');
    const ratios = [];
    for (const kind of ['crc', 'sieve', 'filter', 'sort', 'trees', 'interpret', 'text', 'calls']) {
      const checksums = new Set();
      const timed = ({ numbers, seconds }) => (checksums.add(numbers[0]), numbers[1] ?? seconds);
      const [ours, peer] = await inTurn(
        11,
        () => timed(work('computing.js', kind)),
        () => timed(run(native, kind)),
      );
      if (checksums.size > 1) throw new Error(`${kind} gave ${[...checksums].join(' and ')}`);
      ratios.push(ours / peer);
      row(
        `computing in C: ${kind}`,
        `${show(ours)} s`,
        `gcc -O2 ${show(peer)} s`,
        `${show(ours / peer)} times as long`,
      );
    }
    const mean = ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length);
    compare('computing in C: geometric mean', '', '', mean, 'times as long', { atMost: 3 });

    const twoOf = (file) => {
      const path = join(scratch, `${file}.yaml`);
      const tasks = [{ run: join(here('work'), file) }];
      writeFileSync(path, JSON.stringify({ duration: '1ms', boards: { server: { count: 2, tasks } } }));
      return () => run(...QPLUS, 'run', path, '--network', 'virtual').seconds;
    };
    const [inC, inScript] = await inTurn(21, twoOf('pairs.c'), twoOf('pairs.js#server'));
    compare(
      'qplus run of two C boards, cache warm',
      `${show(inC)} s`,
      `JavaScript ${show(inScript)} s`,
      inC - inScript,
      's more',
      { atMost: 0.2 },
    );

    const runs = Array.from({ length: 5 }, () => run(...QPLUS, 'run', here('work/pairs-c.yaml')));
    const [seconds, mib] = ['seconds', 'mib'].map((key) => median(runs.map((each) => each[key])));
    compare('1,000 C boards, 200,000 UDP round trips', `${show(seconds)} s`, '', mib, 'MiB', { atMost: 300 });
  },

  async io() {
    for (const [name, size] of [
      ['pipe', 1024 * MIB],
      ['serial', 16 * MIB],
      ['flash', 12 * MIB],
    ]) {
      let simulated;
      const [seconds] = await inTurn(3, () => ([, simulated] = work('io.js', name, size).numbers)[0]);
      row(
        `${name}, 4 KiB at a time`,
        `${show(size / MIB / seconds)} MiB/s`,
        `${show(simulated / seconds)} times real time`,
      );
    }
    for (const count of [1, 16, 256]) {
      const [seconds] = await inTurn(3, () => work('io.js', 'select', count).numbers[0]);
      row(`select over ${count}`, `${show(seconds * 10)} µs`);
    }
    const [hour] = await inTurn(3, () => work('idle-hour.js').numbers[0]);
    row('a virtual hour of 11 mostly idle boards', `${show(hour)} s`);
  },

  async live() {
    const [seconds] = await inTurn(3, () => udpEcho(500, 400, 'host').numbers[1]);
    row('500 boards on real sockets, UDP round trips', `${show(100_000 / seconds)} a second`);
    const { pid, stop } = await twoBoards();
    const busySeconds = () => Number(readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0]) / 1e9;
    await sleep(1000);
    const before = busySeconds();
    await sleep(10_000);
    row('two idle boards on real sockets', `${show((busySeconds() - before) * 10)}% of a core`);
    await stop();
  },

  growth() {
    for (const [boards, rounds] of [
      [100, 4000],
      [1000, 400],
      [10_000, 40],
      [1000, 4000],
      [10_000, 400],
    ]) {
      const runs = Array.from({ length: boards * rounds > 400_000 ? 1 : 5 }, () => udpEcho(boards, rounds));
      const { seconds, mib, numbers } = runs.sort((a, b) => a.seconds - b.seconds)[runs.length >> 1];
      row(
        `${boards} boards, ${numbers[0]} round trips`,
        `${show(seconds)} s`,
        `${show(mib)} MiB`,
        `${show((numbers[1] / numbers[0]) * 1e6)} µs each`,
      );
    }
    for (const network of ['virtual', 'host']) {
      for (const size of [256, 1024]) {
        const { seconds, mib } = work('io.js', 'slow-reader', size * MIB, network);
        row(`${size} MiB over TCP to a slow reader, ${network}`, `${show(seconds)} s`, `${show(mib)} MiB`);
      }
    }
  },
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS);
if (!names.every((name) => Object.hasOwn(SECTIONS, name))) {
  console.error(`The sections are: ${Object.keys(SECTIONS).join(', ')}`);
  process.exit(2);
}
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`);
for (const name of names) await SECTIONS[name]();
