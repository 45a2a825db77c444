import { AF_INET, AF_UNIX, MSG_DONTWAIT, SOCK_DGRAM, SOCK_STREAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { NETWORKS } from '../../support/beds.js';
import { udpSocket } from '../../support/host.js';
import { attempt, run } from '../../support/kernel.js';
import { connectedPair, pair, udpOn } from '../../support/sockets.js';

// The answers are those of Linux 6.18.

const ANY = '0.0.0.0';
const LOOPBACK = '127.0.0.1';

it.each([
  [undefined, { address: ANY, port: 0 }],
  [{}, { address: ANY, port: 0 }],
  [{ address: LOOPBACK }, { address: LOOPBACK, port: 0 }],
  [{ port: 5000 }, { address: ANY, port: 5000 }],
  [
    { address: LOOPBACK, port: 5000 },
    { address: LOOPBACK, port: 5000 },
  ],
])('a disconnected socket keeps only what bind named (%j)', async (bound, kept) => {
  const seen = await run(function* (sys) {
    const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
    if (bound) yield* sys.bind(fd, bound);
    yield* sys.connect(fd, { address: LOOPBACK, port: 9 });
    yield* sys.connect(fd, null);
    return [
      yield* sys.getsockname(fd),
      yield* attempt(sys.getpeername(fd)),
      yield* attempt(sys.send(fd, 'x')),
    ];
  });
  expect(seen).toEqual([kept, 'ENOTCONN', 'EDESTADDRREQ']);
});

describe.each(NETWORKS)('on the %s network, a disconnected socket', (network) => {
  it('keeps what was queued, and hears and reaches anyone', async () => {
    const { a, b } = await pair(network);
    const [own, peer, other] = [
      await a.exec((sys) => udpOn(sys, 1)),
      await b.exec((sys) => udpOn(sys, 2)),
      await b.exec((sys) => udpOn(sys, 3)),
    ];
    await a.exec((sys) => sys.connect(own, { address: 'b', port: 2 }));
    await b.exec((sys) => sys.sendto(peer, 'before', { address: 'a', port: 1 }));
    await a.exec(function* (sys) {
      yield* sys.select({ read: [own] });
      yield* sys.connect(own, null);
      yield* sys.sendto(own, 'after', { address: 'b', port: 3 });
    });
    await b.exec(function* (sys) {
      const { data, from } = yield* sys.recvfrom(other, 9);
      yield* sys.sendto(other, data, from);
    });
    for (const text of ['before', 'after']) expect(`${await a.exec((sys) => sys.recv(own, 9))}`).toBe(text);
  });

  it('gives up a port that it did not choose, keeps a pending error, and can be bound anew', async () => {
    const { a } = await pair(network);
    const seen = await a.exec(function* (sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
      yield* sys.connect(fd, { address: 'b', port: 9 });
      const { port } = yield* sys.getsockname(fd);
      yield* sys.send(fd, 'x');
      yield* sys.select({ read: [fd] });
      yield* sys.connect(fd, null);
      yield* udpOn(sys, port);
      yield* sys.bind(fd, { port: 5000 });
      return [yield* attempt(sys.recv(fd, 1, MSG_DONTWAIT)), yield* attempt(sys.recv(fd, 1, MSG_DONTWAIT))];
    });
    expect(seen).toEqual(['ECONNREFUSED', 'EAGAIN']);
  });
});

it.each([0, 5000])('a socket on port %i turns from one peer on the host to another', async (port) => {
  const { a } = await pair('host');
  const [first, second] = [await udpSocket(), await udpSocket()];
  const fd = await a.exec((sys) => udpOn(sys, port));
  await a.exec(function* (sys) {
    yield* sys.connect(fd, { address: 'host', port: first.port });
    yield* sys.send(fd, 'one');
    yield* sys.connect(fd, null);
    yield* sys.sendto(fd, 'two', { address: 'host', port: second.port });
  });
  expect((await first.next()).text).toBe('one');
  await second.send('answer', (await second.next()).from);
  expect(`${await a.exec((sys) => sys.recv(fd, 9))}`).toBe('answer');
});

it('an end of a datagram pair drops what it has not read, tells the other, and still hears it', async () => {
  const seen = await run(function* (sys) {
    const [a, b] = yield* sys.socketpair(AF_UNIX, SOCK_DGRAM);
    const [stream] = yield* sys.socketpair(AF_UNIX, SOCK_STREAM);
    yield* sys.send(b, 'lost');
    yield* sys.connect(a, null);
    return [
      yield* attempt(sys.send(a, 'x')),
      yield* attempt(sys.send(b, 'x')),
      yield* attempt(sys.send(b, 'kept')),
      `${yield* sys.recv(a, 9)}`,
      yield* attempt(sys.connect(stream, null)),
    ];
  });
  expect(seen).toEqual(['ENOTCONN', 'ECONNRESET', 4, 'kept', 'EINVAL']);
});

it('a TCP socket resets its peer, and may connect again', async () => {
  const { a, b, server, client } = await connectedPair('virtual');
  const seen = await b.exec(function* (sys) {
    yield* sys.connect(client, null);
    const calls = [() => sys.recv(client, 1), () => sys.recv(client, 1), () => sys.send(client, 'x')];
    const codes = [];
    for (const call of calls) codes.push(yield* attempt(call()));
    yield* sys.connect(client, { address: 'a', port: 5000 });
    return [...codes, yield* sys.send(client, 'x')];
  });
  expect(seen).toEqual(['ECONNRESET', 'ENOTCONN', 'EPIPE', 1]);
  expect(await a.exec((sys) => attempt(sys.recv(server, 1)))).toBe('ECONNRESET');
});

it("a sender's next datagram follows each change of the socket that got its last", async () => {
  const heard = await run(function* (sys) {
    const [sender, first] = [yield* udpOn(sys, 1), yield* udpOn(sys, 2)];
    function* reaches(fd) {
      yield* sys.sendto(sender, 'x', { address: LOOPBACK, port: 2 });
      yield* sys.sleep(1);
      return (yield* attempt(sys.recv(fd, 9, MSG_DONTWAIT))) !== 'EAGAIN';
    }
    const heard = [yield* reaches(first), yield* reaches(first)];
    yield* sys.connect(first, { address: LOOPBACK, port: 9 });
    heard.push(yield* reaches(first));
    yield* sys.connect(first, null);
    heard.push(yield* reaches(first));
    yield* sys.close(first);
    return [...heard, yield* reaches(yield* udpOn(sys, 2))];
  });
  expect(heard).toEqual([true, true, false, true, true]);
});
