// How the file system's cost on the host grows with the number of nodes. Each figure is the median of several runs.
//
//   npm run build && node --expose-gc bench/flash-scaling.js

import { launch, O_APPEND, O_CREAT, O_WRONLY } from '../dist/index.js';

const NODE_COUNTS = [1000, 10_000, 100_000];
const APPENDS = 500;
const RUNS = 7;
const LINE = 'a line of a log\n';

if (!globalThis.gc) throw new Error('run this with node --expose-gc');

function* append(sys, count) {
  const fd = yield* sys.open('/flash/log', O_WRONLY | O_CREAT | O_APPEND);
  for (let i = 0; i < count; i++) yield* sys.write(fd, LINE);
  yield* sys.close(fd);
}

/** Processor time in microseconds, which other load on the machine disturbs less than it does the clock. */
async function cost(work) {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

function heap() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** The appends come before the forced collections, which discard compiled code. */
async function measure(nodes) {
  const bed = await launch({ boards: { a: {} } }, { network: 'virtual' });
  const board = bed.board('a');
  await board.exec((sys) => append(sys, nodes - APPENDS));
  const appending = await cost(() => board.exec((sys) => append(sys, APPENDS)));
  await board.exec((sys) => sys.unmount('/flash'));
  const unmounted = heap();
  const mount = await cost(() => board.exec((sys) => sys.mount('/dev/mtd1', '/flash')));
  const memory = heap() - unmounted;
  await bed.close();
  return {
    'mount, µs a node': mount / nodes,
    'memory, bytes a node': memory / nodes,
    'append, µs': appending / APPENDS,
  };
}

const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

await measure(NODE_COUNTS[1]);
const table = {};
for (const nodes of NODE_COUNTS) {
  const runs = [];
  while (runs.length < RUNS) runs.push(await measure(nodes));
  const figures = Object.keys(runs[0]).map((key) => [
    key,
    Number(median(runs.map((run) => run[key])).toFixed(1)),
  ]);
  table[`${nodes} nodes`] = Object.fromEntries(figures);
}
console.table(table);
