// Usage: npm run soak [-- SECONDS]. Outside clients flood, stall, reset and half-close against a live run on loopback,
// while its links are cut and its boards reboot. It fails on a crash, a wrong TCP byte, growing memory or descriptors,
// or simulated time that falls behind.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { here, median, QPLUS, scratch, serve } from './measure.js';

const SECONDS = Number(process.argv[2] ?? 600);
const CYCLE = 10;
const MOST_GROWTH = { mib: 40, descriptors: 10 };
const MOST_LAG = 0.05;
const PATTERN = Buffer.alloc(65_536 + 251, Buffer.from(Array.from({ length: 251 }, (_, index) => index)));

/** What happens every ten seconds. */
const CYCLE_STEPS = [
  [1, { cut: ['hub', 'box-*'] }],
  [2, { heal: ['hub', 'box-*'] }],
  [3, { cut: ['hub', 'host'] }],
  [3.5, { heal: ['hub', 'host'] }],
  [5, { reboot: 'box-1' }],
  [6, { cut: ['hub/tty1', 'tv/tty1'] }],
  [6.5, { heal: ['hub/tty1', 'tv/tty1'] }],
  [8, { 'power-off': 'hub' }],
  [8.3, { 'power-on': 'hub' }],
];

const topology = {
  boards: {
    hub: {
      tasks: [{ run: 'echo' }, { run: 'hub' }, { run: 'shell' }],
      expose: [{ udp: 7 }, { tcp: 7 }, { serial: 'tty0' }],
    },
    tv: { tasks: [{ run: 'sensor', with: { serial: '/dev/tty1', every: '20ms' } }] },
    box: {
      count: 3,
      tasks: [
        { run: here('work/verifier.js') },
        { run: 'sensor', with: { to: 'hub', udp: 5000, every: '50ms' } },
      ],
    },
  },
  links: [
    { serial: ['hub/tty1', 'tv/tty1'] },
    { between: ['hub', 'box-*'], delay: '2ms', jitter: '1ms', loss: '1%', rate: '10Mbit' },
  ],
  scenario: Array.from({ length: Math.ceil(SECONDS / CYCLE) }, (_, cycle) =>
    CYCLE_STEPS.map(([at, step]) => ({ at: `${cycle * CYCLE + at}s`, ...step })),
  ).flat(),
};

const totals = { connections: 0, bytesChecked: 0, wrongChunks: 0, datagramsSent: 0, datagramsBack: 0 };
const end = performance.now() + SECONDS * 1000;
const isRunning = () => performance.now() < end;

/** One connection: sends the pattern, checks what comes back, and misbehaves as `style` says. It lasts 3 s at most. */
async function tcpClient(port, style) {
  const socket = connect({ host: '127.0.0.1', port, allowHalfOpen: true }).on('error', () => {});
  const closed = new Promise((resolve) => socket.on('close', resolve));
  const limit = setTimeout(() => socket.destroy(), 3000);
  let received = 0;
  socket
    .on('end', () => socket.destroy())
    .on('data', (data) => {
      if (!data.equals(PATTERN.subarray(received % 251, (received % 251) + data.length)))
        totals.wrongChunks++;
      received += data.length;
    });
  if (style === 'stall') socket.pause();
  const size = { flood: 256, stall: 256, reset: 8, 'half-close': 4 }[style] * 65_536;
  for (let sent = 0; sent < size; sent += 65_536)
    socket.write(PATTERN.subarray(sent % 251, (sent % 251) + 65_536));
  await sleep(style === 'stall' ? 1500 : 5);
  if (style === 'reset' && !socket.connecting && !socket.destroyed) socket.resetAndDestroy();
  else socket.resume().end();
  await closed;
  clearTimeout(limit);
  totals.connections++;
  totals.bytesChecked += received;
}

async function udpFlood(port) {
  const socket = createSocket('udp4').on('message', () => totals.datagramsBack++);
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  for (let count = 0; count < 300; count++)
    socket.send(PATTERN.subarray(0, 1 + ((count * 37) % 1400)), port, '127.0.0.1');
  totals.datagramsSent += 300;
  await sleep(100);
  socket.close();
}

async function serialClient(port) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  socket.resume().write('ls /flash\nnonsense \xff\x00\n');
  await sleep(400);
  socket.destroy();
}

async function keep(client) {
  while (isRunning()) await client().then(() => sleep(20));
}

function sample(pid) {
  const mib = Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  return { mib, descriptors: readdirSync(`/proc/${pid}/fd`).length };
}

const file = join(scratch, 'soak.json');
writeFileSync(file, JSON.stringify(topology));
const run = await serve([...QPLUS, 'run', file, '--json'], /^\{"type":"ready".*\n/m);
const [udp, tcp, serial] = JSON.parse(run.line).endpoints.map(({ host }) => host.port);
const samples = [];
const began = performance.now();
try {
  await Promise.all([
    ...['flood', 'stall', 'stall', 'reset', 'half-close'].map((style) => keep(() => tcpClient(tcp, style))),
    keep(() => udpFlood(udp)),
    keep(() => serialClient(serial)),
    keep(async () => {
      if (samples.push(sample(run.pid)) % 60 === 0)
        console.log(JSON.stringify({ ...samples.at(-1), ...totals }));
      await sleep(1000);
    }),
  ]);
} finally {
  const elapsed = performance.now() - began;
  const { status, lastLine } = await run.stop();
  console.log(`the run exited with ${status}`, totals);
  const lag = status === 0 ? Math.max(0, 1 - JSON.parse(lastLine).time / elapsed) : NaN;
  console.log(`simulated time is ${(100 * lag).toFixed(1)}% behind the wall clock`);
  if (!(lag <= MOST_LAG)) process.exitCode = 1;
}

// The first quarter is left for the heap and the flash to fill.
const quarter = (index, key) =>
  median(
    samples.slice((samples.length * index) / 4, (samples.length * (index + 1)) / 4).map((each) => each[key]),
  );
for (const [key, most] of Object.entries(MOST_GROWTH)) {
  console.log(
    `${key}: ${Math.round(quarter(1, key))} in the second quarter, ${Math.round(quarter(3, key))} in the last`,
  );
  if (quarter(3, key) - quarter(1, key) > most) process.exitCode = 1;
}
if (totals.wrongChunks > 0 || totals.bytesChecked === 0 || totals.datagramsBack === 0) process.exitCode = 1;
console.log(process.exitCode ? 'FAILED' : 'passed');
