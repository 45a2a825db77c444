import { O_CREAT, O_RDWR } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { SocketDriver } from '../../src/kernel/drivers/socket/socket.js';
import { audit } from '../support/audit.js';
import { boot, start, tcpPair } from '../support/kernel.js';

/** A board with a file, a connection, a task in select and one that waits for a mutex. */
async function busyBoard() {
  const { bed, board, exec } = await boot();
  await exec(function* (sys) {
    yield* sys.write(yield* sys.creat('/flash/log'), 'line');
    const [[reader], mutex] = [yield* sys.pipe(), yield* sys.mutex()];
    yield* tcpPair(sys);
    const hold = function* () {
      yield* mutex.lock();
      yield* sys.select({ read: [reader] });
    };
    yield* start(sys, hold, { name: 'owner' });
    yield* start(sys, () => mutex.lock(), { name: 'waiter', priority: 10 });
  });
  const { kernel } = board.board;
  return { bed, exec, kernel, task: (name) => kernel.tasks.all.find((task) => task.name === name) };
}

const connectionOf = ({ kernel }) => [...kernel.find(SocketDriver).stack.tcpTable.connections.values()][0];
const pipeOf = ({ task }) => task('owner').list.watches[0].subject.pipe;

test.each([
  ["its locks' waiters' priority", ({ task }) => (task('owner').priority = 50)],
  ['in a wait queue', ({ task }) => (task('waiter').waiting = false)],
  ["the living tasks'", ({ kernel }) => kernel.memory.reserve('stacks', 1)],
  ['counts its descriptors', ({ kernel }) => kernel.io.files.get(3).file.descriptors++],
  ['no select sleeps', (board) => pipeOf(board).buffer.fill(Buffer.of(1), 0)],
  ['lost segments', (board) => connectionOf(board).sender.scoreboard.lost++],
  ['its live bytes', ({ kernel }) => kernel.io.devices.find('/flash').volume.space.head.live++],
])('the audit finds a board that breaks the rule on "%s"', async (rule, corrupt) => {
  const board = await busyBoard();
  expect(audit(board.kernel).broken).toEqual([]);
  corrupt(board);
  expect(audit(board.kernel).broken).toEqual([expect.stringContaining(rule)]);
  await board.bed.close();
});

test('every run of these tests is audited', async () => {
  const { bed, kernel } = await busyBoard();
  kernel.memory.reserve('stacks', 1);
  await bed.advance(1);
  await bed.close();
  const { findings } = bed.simulation;
  expect([...findings]).toEqual([expect.stringMatching(/^on board a, .* stacks/)]);
  findings.clear();
});

test('a broken invariant fails the run, even if the task catches it', async () => {
  const { exec, board } = await boot();
  const running = exec(function* (sys) {
    const fd = yield* sys.open('/flash/log', O_RDWR | O_CREAT);
    const { inode } = board.board.kernel.io.files.get(fd).file.handle;
    inode.holders = 0;
    try {
      yield* sys.close(fd);
    } catch {
      return 'passed';
    }
  });
  await expect(running).rejects.toThrow(/a bug in qplus-testbed: it should hold that an inode is released/);
});
