import fc from 'fast-check';
import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { codeOf, NETWORKS, record } from '../../support/beds.js';
import {
  connectedPair,
  connectTo,
  listenOn,
  pair,
  pattern,
  receiveAll,
  sendAndFinish,
  udpOn,
} from '../../support/sockets.js';

describe.each(NETWORKS)('TCP on a link of the %s network', (network) => {
  test('is never reordered by jitter', async () => {
    const { a, b, server, client } = await connectedPair(network, { delay: 5, jitter: 5 });
    await b.exec((sys) => sys.setsockopt(client, q.IPPROTO_TCP, q.TCP_NODELAY, 1));
    await b.exec((sys) => sendAndFinish(sys, client, pattern(2000), 10));
    expect(await a.exec((sys) => receiveAll(sys, server))).toEqual(pattern(2000));
  });

  test('takes as long as the rate says, headers included', async () => {
    const { bed, a, b, server, client } = await connectedPair(network, { rate: '8Mbit' });
    const [received, elapsed] = await Promise.all([
      a.exec(function* (sys) {
        const began = sys.now();
        return [(yield* receiveAll(sys, server)).length, Math.round(sys.now() - began)];
      }),
      b.exec((sys) => sendAndFinish(sys, client, pattern(200_000))),
    ]).then(([result]) => result);
    expect([received, elapsed, bed.now() >= 200]).toEqual([200_000, 207, true]);
  });

  test('stalls at a cut and resumes at the heal', async () => {
    const { bed, a, b, server, client } = await connectedPair(network, { delay: 2 });
    await b.exec((sys) => sys.send(client, 'on its way, '));
    bed.cut('a', 'b');
    await b.exec((sys) => sendAndFinish(sys, client, Buffer.from('and after')));
    await bed.advance(50);
    expect(await a.exec((sys) => sys.ioctl(server, q.FIONREAD))).toBe(0);
    bed.heal('a', 'b');
    expect(String(await a.exec((sys) => receiveAll(sys, server)))).toBe('on its way, and after');
  });

  test('hears nothing when its peer loses power, and gets a reset once the peer is back', async () => {
    const { bed, a, b, client } = await connectedPair(network);
    a.powerOff();
    expect((await b.exec((sys) => sys.select({ read: [client], timeout: 20 }))).read).toEqual([]);
    await b.exec((sys) => sys.send(client, 'anyone there?'));
    await bed.advance(20);
    a.powerOn();
    expect(await b.exec((sys) => codeOf(sys.recv(client, 9)))).toBe('ECONNRESET');
  });

  test('sends nothing more from a board that lost power during a cut', async () => {
    const { bed, a, b, server, client } = await connectedPair(network);
    bed.cut('a', 'b');
    await b.exec((sys) => sendAndFinish(sys, client, Buffer.from('lost')));
    b.powerOff();
    bed.heal('a', 'b');
    expect((await a.exec((sys) => sys.select({ read: [server], timeout: 10 }))).read).toEqual([]);
  });
});

describe("TCP's timeouts are Linux's", () => {
  test('data on a link that stays cut fails after a good quarter of an hour', async () => {
    const { bed, b, client } = await connectedPair('virtual');
    bed.cut('a', 'b');
    await b.exec((sys) => sys.send(client, 'x'));
    expect([await b.exec((sys) => codeOf(sys.recv(client, 1))), Math.round(bed.now())]).toEqual([
      'ETIMEDOUT',
      938_566,
    ]);
  });

  test('keep-alive finds a dead peer after two hours and nine probes', async () => {
    const { bed, a, b, client } = await connectedPair('virtual');
    await b.exec((sys) => sys.setsockopt(client, q.SOL_SOCKET, q.SO_KEEPALIVE, 1));
    a.powerOff();
    expect([await b.exec((sys) => codeOf(sys.recv(client, 1))), Math.round(bed.now())]).toEqual([
      'ETIMEDOUT',
      7_875_000,
    ]);
  });

  test('a writer that is blocked on a full window finds out that its peer has rebooted', async () => {
    const { bed, a, b, client } = await connectedPair('virtual');
    const writing = b.exec(function* (sys) {
      yield* sys.send(client, pattern(500_000));
      return yield* codeOf(sys.send(client, 'x'));
    });
    await bed.advance(3_600_000);
    a.reboot();
    expect(await writing).toBe('ECONNRESET');
  });
});

const SLOW = { rate: '100kbit', delay: 5, queue: 2 };

function* abort(sys, fd) {
  yield* sys.setsockopt(fd, q.SOL_SOCKET, q.SO_LINGER, 0);
  yield* sys.close(fd);
}

/** Reads until the end, an error or a minute of silence. */
function* drain(sys, fd) {
  yield* sys.setsockopt(fd, q.SOL_SOCKET, q.SO_RCVTIMEO, 60_000);
  const got = { bytes: 0, last: 0 };
  function* read() {
    for (let data; (data = yield* sys.recv(fd, 1e6)).length > 0; got.last = sys.now())
      got.bytes += data.length;
  }
  return { end: yield* codeOf(read()), ...got };
}

describe('a link is honest', () => {
  test.each([
    ['loses power', ({ b }) => b.powerOff(), 'EAGAIN'],
    ['aborts', ({ b, client }) => b.exec((sys) => abort(sys, client)), 'ECONNRESET'],
  ])('only the queue drains once a sender %s', async (_, stop, end) => {
    const pair = await connectedPair('virtual', { ...SLOW, queue: 4 });
    const reading = pair.a.exec((sys) => drain(sys, pair.server));
    await pair.b.exec((sys) => sys.send(pair.client, pattern(40_000)));
    await pair.bed.advance(1000);
    await stop(pair);
    const got = await reading;
    // A second's worth, the packet that is being sent, and the queue.
    expect(got.bytes).toBeLessThanOrEqual(12_500 + 5 * 1460);
    expect([got.bytes > 5000, got.end]).toEqual([true, end]);
  });

  test('a cut costs its time', async () => {
    const { bed, a, b, server, client } = await connectedPair('virtual', { ...SLOW, queue: 100 });
    const reading = a.exec((sys) => drain(sys, server));
    void b.exec((sys) => sendAndFinish(sys, client, pattern(100_000)));
    await bed.advance(1000);
    bed.cut('a', 'b');
    await bed.advance(6000);
    bed.heal('a', 'b');
    const { bytes, last } = await reading;
    expect([bytes, last >= 14_000]).toEqual([100_000, true]);
  });

  test.each([
    ['a cut', (bed) => bed.cut('a', 'b'), (bed) => bed.heal('a', 'b')],
    ['loss', (bed) => bed.set('a', 'b', { loss: 1 }), (bed) => bed.set('a', 'b', { loss: 0 })],
  ])('what %s has held up never arrives after an abort', async (_, harm, mend) => {
    const { bed, a, b, server, client } = await connectedPair('virtual');
    harm(bed);
    await b.exec(function* (sys) {
      yield* sys.send(client, 'OPEN VALVE');
      yield* abort(sys, client);
    });
    await bed.advance(100);
    mend(bed);
    expect((await a.exec((sys) => drain(sys, server))).bytes).toBe(0);
  });

  test.each([25, 100])('datagrams pass beside three endless transfers, with a queue of %i', async (queue) => {
    const { a, b } = await pair('virtual', { rate: '2Mbit', queue });
    const sink = await a.exec(function* (sys) {
      const listener = yield* listenOn(sys, 80);
      for (let count = 0; count < 3; count++)
        yield* sys.spawn(function* () {
          yield* drain(sys, (yield* sys.accept(listener)).fd);
        });
      return yield* udpOn(sys, 7);
    });
    await b.exec(function* (sys) {
      for (let count = 0; count < 3; count++)
        yield* sys.spawn(function* () {
          for (const fd = yield* connectTo(sys, 'a', 80); ;) yield* sys.send(fd, pattern(65_536));
        });
      for (let fd = yield* udpOn(sys), count = 0; count < 50; count++) {
        yield* sys.sleep(100);
        yield* sys.sendto(fd, 'p', { address: 'a', port: 7 });
      }
    });
    b.powerOff();
    expect((await a.exec((sys) => drain(sys, sink))).bytes).toBeGreaterThan(35);
  });

  test('what arrives of an aborted stream is its beginning, and does not look whole', async () => {
    for (let seed = 1; seed <= 20; seed++) {
      const { bed, a, b, server, client } = await connectedPair('virtual', { ...SLOW, loss: '30%' }, seed);
      await b.exec(function* (sys) {
        yield* sendAndFinish(sys, client, pattern(30_000));
        yield* sys.sleep(20 * seed);
        yield* abort(sys, client);
      });
      await bed.advance(60_000);
      const { data, end } = await a.exec(function* (sys) {
        const size = yield* sys.ioctl(server, q.FIONREAD);
        const data = size > 0 ? yield* sys.recv(server, size) : Buffer.alloc(0);
        return { data, end: yield* codeOf(sys.recv(server, 1, q.MSG_DONTWAIT)) };
      });
      expect([data.equals(pattern(data.length)), end]).toEqual([
        true,
        expect.stringMatching(/ECONNRESET|EAGAIN/),
      ]);
    }
  });

  test.each([
    ['data', ['b', 'a'], 0],
    ['acknowledgements', ['a', 'b'], 131_072],
  ])('a loss of all %s stops a stream, and ends in ETIMEDOUT', async (_, ends, most) => {
    const { bed, a, b, server, client } = await connectedPair('virtual');
    bed.set(...ends, { loss: 1, oneWay: true });
    const reading = a.exec((sys) => drain(sys, server));
    function* sendAll(sys) {
      for (;;) yield* sys.send(client, pattern(100_000));
    }
    expect(await b.exec((sys) => codeOf(sendAll(sys)))).toBe('ETIMEDOUT');
    expect(
      (await reading).bytes + (await a.exec((sys) => sys.ioctl(server, q.FIONREAD))),
    ).toBeLessThanOrEqual(most);
  });

  test('a stream goes on once a loss of all is lifted', async () => {
    const { bed, a, b, server, client } = await connectedPair('virtual');
    bed.set('b', 'a', { loss: '100%', oneWay: true });
    await b.exec((sys) => sendAndFinish(sys, client, pattern(5000), 500));
    await bed.advance(1000);
    bed.set('a', 'b', { loss: 0 });
    expect([await a.exec((sys) => receiveAll(sys, server)), bed.now() < 2000]).toEqual([pattern(5000), true]);
  });

  test('whatever happens to the link, both directions arrive whole', async () => {
    const link = fc.record({
      delay: fc.integer({ min: 0, max: 50 }),
      jitter: fc.integer({ min: 0, max: 20 }),
      loss: fc.constantFrom('0%', '5%', '15%'),
      duplicate: fc.constantFrom('0%', '20%'),
      rate: fc.constantFrom('100kbit', '10Mbit', 'unlimited'),
      queue: fc.constantFrom(1, 5, 100),
    });
    const shape = fc.record({
      piece: fc.integer({ min: 100, max: 40_000 }),
      buffer: fc.option(fc.integer({ min: 0, max: 40_000 })),
      noDelay: fc.boolean(),
    });
    const faults = fc.array(fc.tuple(fc.integer({ min: 0, max: 400 }), fc.boolean(), link), { maxLength: 4 });
    const property = fc.asyncProperty(link, shape, faults, fc.nat(), async (link, shape, faults, seed) => {
      const { bed, a, b, server, client } = await connectedPair('virtual', { ...link }, seed);
      const exchange = (fd) =>
        function* (sys) {
          for (const name of shape.buffer === null ? [] : [q.SO_RCVBUF, q.SO_SNDBUF])
            yield* sys.setsockopt(fd, q.SOL_SOCKET, name, shape.buffer);
          yield* sys.setsockopt(fd, q.IPPROTO_TCP, q.TCP_NODELAY, shape.noDelay);
          yield* sys.spawn(() => sendAndFinish(sys, fd, pattern(100_000), shape.piece));
          return (yield* receiveAll(sys, fd)).equals(pattern(100_000));
        };
      const both = Promise.all([a.exec(exchange(server)), b.exec(exchange(client))]);
      for (const [span, oneWay, changes] of faults) {
        await bed.advance(span);
        bed.cut('a', 'b', { oneWay });
        await bed.advance(span);
        if (span % 2) bed.set('a', 'b', { loss: span % 3 ? changes.loss : 1 });
        bed.heal('a', 'b');
        await bed.advance(span);
        bed.set('a', 'b', { loss: changes.loss });
        bed.set('b', 'a', { ...changes, oneWay });
      }
      expect(await both).toEqual([true, true]);
      await bed.close();
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });
});

describe("TCP_USER_TIMEOUT is Linux's", () => {
  const send = (sys, fd) => sys.send(fd, 'x');
  const cut = (bed) => bed.cut('a', 'b');
  function* keepAlive(sys, fd) {
    const options = { [q.TCP_KEEPIDLE]: 1000, [q.TCP_KEEPINTVL]: 2000, [q.TCP_KEEPCNT]: 1 };
    for (const [name, value] of Object.entries(options))
      yield* sys.setsockopt(fd, q.IPPROTO_TCP, +name, value);
    yield* sys.setsockopt(fd, q.SOL_SOCKET, q.SO_KEEPALIVE, 1);
  }
  function* flood(sys, fd) {
    for (;;) yield* sys.send(fd, pattern(1e6));
  }
  function onlyHearing(bed, server) {
    bed.cut('b', 'a', { oneWay: true });
    void bed.board('a').exec((sys) =>
      sys.spawn(function* () {
        for (yield* sys.setsockopt(server, q.IPPROTO_TCP, q.TCP_NODELAY, 1); ; yield* sys.sleep(100))
          yield* codeOf(sys.send(server, 'hello'));
      }),
    );
  }

  // The times are Linux 6.18's, over a link with a delay of 5 ms. It counts from its first retransmission.
  test.each([
    ['unacknowledged data', 50, send, cut, 495],
    ['unacknowledged data', 2000, send, cut, 2445],
    ['unacknowledged data, beyond the count of retries', 2_000_000, send, cut, 2_000_445],
    ['unacknowledged data, while the peer is heard', 2000, send, onlyHearing, 2445],
    ['an unacknowledged FIN', 2000, (sys, fd) => sys.shutdown(fd, q.SHUT_WR), cut, 2486],
    ['a shut window', 2000, flood, () => {}, 2357],
    ['keep-alive', 500, keepAlive, cut, 3044],
    ['keep-alive, beyond its count', 4000, keepAlive, cut, 5050],
  ])('for %s, set to %i', async (_, timeout, act, harm, linux) => {
    const { bed, b, server, client } = await connectedPair('virtual', { delay: 5 });
    const began = bed.now();
    harm(bed, server);
    function* run(sys) {
      yield* sys.setsockopt(client, q.IPPROTO_TCP, q.TCP_USER_TIMEOUT, timeout);
      for (yield* act(sys, client); ;) yield* sys.recv(client, 99);
    }
    expect(await b.exec((sys) => codeOf(run(sys)))).toBe('ETIMEDOUT');
    expect(Math.abs((bed.now() - began) / linux - 1)).toBeLessThan(0.1);
  });

  test.each([
    [300, 1016],
    [2500, 2525],
  ])('for a connect, set to %i', async (timeout, linux) => {
    const { bed, b } = await pair('virtual');
    bed.cut('a', 'b');
    const code = await b.exec(function* (sys) {
      const fd = yield* sys.socket(q.AF_INET, q.SOCK_STREAM);
      yield* sys.setsockopt(fd, q.IPPROTO_TCP, q.TCP_USER_TIMEOUT, timeout);
      return yield* codeOf(sys.connect(fd, { address: 'a', port: 80 }));
    });
    expect([code, Math.abs(bed.now() / linux - 1) < 0.05]).toEqual(['ETIMEDOUT', true]);
  });

  test('and spares an idle connection whose peer answers keep-alive', async () => {
    const { bed, b, client } = await connectedPair('virtual');
    const events = record(bed);
    const { read } = await b.exec(function* (sys) {
      yield* sys.setsockopt(client, q.IPPROTO_TCP, q.TCP_USER_TIMEOUT, 500);
      yield* keepAlive(sys, client);
      return yield* sys.select({ read: [client], timeout: 5500 });
    });
    expect([read, events.filter(({ type, kind }) => type === 'net.send' && kind === 'probe').length]).toEqual(
      [[], 5],
    );
  });
});
