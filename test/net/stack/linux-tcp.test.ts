import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { codeOf, NETWORKS, record } from '../../support/beds.js';
import { isClose, ratioToLinux, recordedLinks, timeLink } from '../../support/linux-links.js';
import {
  connectedPair,
  connectTo,
  listenOn,
  pair,
  pattern,
  receiveAll,
  sendAndFinish,
} from '../../support/sockets.js';

const LINK = { delay: 5 };
const sends = (events, board, wanted) =>
  events.filter((event) => event.type === 'net.send' && event.board === board && event.kind === wanted);

/** How many segments leave in each instant. */
const flights = (events) =>
  Object.values(
    sends(events, 'b', 'data').reduce(
      (all, { time }) => ({ ...all, [`at ${time}`]: (all[`at ${time}`] ?? 0) + 1 }),
      {},
    ),
  );

test.each(recordedLinks('links.jsonl'))('a link takes the time that it took Linux: %j', async (recorded) => {
  expect(await ratioToLinux(recorded)).toSatisfy((ratio) => isClose(ratio, recorded));
});

test('a lossy transfer takes about as long on the host network', async () => {
  const link = { bytes: 60_000, delay: 2, rate: 2e7, loss: 0.05 };
  const [virtual, host] = await Promise.all(NETWORKS.map((network) => timeLink(link, { network, seed: 2 })));
  expect(host / virtual).toBeCloseTo(1, 1);
});

describe('TCP', () => {
  const setTcp = (sys, fd, name, value) => sys.setsockopt(fd, q.IPPROTO_TCP, name, value);

  test.each([
    ['for 200 ms', false, 200],
    ['until it is taken out', true, 20],
  ])('holds part of a segment behind TCP_CORK %s', async (_, uncorks, time) => {
    const { bed, b, client } = await connectedPair('virtual', LINK);
    const [events, began] = [record(bed), bed.now()];
    await b.exec(function* (sys) {
      yield* setTcp(sys, client, q.TCP_CORK, 1);
      for (const piece of ['head', 'body']) yield* (yield* sys.send(client, piece), sys.sleep(10));
      if (uncorks) yield* setTcp(sys, client, q.TCP_CORK, 0);
    });
    await bed.advance(300);
    const [{ bytes, time: left }, ...rest] = sends(events, 'b', 'data');
    expect([bytes, rest, Math.abs((left - began) / time - 1) < 0.1]).toEqual([8, [], true]);
  });

  test('forgets TCP_QUICKACK at the next exchange', async () => {
    const { a, b, server, client } = await connectedPair('virtual', LINK);
    const get = (sys) => sys.getsockopt(server, q.IPPROTO_TCP, q.TCP_QUICKACK);
    const [values] = await Promise.all([
      a.exec(function* (sys) {
        yield* setTcp(sys, server, q.TCP_QUICKACK, 1);
        const before = yield* get(sys);
        for (let turn = 0; turn < 3; turn++) yield* sys.send(server, yield* sys.recv(server, 9));
        return [before, yield* get(sys)];
      }),
      b.exec(function* (sys) {
        for (let turn = 0; turn < 3; turn++) yield* (yield* sys.send(client, 'x'), sys.recv(client, 9));
      }),
    ]);
    expect(values).toEqual([1, 0]);
  });

  test.each([
    [0, 'a'],
    [1, 'b'],
  ])('with SO_ZEROCOPY %i, a buffer that is changed after its send arrives as "%s"', async (value, text) => {
    const { a, b, server, client } = await connectedPair('virtual', LINK);
    await b.exec(function* (sys) {
      const buffer = Buffer.alloc(40_000, 'a');
      yield* sys.setsockopt(client, q.SOL_SOCKET, q.SO_ZEROCOPY, value);
      yield* sendAndFinish(sys, client, buffer);
      buffer.fill('b');
    });
    expect(String(await a.exec((sys) => receiveAll(sys, server))).at(-1)).toBe(text);
  });

  test('runs out of ports to one peer when they are all in TIME_WAIT, for a minute', async () => {
    const { a, b } = await pair('virtual', { delay: 0 });
    void a
      .exec(
        function* (sys) {
          const listener = yield* listenOn(sys, 80);
          for (;;) {
            const { fd } = yield* sys.accept(listener);
            yield* (yield* sys.recv(fd, 1), sys.close(fd));
          }
        },
        { timeout: 100_000 },
      )
      .catch(() => {});
    const result = await b.exec(
      function* (sys) {
        const visit = function* () {
          yield* sys.close(yield* connectTo(sys, 'a', 80));
          yield* sys.sleep(0.5);
        };
        let code;
        let count = 0;
        while ((code = yield* codeOf(visit())) === 'ok') count++;
        const elsewhere = yield* codeOf(connectTo(sys, 'a', 81));
        yield* sys.sleep(60_000);
        return [count, code, elsewhere, yield* codeOf(visit())];
      },
      { timeout: 100_000 },
    );
    expect(result).toEqual([28_232, 'EADDRNOTAVAIL', 'ECONNREFUSED', 'ok']);
  });

  test('starts with ten segments, doubles them, and starts again after a silence', async () => {
    const { bed, a, b, server, client } = await connectedPair('virtual', LINK);
    const events = record(bed);
    void a.exec((sys) => receiveAll(sys, server)).catch(() => {});
    for (let round = 0; round < 2; round++) {
      await b.exec((sys) => sys.send(client, pattern(30 * 1448)));
      await bed.advance(5000);
    }
    expect(flights(events)).toEqual([10, 20, 10, 20]);
  });

  test("repeats a SYN on Linux 6's schedule, and gives up after a good two minutes", async () => {
    const { bed, b } = await pair('virtual', LINK);
    const events = record(bed);
    bed.cut('a', 'b');
    expect(await b.exec((sys) => codeOf(connectTo(sys, 'a', 80)))).toBe('ETIMEDOUT');
    const seconds = [...sends(events, 'b', 'syn').map(({ time }) => time), bed.now()].map((time) =>
      Math.floor(time / 1000),
    );
    expect(seconds).toEqual([0, 1, 2, 3, 4, 5, 7, 11, 19, 35, 68, 134]);
  });

  test('mends one loss by a fast retransmission, whose cause is the lost segment', async () => {
    const { bed, a, b, server, client } = await connectedPair('virtual', LINK);
    const events = record(bed);
    bed.cut('a', 'b');
    await b.exec((sys) => sys.send(client, pattern(1448)));
    bed.heal('a', 'b');
    await b.exec((sys) => sendAndFinish(sys, client, pattern(5 * 1448, 1448)));
    expect(await a.exec((sys) => receiveAll(sys, server))).toEqual(pattern(6 * 1448));
    const [first, ...others] = sends(events, 'b', 'data');
    expect(others.filter(({ repeat }) => repeat)).toMatchObject([
      { repeat: 'fast', cause: first.id, time: first.time + 10 },
    ]);
  });

  test('sends small segments that were lost together again as one', async () => {
    const { bed, a, b, server, client } = await connectedPair('virtual', LINK);
    await b.exec((sys) => sys.setsockopt(client, q.IPPROTO_TCP, q.TCP_NODELAY, 1));
    bed.cut('a', 'b');
    for (const word of ['one ', 'two ', 'three']) await b.exec((sys) => sys.send(client, word));
    await bed.advance(1000);
    bed.heal('a', 'b');
    expect(String(await a.exec((sys) => sys.recv(server, 99)))).toBe('one two three');
  });

  test.each([
    ['a quarter of an hour', false, 924_600, 1_050_000],
    ['under four minutes once the socket is closed', true, 102_200, 230_000],
  ])('gives up on data after %s', async (_, closes, least, most) => {
    const { bed, b, client } = await connectedPair('virtual', LINK);
    bed.cut('a', 'b');
    await b.exec((sys) => sys.send(client, 'x'));
    if (closes) await b.exec((sys) => sys.close(client));
    const { time } = await bed.waitFor(({ type, task }) => type === 'timer' && !task);
    expect(time).toSatisfy((time) => time > least && time < most);
  });

  test('answers a repeated FIN from TIME_WAIT, so that a lost last acknowledgement is no reset', async () => {
    const { bed, a, b, server, client } = await connectedPair('virtual', LINK);
    const events = record(bed);
    await b.exec((sys) => sys.close(client));
    await bed.advance(20);
    bed.cut('b', 'a', { oneWay: true });
    await a.exec((sys) => sys.shutdown(server, q.SHUT_WR));
    await bed.advance(100);
    bed.heal('a', 'b');
    await bed.advance(5000);
    expect([sends(events, 'a', 'fin').length, sends(events, 'b', 'reset')]).toEqual([2, []]);
    expect(await a.exec((sys) => sys.getsockopt(server, q.SOL_SOCKET, q.SO_ERROR))).toBe(null);
  });

  test('finds a window that has opened, though word of it was lost', async () => {
    const { bed, a, b, server, client } = await connectedPair('virtual', LINK);
    void b.exec((sys) => sendAndFinish(sys, client, pattern(100_000)));
    await bed.advance(10_000);
    bed.cut('a', 'b');
    const first = await a.exec((sys) => sys.recv(server, 1e6));
    bed.heal('a', 'b');
    expect([first.length, (await a.exec((sys) => receiveAll(sys, server))).length]).toEqual([81_920, 18_080]);
  });

  test.each([
    ['grow', undefined, (size) => size > 1e6],
    ['keep a size that was set', 30_000, (size) => size === 60_000],
  ])('has buffers that %s', async (_, size, isRight) => {
    const { a, b, server, client } = await connectedPair('virtual', { ...LINK, delay: 50 });
    const around = (fd, name, transfer) =>
      function* (sys) {
        if (size) yield* sys.setsockopt(fd, q.SOL_SOCKET, name, size);
        yield* transfer(sys);
        return yield* sys.getsockopt(fd, q.SOL_SOCKET, name);
      };
    const sizes = await Promise.all([
      a.exec(around(server, q.SO_RCVBUF, (sys) => receiveAll(sys, server))),
      b.exec(around(client, q.SO_SNDBUF, (sys) => sendAndFinish(sys, client, pattern(2e6)))),
    ]);
    expect(sizes.map(isRight)).toEqual([true, true]);
  });

  test('leaves a board memory to work with, however many of its peers stop reading', async () => {
    const { a } = await pair('virtual', LINK);
    const alloc = await a.exec(function* (sys) {
      yield* listenOn(sys, 80, 64);
      for (let count = 0; count < 25; count++) {
        const fd = yield* connectTo(sys, 'localhost', 80);
        yield* sys.send(fd, Buffer.alloc(4e6), q.MSG_DONTWAIT);
        yield* sys.sleep(1);
        yield* codeOf(sys.send(fd, Buffer.alloc(4e6), q.MSG_DONTWAIT));
      }
      return yield* codeOf(sys.alloc(4e6));
    });
    expect(alloc).toBe('ok');
  });

  test("counts a datagram's headers against the rate, in each fragment", async () => {
    const { bed, b } = await pair('virtual', { delay: 0, rate: '8kbit' });
    const events = record(bed);
    await b.exec(function* (sys) {
      const fd = yield* sys.socket(q.AF_INET, q.SOCK_DGRAM);
      for (const size of [0, 1473]) yield* sys.sendto(fd, Buffer.alloc(size), { address: 'a', port: 7 });
    });
    await bed.advance(2000);
    const arrivals = events.filter(({ type, kind }) => type === 'net.deliver' && kind === 'datagram');
    expect(arrivals.map(({ time }) => time)).toEqual([28, 28 + 1473 + 48]);
  });
});
