// How the file system's cost on the host grows with the number of nodes. Each time is the median of several runs.
//
//   npm run build && node --expose-gc bench/flash-scaling.js

import { launch, O_APPEND, O_CREAT, O_WRONLY } from '../dist/index.js';
import { inTurn, median } from './measure.js';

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
  // One collection leaves some garbage for the next.
  for (let i = 0; i < 4; i++) globalThis.gc();
  return process.memoryUsage().heapUsed;
}

const unmount = (sys) => sys.unmount('/flash');
const mount = (sys) => sys.mount('/dev/mtd1', '/flash');

async function withLog(nodes, use) {
  const bed = await launch({ boards: { a: {} } }, { network: 'virtual' });
  try {
    await bed.board('a').exec((sys) => append(sys, nodes));
    return await use(bed.board('a'));
  } finally {
    await bed.close();
  }
}

async function times(board, nodes) {
  await board.exec(unmount);
  const mounting = await cost(() => board.exec(mount));
  const appending = await cost(() => board.exec((sys) => append(sys, APPENDS)));
  return { mount: mounting / nodes, append: appending / APPENDS };
}

async function memory(board) {
  await board.exec(unmount);
  const before = heap();
  await board.exec(mount);
  return heap() - before;
}

const medianOf = (runs, key) => Number(median(runs.map((run) => run[key])).toFixed(1));

// The sizes take turns, and memory comes last, since a forced collection discards compiled code.
const runs = await inTurn(
  RUNS,
  ...NODE_COUNTS.map((nodes) => () => withLog(nodes, (board) => times(board, nodes))),
);
const table = {};
for (const [index, nodes] of NODE_COUNTS.entries()) {
  table[`${nodes} nodes`] = {
    'mount, µs a node': medianOf(runs[index], 'mount'),
    'append, µs': medianOf(runs[index], 'append'),
    'memory, bytes a node': Math.round((await withLog(nodes, memory)) / nodes),
  };
}
console.table(table);
