import fc from 'fast-check';
import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { codeOf, NETWORKS } from '../../support/beds.js';
import { connectedPair, connectTo, pair, pattern, receiveAll } from '../../support/sockets.js';

function* sendAndFinish(sys, fd, data, piece = data.length) {
  for (let sent = 0; sent < data.length; sent += piece)
    yield* sys.send(fd, data.subarray(sent, sent + piece));
  yield* sys.shutdown(fd, q.SHUT_WR);
}

describe.each(NETWORKS)('TCP on a link of the %s network', (network) => {
  test('is never reordered by jitter', async () => {
    const { a, b, server, client } = await connectedPair(network, { delay: 5, jitter: 5 });
    await b.exec((sys) => sys.setsockopt(client, q.IPPROTO_TCP, q.TCP_NODELAY, 1));
    await b.exec((sys) => sendAndFinish(sys, client, pattern(2000), 10));
    expect(await a.exec((sys) => receiveAll(sys, server))).toEqual(pattern(2000));
  });

  test('takes as long as the rate says, and loses nothing to the queue', async () => {
    const { bed, a, b, server, client } = await connectedPair(network, { rate: '8Mbit', queue: 1 });
    const [received, elapsed] = await Promise.all([
      a.exec(function* (sys) {
        const began = sys.now();
        return [(yield* receiveAll(sys, server)).length, Math.round(sys.now() - began)];
      }),
      b.exec((sys) => sendAndFinish(sys, client, pattern(200_000))),
    ]).then(([result]) => result);
    expect([received, elapsed, bed.now() >= 200]).toEqual([200_000, 200, true]);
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

  test('gives up on a cut link after TCP_USER_TIMEOUT', async () => {
    const { bed, b, client } = await connectedPair(network);
    bed.cut('a', 'b');
    const result = await b.exec(function* (sys) {
      const began = sys.now();
      yield* sys.setsockopt(client, q.IPPROTO_TCP, q.TCP_USER_TIMEOUT, 50);
      yield* sys.send(client, 'x');
      return [yield* codeOf(sys.recv(client, 1)), Math.round(sys.now() - began)];
    });
    expect(result).toEqual(['ETIMEDOUT', 50]);
  });
});

describe("TCP's timeouts are Linux's", () => {
  test('a connect that nobody answers fails after 127 s', async () => {
    const { bed, a, b } = await pair('virtual');
    a.powerOff();
    expect([await b.exec((sys) => codeOf(connectTo(sys, 'a', 80))), bed.now()]).toEqual([
      'ETIMEDOUT',
      127_000,
    ]);
  });

  test('data on a link that stays cut fails after 924.6 s', async () => {
    const { bed, b, client } = await connectedPair('virtual');
    bed.cut('a', 'b');
    await b.exec((sys) => sys.send(client, 'x'));
    expect([await b.exec((sys) => codeOf(sys.recv(client, 1))), Math.round(bed.now())]).toEqual([
      'ETIMEDOUT',
      924_600,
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

test('whatever the link, the buffers and the cuts, both directions arrive whole', async () => {
  const link = fc.record({
    delay: fc.integer({ min: 0, max: 50 }),
    jitter: fc.integer({ min: 0, max: 20 }),
    loss: fc.constantFrom('0%', '5%', '25%'),
    rate: fc.constantFrom('100kbit', '10Mbit', '1Gbit'),
  });
  const shape = fc.record({
    piece: fc.integer({ min: 100, max: 40_000 }),
    buffer: fc.integer({ min: 0, max: 40_000 }),
  });
  const cuts = fc.array(fc.integer({ min: 0, max: 400 }), { maxLength: 4 });
  const property = fc.asyncProperty(
    link,
    shape,
    cuts,
    fc.nat(),
    async (link, { piece, buffer }, cuts, seed) => {
      const { bed, a, b, server, client } = await connectedPair('virtual', link, seed);
      const exchange = (fd) =>
        function* (sys) {
          for (const name of [q.SO_RCVBUF, q.SO_SNDBUF])
            yield* sys.setsockopt(fd, q.SOL_SOCKET, name, buffer);
          yield* sys.spawn(() => sendAndFinish(sys, fd, pattern(160_000), piece));
          return (yield* receiveAll(sys, fd)).equals(pattern(160_000));
        };
      const both = Promise.all([a.exec(exchange(server)), b.exec(exchange(client))]);
      for (const span of cuts) {
        await bed.advance(span);
        bed.cut('a', 'b');
        await bed.advance(span * 3);
        bed.heal('a', 'b');
      }
      expect(await both).toEqual([true, true]);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
