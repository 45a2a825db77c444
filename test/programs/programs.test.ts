import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { bedOf, record } from '../support/beds.js';
import { connectTo, receiveAll, udpOn } from '../support/sockets.js';

const task = (run, options = {}) => ({ tasks: [{ run, with: options }] });

async function consoleOf(board, topology, ms) {
  const bed = await bedOf(topology);
  const events = record(bed);
  await bed.advance(ms);
  return events
    .filter((event) => event.type === 'console' && event.board === board)
    .map(({ text }) => text.trim());
}

describe('echo', () => {
  test('serves more clients than it has descriptors, in turn', async () => {
    const bed = await bedOf({ boards: { a: { ...task('echo'), limits: { files: 7 } }, c: { count: 9 } } });
    const ask = function* (sys) {
      const fd = yield* connectTo(sys, 'a', 7);
      yield* sys.send(fd, sys.board);
      yield* sys.sleep(5);
      yield* sys.shutdown(fd, q.SHUT_WR);
      return String(yield* receiveAll(sys, fd));
    };
    const clients = bed.boards.slice(1);
    expect(await Promise.all(clients.map((board) => board.exec(ask)))).toEqual(
      clients.map(({ name }) => name),
    );
  });

  test('is not held up by a client that never reads, nor harmed by its reset', async () => {
    const bed = await bedOf({ boards: { a: task('echo'), b: {} } });
    const answers = await bed.board('b').exec(function* (sys) {
      const [hog, polite] = [yield* connectTo(sys, 'a', 7), yield* connectTo(sys, 'a', 7)];
      yield* sys.setsockopt(hog, q.SOL_SOCKET, q.SO_SNDTIMEO, 10);
      yield* sys.send(hog, Buffer.alloc(2_000_000));
      yield* sys.send(polite, 'one');
      const first = yield* sys.recv(polite, 9);
      yield* sys.close(hog);
      yield* sys.sleep(1);
      yield* sys.send(polite, 'two');
      return `${first} ${yield* sys.recv(polite, 9)}`;
    });
    expect(answers).toBe('one two');
  });
});

test('ping tells replies, timeouts and closed ports apart', async () => {
  const topology = {
    boards: {
      a: task('echo'),
      b: task('ping', { to: 'a', count: 2, every: 100, timeout: 50 }),
      c: task('ping', { to: 'a', port: 9, count: 1 }),
    },
    links: [{ between: ['a', 'b'], delay: 2 }],
    scenario: [{ at: 90, cut: ['a', 'b'] }],
  };
  expect(await consoleOf('b', topology, 500)).toEqual([
    'reply from a: seq=1 time=4 ms',
    'no reply from a: seq=2 timed out',
    '2 sent, 1 received, 1 lost, average 4 ms',
  ]);
  expect((await consoleOf('c', topology, 500))[0]).toBe('no reply from a: seq=1 port closed');
});

describe('hub and sensor', () => {
  test('a sensor connects again after the hub reboots', async () => {
    const topology = {
      boards: { hub: task('hub'), s: task('sensor', { to: 'hub', tcp: 5000, every: 100 }) },
      scenario: [{ at: 250, reboot: 'hub' }],
    };
    expect(
      (await consoleOf('hub', topology, 900)).filter((line) => line === 's reports over tcp'),
    ).toHaveLength(2);
  });

  test('a full partition costs the log, and the hub goes on', async () => {
    const flash = {
      partitions: [{ size: '640KiB', mount: '/flash' }],
      'program-time': 0.001,
      'erase-time': 1,
    };
    const sensor = (measures) => ({
      run: 'sensor',
      with: { to: 'hub', udp: 5000, every: 1, count: 900, measures },
    });
    const topology = {
      boards: { hub: { ...task('hub', { silence: 500 }), flash }, s: { tasks: [sensor('x'.repeat(900))] } },
    };
    expect((await consoleOf('hub', topology, 2000)).slice(2)).toEqual([
      'cannot write /flash/log: ENOSPC',
      's is silent',
    ]);
  });

  test('the log is rotated, and says what a flood cost', async () => {
    const bed = await bedOf({ boards: { hub: task('hub'), b: {} } });
    await bed.board('b').exec(function* (sys) {
      const fd = yield* udpOn(sys);
      for (let count = 0; count < 3000; count++) {
        yield* sys.sendto(fd, `b ${'x'.repeat(500)}`, { address: 'hub', port: 5000 });
        yield* sys.sleep(1);
      }
    });
    await bed.advance(2000);
    const [old, current] = ['/flash/log.old', '/flash/log'].map((path) => bed.board('hub').readFile(path));
    const log = `${old}${current}`;
    const dropped = [...log.matchAll(/\((\d+) lines dropped\)/g)].reduce(
      (sum, [, count]) => sum + Number(count),
      0,
    );
    expect(old.length).toBeGreaterThanOrEqual(256 * 1024);
    expect([dropped > 0, log.match(/ b x{500}\n/g).length + dropped]).toEqual([true, 3000]);
  });
});

test('a built-in program on a board that lacks its component is a topology error', async () => {
  const topology = { boards: { a: { components: ['serial', 'socket'], ...task('telnetd') } } };
  await expect(bedOf(topology)).rejects.toThrow(/boards\.a\.tasks\[0\]\.run: .*pty/);
});
