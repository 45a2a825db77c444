// Usage: npm run bench [-- SECTION...]. docs/performance.md says what is measured and what must be installed.
import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { builds } from './builds.js';
import { debugging } from './debugging.js';
import {
  compile,
  here,
  inTurn,
  median,
  QPLUS,
  qplus,
  run,
  scratch,
  serve,
  topologyFile,
  work,
} from './measure.js';
import {
  compare,
  faster,
  inSeconds,
  medianOf,
  pick,
  ratios,
  row,
  show,
  showing,
  slower,
  spread,
} from './report.js';

const MIB = 2 ** 20;
const READY = /^\{"type":"ready".*\n/m;
const ROUNDS = 7;
/** The default sanitizers. */
const CHECKS = 'address,undefined';

function ns3Program(source, ...modules) {
  const libraries = ['core', 'network', 'internet', 'point-to-point', ...modules].map(
    (name) => `-lns3-${name}`,
  );
  return compile('g++', source, '-std=c++17', ...libraries);
}

const udpEcho = (boards, rounds, network = 'virtual') =>
  showing(`${(boards / 2) * rounds} `, work('udp-echo.js', boards, rounds, network));
const pairs = (file, ...flags) => showing('200000 packets, 12.2 MiB  200000', qplus('run', file, ...flags));
const twoBoards = () => serve([...QPLUS, 'run', here('work/two-boards.yaml'), '--json'], READY);

/** The work of pairs.yaml on another number of boards. */
function pairsOn(boards, trips = 200_000) {
  const family = (name, args) => ({
    count: boards / 2,
    tasks: [{ run: `${here('work/pairs.js')}#${name}`, with: args }],
  });
  return topologyFile(`pairs-${boards}`, {
    boards: { server: family('server', {}), client: family('client', { rounds: (2 * trips) / boards }) },
    links: [{ between: ['client-*', 'server-*'], delay: '1ms', rate: '10Mbit' }],
  });
}

const SECTIONS = {
  async ns3() {
    const program = ns3Program('peers/ns3-echo.cc');
    const ns3 = (boards) => showing('200000', run(program, boards, 400_000 / boards));
    const pairsInC = (sanitize) => pairs(here('work/pairs-c.yaml'), '--sanitize', sanitize);
    for (const sanitize of ['none', CHECKS]) pairsInC(sanitize);
    // Both sides wait for memory, so their ratio swings with whatever else uses the machine's.
    const [command, peer, inC, checked, library] = await inTurn(
      3 * ROUNDS,
      () => pairs(here('work/pairs.yaml')).seconds,
      () => ns3(1000).seconds,
      () => pairsInC('none'),
      () => pairsInC(CHECKS),
      () => udpEcho(1000, 400).seconds,
    );
    faster('1,000 boards, 200,000 round trips: qplus run', command, 'ns-3', peer, 3.5);
    faster('the same through launch', library, 'ns-3', peer, 3.5);
    faster('the same in C', pick(inC, 'seconds'), 'ns-3', peer, 1.3);
    compare('the same in C, peak memory', '', '', pick(inC, 'mib'), 'MiB', { atMost: 300 });
    const checkedSeconds = pick(checked, 'seconds');
    row(
      'the same in C, checked',
      inSeconds(checkedSeconds),
      `${spread(pick(checked, 'mib'))} MiB`,
      `${spread(ratios(checkedSeconds, pick(inC, 'seconds')))} times as long as plain`,
    );
    const [few, peerOfFew] = await inTurn(
      ROUNDS,
      () => pairs(pairsOn(100)).seconds,
      () => ns3(100).seconds,
    );
    row(
      'the same on 100 boards',
      inSeconds(few),
      `ns-3 ${inSeconds(peerOfFew)}`,
      `${spread(ratios(peerOfFew, few))} times as fast`,
    );
    const [peersPeak, ...peaks] = await inTurn(
      3,
      () => ns3(10_000).mib,
      () => pairs(pairsOn(10_000)).mib,
      () => udpEcho(10_000, 40).mib,
    );
    for (const [index, way] of ['qplus run', 'launch'].entries())
      compare(
        `10,000 boards, peak memory: ${way}`,
        '',
        `ns-3 ${show(median(peersPeak))} MiB`,
        peaks[index],
        'MiB',
        { atMost: [250, 300][index] },
      );
  },

  async tcp() {
    const program = ns3Program('peers/ns3-bulk.cc', 'applications');
    const [ours, peer] = await inTurn(
      ROUNDS,
      () => showing(`received ${256 * MIB}`, qplus('run', here('work/bulk.yaml'))).seconds,
      () => showing(`${256 * MIB} `, run(program, 256 * MIB)).seconds,
    );
    faster('256 MiB over TCP with 1% loss', ours, 'ns-3', peer, 2);
  },

  async seeds() {
    const retry = here('../topologies/retry-fixed.yaml');
    const [apart, together] = await inTurn(
      ROUNDS,
      () => showing('3000 passed', qplus('test', retry, '--seeds', 3000, '--jobs', 1)).seconds,
      () => showing('1 passed', qplus('test', here('work/retry-pairs.yaml'))).seconds,
    );
    slower('3,000 seeds of retry-fixed', apart, 'one testbed', together, 1.2);
  },

  async checks() {
    const logger = here('../topologies/hunting/logger-fixed.yaml');
    const hunts = ['none', CHECKS, 'all'].map(
      (sanitize) => () =>
        showing('1000 passed', qplus('test', logger, '--seeds', 1000, '--jobs', 1, '--sanitize', sanitize))
          .seconds,
    );
    // The first builds the program.
    for (const hunt of hunts) hunt();
    const [plain, checked, all] = await inTurn(ROUNDS, ...hunts);
    faster('1,000 seeds of the C logger, checked', checked, 'plain', plain, 0.6);
    row('the same with sanitize: all', inSeconds(all), '', `${spread(ratios(plain, all))} times as fast`);
  },

  async faults() {
    const all = ['box-*', 'box-*'];
    const fleet = (count) =>
      topologyFile(`faults-${count}`, {
        duration: '5s',
        boards: { box: { count, tasks: ['echo'] } },
        scenario: [
          { at: '1s', cut: all },
          { at: '2s', heal: all },
        ],
        chaos: [
          { cut: all, every: '200ms', for: '300ms' },
          { set: all, every: '200ms', for: '300ms', loss: '1%..20%' },
          { reboot: 'box-*', every: '100ms' },
        ],
      });
    // Each size draws other faults.
    const perFault = (count) => () => {
      const { seconds, stdout } = showing('4 passed', qplus('test', fleet(count), '--seeds', 4, '--jobs', 1));
      const counts = [...stdout.matchAll(/(\d+) (?:cuts|link changes)/g)];
      return seconds / counts.reduce((sum, [, faults]) => sum + Number(faults), 0);
    };
    const [many, few] = await inTurn(3, perFault(10_000), perFault(1000));
    slower('a fault of the links among 10,000 boards', many, '1,000 boards', few, 15);
  },

  async simpy() {
    const simpy = () => run('/usr/bin/python3', here('peers/simpy-switch.py'), 500_000).numbers[0];
    const [ours, peer] = await inTurn(ROUNDS, () => work('semaphores.js', 500_000).numbers[0], simpy);
    faster('500,000 semaphore round trips', ours, 'SimPy', peer, 10);
  },

  async bridge() {
    const client = compile('gcc', 'peers/echo-client.c', '-pthread');
    const servers = [
      [twoBoards, (line) => JSON.parse(line).endpoints.map(({ host }) => host.port)],
      [
        () => serve([process.execPath, here('peers/bare-echo.mjs')], /\d+ \d+\n/),
        (line) => line.trim().split(' '),
      ],
    ];
    // Each turn has new processes, since a user's run begins before the engine has optimised anything.
    const measure = async (protocol, unit, ratioUnit, ...steps) => {
      const sides = servers.map(([start, portsIn]) => async () => {
        const { line, stop } = await start();
        const port = portsIn(line)[protocol === 'udp' ? 0 : 1];
        try {
          return steps.map(([, amount]) => run(client, protocol, port, amount).numbers[0]);
        } finally {
          await stop();
        }
      });
      const runs = await inTurn(11, ...sides);
      for (const [step, [what, , target]] of steps.entries()) {
        const [ours, peer] = runs.map((side) => pick(side, step));
        const [own, nodes] = [ours, peer].map((values) => `${show(median(values))} ${unit}`);
        compare(what, own, `Node ${nodes}`, ratios(ours, peer), ratioUnit, target);
      }
    };
    const udp = (...steps) => measure('udp', 'µs', 'times the latency', ...steps);
    const tcp = (...steps) => measure('tcp', 'MiB/s', 'of its rate', ...steps);
    await udp(['UDP echo, the first 1,000 round trips', 1000]);
    await udp(['UDP echo, the first 20,000', 20_000, { atMost: 1.2 }]);
    await tcp(['TCP echo, the first MiB', 1]);
    await tcp(['TCP echo, the first 16 MiB', 16]);
    await tcp(
      ['TCP echo, the first 128 MiB', 128, { atLeast: 0.6 }],
      ['TCP echo, the next 512 MiB', 512, { atLeast: 0.6 }],
    );
  },

  async start() {
    const untilReady = async () => {
      const { seconds, stop } = await twoBoards();
      await stop();
      return seconds;
    };
    const [ours, peer] = await inTurn(21, untilReady, () => run(process.execPath, '-e', '0').seconds);
    slower('qplus run of two boards, until ready', ours, 'node -e 0', peer, 10);
  },

  async trace() {
    const timed =
      (...flags) =>
      () =>
        pairs(here('work/pairs.yaml'), ...flags).seconds;
    const [traced, plain] = await inTurn(3, timed('--trace', join(scratch, 'trace.jsonl')), timed());
    slower('qplus run of the 1,000 boards with --trace', traced, 'without', plain, 5);
  },

  async c() {
    const native = compile('gcc', 'work/computing.c', '-lm');
    const kinds = ['crc', 'sieve', 'filter', 'sort', 'trees', 'interpret', 'text', 'calls'];
    const means = { plain: Array(ROUNDS).fill(1), checked: Array(ROUNDS).fill(1), simulated: [1] };
    const include = (mean, figures) =>
      figures.forEach((figure, round) => (means[mean][round] *= figure ** (1 / kinds.length)));
    for (const kind of kinds) {
      const runs = await inTurn(
        ROUNDS,
        () => work('computing.js', kind, 'none'),
        () => work('computing.js', kind, CHECKS),
        () => run(native, kind),
      );
      const checksums = new Set(runs.flat().map(({ numbers }) => numbers[0]));
      if (checksums.size > 1) throw new Error(`${kind} gave ${[...checksums].join(' and ')}`);
      const [plain, checked, peer] = runs.map((each) =>
        each.map(({ numbers, seconds }) => numbers[1] ?? seconds),
      );
      for (const [build, ours] of Object.entries({ plain, checked })) {
        include(build, ratios(ours, peer));
        row(
          `computing in C, ${build}: ${kind}`,
          inSeconds(ours),
          `gcc -O2 ${inSeconds(peer)}`,
          `${spread(ratios(ours, peer))} times as long`,
        );
      }
      const simulated = runs[1][0].numbers[2] / runs[0][0].numbers[2];
      include('simulated', [simulated]);
      row(`  its simulated time, checked`, '', '', `${show(simulated)} times as long`);
    }
    compare('computing in C, plain: geometric mean', '', '', means.plain, 'times as long', { atMost: 2.2 });
    row('computing in C, checked: geometric mean', '', '', `${spread(means.checked)} times as long`);
    compare('  its simulated time', '', '', means.simulated, 'times as long', {
      atLeast: 0.75,
      atMost: 1.25,
    });

    const twoOf = (file) => {
      const tasks = [{ run: join(here('work'), file) }];
      const path = topologyFile(file, { duration: '1ms', boards: { server: { count: 2, tasks } } });
      return () => qplus('run', path).seconds;
    };
    const [inC, inScript] = await inTurn(21, twoOf('pairs.c'), twoOf('pairs.js#server'));
    const more = inC.map((seconds, round) => seconds - inScript[round]);
    compare(
      'qplus run of two C boards, cache warm',
      inSeconds(inC),
      `JavaScript ${inSeconds(inScript)}`,
      more,
      's more',
      { atMost: 0.2 },
    );
  },

  builds,

  async freertos() {
    const HOUR = 3600;
    const hourOf = (file, text, sanitize, ...flags) => {
      const a = { tasks: [{ run: here(`work/freertos/${file}`), build: { flags, sanitize } }] };
      const path = topologyFile(`${file}${sanitize}${flags}`, {
        duration: `${HOUR + 1}s`,
        boards: { a, cloud: { tasks: ['echo'] } },
      });
      const measure = () => showing(text, qplus('run', path)).seconds;
      measure();
      return measure;
    };
    const sensor = (sanitize) => hourOf('sensor.c', 'echoed 35999', sanitize);
    const [plain, checked] = await inTurn(ROUNDS, sensor('none'), sensor(CHECKS));
    const speeds = (runs) => runs.map((seconds) => HOUR / seconds);
    compare('an hour of a FreeRTOS sensor, plain', inSeconds(plain), '', speeds(plain), 'times real time', {
      atLeast: 200,
    });
    row('the same, checked', inSeconds(checked), '', `${spread(speeds(checked))} times real time`);

    const idle = (...flags) => hourOf('idle.c', 'minute 60', 'none', ...flags);
    const [posix, quiet, hooked, spinning] = await inTurn(
      3 * ROUNDS,
      idle('-DPOSIX'),
      idle(),
      idle('-DconfigUSE_IDLE_HOOK=1'),
      idle('-DSPINS'),
    );
    // Both are nearly all start-up, whose time swings by this much.
    slower('an idle hour under FreeRTOS', quiet, 'POSIX', posix, 1.05);
    row('the same with an idle hook', inSeconds(hooked));
    row('the same with a task that spins at idle priority', inSeconds(spinning));
  },

  async io() {
    for (const [name, size] of [
      ['pipe', 1024 * MIB],
      ['serial', 16 * MIB],
      ['flash', 12 * MIB],
    ]) {
      let simulated;
      const seconds = await medianOf(() => ([, simulated] = work('io.js', name, size).numbers)[0]);
      row(
        `${name}, 4 KiB at a time`,
        `${show(size / MIB / seconds)} MiB/s`,
        `${show(simulated / seconds)} times real time`,
      );
    }
    for (const count of [1, 16, 256]) {
      const seconds = await medianOf(() => work('io.js', 'select', count).numbers[0]);
      row(`select over ${count}`, `${show(seconds * 10)} µs`);
    }
    const hour = await medianOf(() => work('idle-hour.js').numbers[0]);
    row('a virtual hour of 11 mostly idle boards', `${show(hour)} s`);
  },

  async live() {
    const seconds = await medianOf(() => udpEcho(500, 400, 'host').numbers[1]);
    row('500 boards on real sockets, UDP round trips', `${show(100_000 / seconds)} a second`);
    const { pid, stop } = await twoBoards();
    const busySeconds = () => Number(readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0]) / 1e9;
    await sleep(1000);
    const before = busySeconds();
    await sleep(10_000);
    row('two idle boards on real sockets', `${show((busySeconds() - before) * 10)}% of a core`);
    await stop();
  },

  debugging: () => debugging(ROUNDS),

  async growth() {
    const measure = async (what, once) => {
      const [runs] = await inTurn(3, once);
      row(what, inSeconds(pick(runs, 'seconds')), `${spread(pick(runs, 'mib'))} MiB`);
    };
    for (const boards of [100, 1000, 10_000])
      await measure(`${boards} boards, 2,000,000 round trips`, () =>
        showing('2000000 packets', qplus('run', pairsOn(boards, 2_000_000))),
      );
    await measure('the last through launch', () => udpEcho(10_000, 400));
    for (const network of ['virtual', 'host']) {
      for (const size of [256, 1024])
        await measure(`${size} MiB over TCP to a slow reader, ${network}`, () =>
          work('io.js', 'slow-reader', size * MIB, network),
        );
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
