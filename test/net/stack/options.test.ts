import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { bedOf, codeOf, NETWORKS } from '../../support/beds.js';
import { connectedPair, connectTo, listenOn, pair, pattern, receiveAll } from '../../support/sockets.js';
import { udpOn } from '../../support/sockets.js';

const set = (sys, fd, name, value) => sys.setsockopt(fd, q.SOL_SOCKET, name, value);

function* timed(sys, op) {
  const began = sys.now();
  return [yield* codeOf(op), Math.round(sys.now() - began)];
}

describe.each(NETWORKS)('socket options on the %s network', (network) => {
  test('a backlog of 2 admits three clients, and the next gets in once there is room', async () => {
    const { bed, a, b } = await pair(network);
    const listener = await a.exec((sys) => listenOn(sys, 80, 2));
    const fds = await b.exec(function* (sys) {
      const fds = [];
      for (let count = 0; count < 4; count++) {
        fds.push(yield* sys.socket(q.AF_INET, q.SOCK_STREAM | q.SOCK_NONBLOCK));
        yield* codeOf(sys.connect(fds[count], { address: 'a', port: 80 }));
        yield* sys.sleep(1);
      }
      return fds;
    });
    const connected = async () => (await b.exec((sys) => sys.select({ write: fds, timeout: 0 }))).write;
    expect(await connected()).toEqual(fds.slice(0, 3));
    await a.exec((sys) => sys.accept(listener));
    await bed.advance(1100);
    expect(await connected()).toEqual(fds);
  });

  test('clients that arrive in the same instant all get through a small backlog that is served', async () => {
    const bed = await bedOf({ boards: { a: {}, c: { count: 30 } } }, { network });
    const listener = await bed.board('a').exec((sys) => listenOn(sys, 80, 1));
    const serving = bed.board('a').exec(function* (sys) {
      const began = sys.now();
      for (let count = 0; count < 30; count++) yield* sys.accept(listener);
      return sys.now() - began;
    });
    await Promise.all(bed.boards.slice(1).map((board) => board.exec((sys) => connectTo(sys, 'a', 80))));
    expect(await serving).toBeLessThan(10);
  });

  test.each([
    [0, 'EADDRINUSE'],
    [1, 'ok'],
  ])('with SO_REUSEADDR %i, listening again on a port in TIME_WAIT gives %s', async (reuse, expected) => {
    const { bed, a, b } = await pair(network);
    const listen = (sys) => listenOn(sys, 80, 8, (fd) => set(sys, fd, q.SO_REUSEADDR, reuse));
    const listener = await a.exec(listen);
    const client = await b.exec((sys) => connectTo(sys, 'a', 80));
    await a.exec(function* (sys) {
      yield* sys.close((yield* sys.accept(listener)).fd);
      yield* sys.close(listener);
    });
    await bed.advance(1);
    await b.exec((sys) => sys.close(client));
    await bed.advance(1);
    expect(await a.exec((sys) => codeOf(listen(sys)))).toBe(expected);
  });

  test('a select for writing wakes after a smaller SO_SNDBUF has taken the room away', async () => {
    const { b, client } = await connectedPair(network, { delay: '5ms' });
    const waited = await b.exec(function* (sys) {
      yield* sys.send(client, pattern(20_000));
      yield* set(sys, client, q.SO_SNDBUF, 4096);
      return yield* timed(sys, sys.select({ write: [client], timeout: 500 }));
    });
    expect(waited).toEqual(['ok', 20]);
  });

  test('SO_RCVBUF and SO_SNDBUF are doubled, and bound what a writer can get rid of', async () => {
    const { a, b } = await pair(network);
    await a.exec((sys) => listenOn(sys, 80, 8, (fd) => set(sys, fd, q.SO_RCVBUF, 4096)));
    const results = await b.exec(function* (sys) {
      const fd = yield* connectTo(sys, 'a', 80);
      yield* set(sys, fd, q.SO_SNDBUF, 3000);
      yield* set(sys, fd, q.SO_SNDTIMEO, 100);
      return [yield* sys.getsockopt(fd, q.SOL_SOCKET, q.SO_SNDBUF), yield* sys.send(fd, pattern(100_000))];
    });
    expect(results).toEqual([6000, 10_344]);
  });

  test('SO_RCVTIMEO and SO_SNDTIMEO end waits with EAGAIN', async () => {
    const { a, server, listener } = await connectedPair(network);
    const results = await a.exec(function* (sys) {
      for (const fd of [server, listener]) yield* set(sys, fd, q.SO_RCVTIMEO, 20);
      yield* set(sys, server, q.SO_SNDTIMEO, 30);
      // A delayed ACK makes more room.
      for (let round = 0; round < 4; round++)
        while ((yield* codeOf(sys.send(server, pattern(300_000)))) === 'ok');
      const waits = [yield* timed(sys, sys.recv(server, 1)), yield* timed(sys, sys.accept(listener))];
      return [...waits, yield* timed(sys, sys.send(server, 'x'))];
    });
    expect(results.join(' ')).toBe('EAGAIN,20 EAGAIN,20 EAGAIN,30');
  });

  test('SO_LINGER with 0 resets the peer', async () => {
    const { a, b, server, client } = await connectedPair(network);
    await b.exec(function* (sys) {
      yield* set(sys, client, q.SO_LINGER, { onoff: true, linger: 0 });
      yield* sys.close(client);
    });
    expect(await a.exec((sys) => codeOf(sys.recv(server, 1)))).toBe('ECONNRESET');
  });

  test('SO_LINGER with a time makes close wait for the acknowledgement', async () => {
    const { a, b, server, client } = await connectedPair(network, { delay: 10 });
    const closing = await b.exec(function* (sys) {
      yield* set(sys, client, q.SO_LINGER, 500);
      yield* sys.send(client, 'last words');
      return yield* timed(sys, sys.close(client));
    });
    expect(closing).toEqual(['ok', 20]);
    expect(String(await a.exec((sys) => receiveAll(sys, server)))).toBe('last words');
  });

  test('SO_KEEPALIVE leaves a living peer alone, and finds a dead one', async () => {
    const { bed, a, b, client } = await connectedPair(network);
    const waiting = b.exec(function* (sys) {
      for (const [name, value] of [
        [q.TCP_KEEPIDLE, 30],
        [q.TCP_KEEPINTVL, 10],
        [q.TCP_KEEPCNT, 3],
      ]) {
        yield* sys.setsockopt(client, q.IPPROTO_TCP, name, value);
      }
      yield* set(sys, client, q.SO_KEEPALIVE, 1);
      return yield* timed(sys, sys.recv(client, 1));
    });
    await bed.advance(100);
    a.powerOff();
    expect(await waiting).toEqual(['ETIMEDOUT', 151]);
  });

  test.each([
    [0, 40],
    [1, 0],
  ])('with TCP_NODELAY %i, write-write-read stalls for %i ms, as on Linux', async (noDelay, stall) => {
    const { a, b, server, client } = await connectedPair(network);
    const [, elapsed] = await Promise.all([
      a.exec(function* (sys) {
        for (let round = 0; round < 2; round++)
          yield* sys.send(server, yield* sys.recv(server, 2, q.MSG_WAITALL));
      }),
      b.exec(function* (sys) {
        yield* sys.setsockopt(client, q.IPPROTO_TCP, q.TCP_NODELAY, noDelay);
        yield* sys.send(client, 'ab');
        yield* sys.recv(client, 2);
        yield* sys.send(client, 'c');
        yield* sys.send(client, 'd');
        return (yield* timed(sys, sys.recv(client, 2)))[1];
      }),
    ]);
    expect(Math.floor(elapsed / 10) * 10).toBe(stall);
  });

  test('options that do not exist or do not fit are refused', async () => {
    const { a } = await pair(network);
    const codes = await a.exec(function* (sys) {
      const fd = yield* udpOn(sys);
      return [
        yield* codeOf(set(sys, fd, 999, 1)),
        yield* codeOf(sys.setsockopt(fd, q.IPPROTO_TCP, q.TCP_NODELAY, 1)),
        yield* codeOf(set(sys, fd, q.SO_RCVTIMEO, -1)),
        yield* codeOf(set(sys, fd, q.SO_LINGER, 'soon')),
        yield* codeOf(sys.setsockopt(fd, q.IPPROTO_IP, q.IP_ADD_MEMBERSHIP, '10.0.0.1')),
      ];
    });
    expect(codes).toEqual(['ENOPROTOOPT', 'ENOPROTOOPT', 'EINVAL', 'EINVAL', 'EINVAL']);
  });

  async function whoHears(prepare, address) {
    const bed = await bedOf({ boards: { n: { count: 3 } } }, { network });
    const open = (board, index) =>
      board.exec(function* (sys) {
        const fd = yield* udpOn(sys, 1900);
        yield* prepare(sys, fd, index);
        return fd;
      });
    const fds = await Promise.all(bed.boards.map(open));
    const sent = await bed.boards[0].exec((sys) => codeOf(sys.sendto(fds[0], 'hi', { address, port: 1900 })));
    await bed.advance(1);
    const waiting = bed.boards.map((board, index) => board.exec((sys) => sys.ioctl(fds[index], q.FIONREAD)));
    return [sent, ...(await Promise.all(waiting))];
  }

  test('a broadcast needs SO_BROADCAST, and reaches every board, the sender too', async () => {
    expect(await whoHears(function* () {}, '255.255.255.255')).toEqual(['EACCES', 0, 0, 0]);
    for (const address of ['255.255.255.255', '10.0.255.255']) {
      expect(await whoHears((sys, fd) => set(sys, fd, q.SO_BROADCAST, 1), address)).toEqual(['ok', 2, 2, 2]);
    }
  });

  test('a multicast reaches members only, and its sender unless IP_MULTICAST_LOOP is off', async () => {
    const join = (loop) =>
      function* (sys, fd, index) {
        yield* sys.setsockopt(fd, q.IPPROTO_IP, q.IP_MULTICAST_LOOP, loop);
        yield* sys.setsockopt(fd, q.IPPROTO_IP, q.IP_ADD_MEMBERSHIP, '239.1.2.3');
        if (index === 1) yield* sys.setsockopt(fd, q.IPPROTO_IP, q.IP_DROP_MEMBERSHIP, '239.1.2.3');
      };
    expect(await whoHears(join(1), '239.1.2.3')).toEqual(['ok', 2, 0, 2]);
    expect(await whoHears(join(0), '239.1.2.3')).toEqual(['ok', 0, 0, 2]);
  });
});

test('TIME_WAIT ends after a minute', async () => {
  const { bed, a, b, server, client, listener } = await connectedPair('virtual');
  await a.exec((sys) => sys.close(server));
  await a.exec((sys) => sys.close(listener));
  await bed.advance(1);
  await b.exec((sys) => sys.close(client));
  await bed.advance(59_000);
  expect(await a.exec((sys) => codeOf(listenOn(sys, 5000)))).toBe('EADDRINUSE');
  await bed.advance(2000);
  expect(await a.exec((sys) => codeOf(listenOn(sys, 5000)))).toBe('ok');
});

test("a server's connections in TIME_WAIT take one entry, which lasts until a minute after the last", async () => {
  const { bed, a, b } = await pair('virtual');
  const listener = await a.exec((sys) => listenOn(sys, 80));
  await Promise.all([
    a.exec(function* (sys) {
      for (let count = 0; count < 30; count++) yield* sys.close((yield* sys.accept(listener)).fd);
      yield* sys.close(listener);
    }),
    b.exec(function* (sys) {
      for (let count = 0; count < 30; count++) {
        const fd = yield* connectTo(sys, 'a', 80);
        yield* receiveAll(sys, fd);
        yield* sys.close(fd);
        yield* sys.sleep(1000);
      }
    }),
  ]);
  expect(bed.simulation.clock.heap).toHaveLength(1);
  await bed.advance(58_000);
  expect(await a.exec((sys) => codeOf(listenOn(sys, 80)))).toBe('EADDRINUSE');
  await bed.advance(2000);
  expect(await a.exec((sys) => codeOf(listenOn(sys, 80)))).toBe('ok');
});
