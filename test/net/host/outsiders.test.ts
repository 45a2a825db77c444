import { once } from 'node:events';
import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { bedOf, codeOf } from '../../support/beds.js';
import { freePort, readToEnd, tcpClient, tcpServer, udpSocket } from '../../support/host.js';
import { connectTo, listenOn, pattern, receiveAll, udpOn } from '../../support/sockets.js';

async function hostBoard(board = {}, rest = {}) {
  const bed = await bedOf(
    { boards: { a: { expose: [{ udp: 7 }, { tcp: 7 }], ...board } }, ...rest },
    { network: 'host' },
  );
  const a = bed.board('a');
  return { bed, a, udp: a.endpoint('udp', 7), tcp: a.endpoint('tcp', 7) };
}

const withEcho = { tasks: [{ run: 'echo' }] };
const acceptOn7 = function* (sys) {
  return (yield* sys.accept(yield* listenOn(sys, 7))).fd;
};

describe('UDP with the outside', () => {
  test('an exposed port answers from the same host port', async () => {
    const [{ udp }, client] = [await hostBoard(withEcho), await udpSocket()];
    await client.send('hello', udp);
    expect(await client.next()).toMatchObject({ text: 'hello', from: udp });
  });

  test('clients that take turns each get their own answers', async () => {
    const [{ udp }, ...clients] = [await hostBoard(withEcho), await udpSocket(), await udpSocket()];
    for (const [turn, which] of [0, 0, 1, 0, 1, 1].entries()) {
      await clients[which].send(`turn ${turn}`, udp);
      expect(await clients[which].next()).toMatchObject({ text: `turn ${turn}`, from: udp });
    }
  });

  test('a port that was closed reaches the same peer again', async () => {
    const [{ a }, server] = [await hostBoard(), await udpSocket()];
    for (const text of ['first', 'second']) {
      await a.exec(function* (sys) {
        const fd = yield* udpOn(sys, 5000);
        yield* sys.sendto(fd, text, { address: 'host', port: server.port });
        yield* sys.close(fd);
      });
      expect(await server.next()).toMatchObject({ text });
    }
  });

  test('a socket hears the endpoint that it sent to, under an alias, and no stranger', async () => {
    const [{ a }, server, stranger] = [await hostBoard(), await udpSocket(), await udpSocket()];
    const asking = a.exec(function* (sys) {
      const fd = yield* udpOn(sys);
      yield* sys.sendto(fd, 'question', { address: 'host', port: server.port });
      return yield* sys.recvfrom(fd, 99);
    });
    const { from } = await server.next();
    await stranger.send('intrusion', from);
    await server.send('answer', from);
    expect(await asking).toEqual({
      data: Buffer.from('answer'),
      from: { address: '10.1.0.1', port: server.port },
    });
  });

  // On Windows, Node passes on no word of a closed port.
  test.skipIf(process.platform === 'win32')(
    'a connected socket learns that a host port is closed',
    async () => {
      const [{ a }, port] = [await hostBoard(), await freePort()];
      const code = await a.exec(function* (sys) {
        const fd = yield* udpOn(sys);
        yield* sys.connect(fd, { address: 'host', port });
        yield* sys.send(fd, 'x');
        return yield* codeOf(sys.recv(fd, 9));
      });
      expect(code).toBe('ECONNREFUSED');
    },
  );

  test('a datagram is sent even if its socket closes at once', async () => {
    const [{ a }, server] = [await hostBoard(), await udpSocket()];
    await a.exec(function* (sys) {
      const fd = yield* udpOn(sys);
      yield* sys.sendto(fd, 'parting', { address: 'host', port: server.port });
      yield* sys.close(fd);
    });
    expect((await server.next()).text).toBe('parting');
  });
});

describe('TCP with the outside', () => {
  test('a client that half-closes still gets all of its echo', async () => {
    const client = await tcpClient((await hostBoard(withEcho)).tcp);
    client.end(pattern(3_000_000));
    expect((await readToEnd(client)).equals(pattern(3_000_000))).toBe(true);
  });

  test('a client is reset when nothing on the board listens', async () => {
    const { tcp } = await hostBoard();
    const error = await tcpClient(tcp)
      .then(readToEnd)
      .catch((error) => error);
    expect(error.code).toBe('ECONNRESET');
  });

  test("a client's reset reaches the board", async () => {
    const { a, tcp } = await hostBoard();
    const [fd, client] = await Promise.all([a.exec(acceptOn7), tcpClient(tcp)]);
    client.resetAndDestroy();
    expect(await a.exec((sys) => codeOf(sys.recv(fd, 9)))).toBe('ECONNRESET');
  });

  test('a client is reset when it next sends after a reboot', async () => {
    const { a, tcp } = await hostBoard(withEcho);
    const client = await tcpClient(tcp);
    client.write('before');
    await once(client, 'data');
    a.reboot();
    client.write('after');
    expect((await once(client, 'error'))[0].code).toBe('ECONNRESET');
  });

  test('a board that does not read holds its client back, and loses nothing', async () => {
    const { bed, a, tcp } = await hostBoard();
    const [fd, client] = await Promise.all([a.exec(acceptOn7), tcpClient(tcp)]);
    const data = pattern(48_000_000);
    client.end(data);
    await bed.advance(300);
    expect(client.writableFinished).toBe(false);
    expect((await a.exec((sys) => receiveAll(sys, fd))).equals(data)).toBe(true);
  });

  test('a client that does not read holds the board back, and loses nothing', async () => {
    const { bed, a, tcp } = await hostBoard();
    const [fd, client] = await Promise.all([a.exec(acceptOn7), tcpClient(tcp)]);
    let sent = 0;
    const sending = a.exec(function* (sys) {
      for (; sent < 48_000_000; sent += 100_000) yield* sys.send(fd, pattern(100_000, sent));
      yield* sys.close(fd);
    });
    await bed.advance(300);
    expect(sent).toBeLessThan(24_000_000);
    const [received] = await Promise.all([readToEnd(client), sending]);
    expect(received.equals(pattern(48_000_000))).toBe(true);
  });

  test('a board that gives up on a client that does not read resets it at once', async () => {
    const { a, tcp } = await hostBoard();
    const [fd, client] = await Promise.all([a.exec(acceptOn7), tcpClient(tcp)]);
    // A client that does not read learns of the reset only through a write.
    client.write(Buffer.alloc(16_000_000));
    const failed = once(client, 'error');
    await a.exec(function* (sys) {
      const data = Buffer.alloc(1_000_000);
      yield* sys.setsockopt(fd, q.SOL_SOCKET, q.SO_SNDTIMEO, 100);
      while ((yield* codeOf(sys.send(fd, data))) === 'ok');
      yield* sys.close(fd);
    });
    expect((await failed)[0].code).toMatch(/ECONNRESET|EPIPE/);
  });

  test('a board reaches a remote by name, and is refused by a closed port', async () => {
    const port = await tcpServer((socket) => socket.pipe(socket));
    const { a } = await hostBoard({}, { remotes: { backend: '127.0.0.1', other: '127.0.0.2' } });
    const closed = await freePort();
    const results = await a.exec(function* (sys) {
      const fd = yield* connectTo(sys, 'backend', port);
      const peer = yield* sys.getpeername(fd);
      yield* sys.send(fd, 'there and back');
      yield* sys.shutdown(fd, q.SHUT_WR);
      return [
        peer.address,
        yield* sys.resolve('other'),
        String(yield* receiveAll(sys, fd)),
        yield* codeOf(connectTo(sys, 'host', closed)),
      ];
    });
    expect(results).toEqual(['10.1.0.1', '10.1.0.2', 'there and back', 'ECONNREFUSED']);
  });

  test('the link to the host can be cut and healed', async () => {
    const { bed, tcp } = await hostBoard(withEcho);
    const client = await tcpClient(tcp);
    client.write('a');
    await once(client, 'data');
    bed.cut('a', 'host');
    const dropped = bed.waitFor(({ type }) => type === 'net.drop');
    client.end('b');
    await dropped;
    bed.heal('a', 'host');
    expect(String(await readToEnd(client))).toBe('b');
  });
});

test('a busy host port fails the launch, and frees the ports that were already open', async () => {
  const [busy, free] = [await tcpServer(() => {}), await freePort()];
  const launchWith = (...ports) =>
    bedOf(
      { boards: { a: { expose: ports.map((host, tcp) => ({ tcp: tcp + 1, host })) } } },
      { network: 'host' },
    );
  await expect(launchWith(free, busy)).rejects.toThrow(
    `cannot expose a tcp 2 on 127.0.0.1:${busy}: the port is already in use`,
  );
  expect((await launchWith(free)).board('a').endpoint('tcp', 1).port).toBe(free);
});
