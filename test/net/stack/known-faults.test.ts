import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { wallClock } from '../../../src/common/host-time.js';
import { bedOf, codeOf, NETWORKS, record } from '../../support/beds.js';
import { udpSocket } from '../../support/host.js';
import { connectedPair, connectTo, listenOn, pair, pattern, receiveAll } from '../../support/sockets.js';
import { udpOn } from '../../support/sockets.js';

describe.each(NETWORKS)('faults known from other systems, on the %s network', (network) => {
  test.each([9, 0.3])('a select with a timeout of %f ms never returns early', async (timeout) => {
    const { a } = await pair(network);
    const waits = await a.exec(function* (sys) {
      const fd = yield* udpOn(sys, 7);
      const waits = [];
      for (let round = 0; round < 10; round++) {
        // Being late is what tempts a paced clock to cut the next wait short.
        for (const until = wallClock() + 2; wallClock() < until;);
        const [simulated, wall] = [sys.now(), wallClock()];
        yield* sys.select({ read: [fd], timeout });
        waits.push(sys.now() - simulated + 1e-9, ...(network === 'host' ? [wallClock() - wall] : []));
      }
      return waits;
    });
    expect(Math.min(...waits)).toBeGreaterThanOrEqual(timeout);
  });

  test('of two sockets in the read and except sets, only the one with data is reported, as readable', async () => {
    const { a } = await pair(network);
    const [ready, second] = await a.exec(function* (sys) {
      const fds = [yield* udpOn(sys, 1), yield* udpOn(sys, 2)];
      yield* sys.sendto(fds[0], 'x', { address: 'a', port: 2 });
      return [yield* sys.select({ read: fds, except: fds }), fds[1]];
    });
    expect(ready).toEqual({ read: [second], write: [], except: [] });
  });

  test.each(['select', 'recv'])(
    'a task in %s gets EBADF at a close, and never the next owner of its number',
    async (call) => {
      const { a } = await pair(network);
      const results = await a.exec(function* (sys) {
        const fd = yield* udpOn(sys, 7);
        const wait = () => codeOf(call === 'recv' ? sys.recv(fd, 9) : sys.select({ read: [fd] }));
        const waiter = yield* sys.spawn(wait, { priority: 200 });
        yield* sys.sleep(1);
        yield* sys.close(fd);
        const next = yield* udpOn(sys, 7);
        yield* sys.sendto(next, 'new', { address: 'a', port: 7 });
        yield* sys.compute(1);
        return [next === fd, yield* sys.join(waiter), String(yield* sys.recv(next, 9))];
      });
      expect(results).toEqual([true, 'EBADF', 'new']);
    },
  );

  test('socket and accept failing on a full table leak nothing, and work after one close', async () => {
    const bed = await bedOf({ boards: { a: { limits: { files: 6 } }, b: {} } }, { network });
    const listener = await bed.board('a').exec((sys) => listenOn(sys, 80));
    await bed.board('b').exec(function* (sys) {
      yield* sys.send(yield* connectTo(sys, 'a', 80), 'waited');
    });
    const results = await bed.board('a').exec(function* (sys) {
      const [spare] = [yield* udpOn(sys), yield* udpOn(sys)];
      yield* sys.sleep(1);
      const { free } = (yield* sys.inspect()).memory;
      const codes = new Set();
      for (let round = 0; round < 20; round++)
        codes.add(yield* codeOf(sys.accept(listener))).add(yield* codeOf(udpOn(sys)));
      const leaked = free - (yield* sys.inspect()).memory.free;
      yield* sys.close(spare);
      return [[...codes], leaked, String(yield* sys.recv((yield* sys.accept(listener)).fd, 9))];
    });
    expect(results).toEqual([['EMFILE'], 0, 'waited']);
  });

  test('a refused connect wakes a select for reading only', async () => {
    const { b } = await pair(network);
    const results = await b.exec(function* (sys) {
      const fd = yield* sys.socket(q.AF_INET, q.SOCK_STREAM | q.SOCK_NONBLOCK);
      const started = yield* codeOf(sys.connect(fd, { address: 'a', port: 80 }));
      const { read } = yield* sys.select({ read: [fd] });
      return [started, read.length, yield* sys.getsockopt(fd, q.SOL_SOCKET, q.SO_ERROR)];
    });
    expect(results).toEqual(['EINPROGRESS', 1, 'ECONNREFUSED']);
  });

  test('a TCP writer whose peer never reads blocks, and loses nothing', async () => {
    const { bed, a, b, server, client } = await connectedPair(network);
    let written = 0;
    const writing = b.exec(function* (sys) {
      for (; written < 1_000_000; written += 1000) yield* sys.send(client, pattern(1000, written));
      yield* sys.close(client);
    });
    await bed.advance(300);
    expect(written).toBe(384_000);
    const [received] = await Promise.all([a.exec((sys) => receiveAll(sys, server)), writing]);
    expect(received.equals(pattern(1_000_000))).toBe(true);
  });

  test('datagrams beyond the receive buffer are dropped and counted', async () => {
    const { bed, a, b } = await pair(network);
    const events = record(bed);
    await a.exec((sys) => udpOn(sys, 7));
    await b.exec(function* (sys) {
      const fd = yield* udpOn(sys);
      for (let count = 0; count < 500; count++)
        yield* sys.sendto(fd, pattern(1000), { address: 'a', port: 7 });
    });
    await bed.advance(1);
    const [{ receiveQueue, dropped }] = (await a.exec((sys) => sys.inspect())).sockets;
    expect([receiveQueue, dropped]).toEqual([200_000, 300]);
    expect(events.filter(({ reason }) => reason === 'buffer-full')).toHaveLength(300);
  });

  test('TCP over a link that loses 20% is slower, but whole', async () => {
    const { bed, a, b, server, client } = await connectedPair(
      network,
      { loss: '20%', jitter: 1, delay: 1, duplicate: '5%' },
      2,
    );
    const began = bed.now();
    const [received] = await Promise.all([
      a.exec((sys) => receiveAll(sys, server)),
      b.exec(function* (sys) {
        yield* sys.send(client, pattern(100_000));
        yield* sys.close(client);
      }),
    ]);
    expect(received.equals(pattern(100_000))).toBe(true);
    expect(bed.now() - began).toBeGreaterThan(200);
  });

  test.each([64, 8000])(
    'a burst of 1,000 datagrams of %i bytes all reach a board that keeps reading',
    async (size) => {
      const { a, b } = await pair(network);
      const [order] = await Promise.all([
        a.exec(function* (sys) {
          const fd = yield* udpOn(sys, 7);
          yield* sys.setsockopt(fd, q.SOL_SOCKET, q.SO_RCVBUF, size * 200);
          const order = [];
          while (order.length < 1000) order.push(parseInt(String(yield* sys.recv(fd, 4))));
          return order;
        }),
        b.exec(function* (sys) {
          const fd = yield* udpOn(sys);
          for (let count = 0; count < 1000; count++)
            yield* sys.sendto(fd, String(count).padEnd(size), { address: 'a', port: 7 });
        }),
      ]);
      expect(order).toEqual([...Array(1000).keys()]);
    },
  );
});

test('a task that polls a bridged socket sees a datagram from the host, while other boards go on', async () => {
  const bed = await bedOf({ boards: { a: { expose: [{ udp: 7 }] }, b: {} } }, { network: 'host' });
  const polling = bed.board('a').exec(function* (sys) {
    const fd = yield* udpOn(sys, 7);
    while ((yield* sys.select({ read: [fd], timeout: 0 })).read.length === 0);
    return String(yield* sys.recv(fd, 9));
  });
  await bed.board('b').exec((sys) => sys.sleep(20));
  await (await udpSocket()).send('seen', bed.board('a').endpoint('udp', 7));
  expect(await polling).toBe('seen');
});
