import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { codeOf, NETWORKS } from '../../support/beds.js';
import { connectedPair, connectTo, listenOn, pair, pattern, receiveAll } from '../../support/sockets.js';
import { udpOn } from '../../support/sockets.js';

describe.each(NETWORKS)('blocking calls on the %s network', (network) => {
  test('recvfrom waits for a datagram, and names its sender by simulated address', async () => {
    const { a, b } = await pair(network, { delay: 5 });
    const [[{ data, from }, at], sent] = await Promise.all([
      a.exec(function* (sys) {
        return [yield* sys.recvfrom(yield* udpOn(sys, 7), 99), sys.now()];
      }),
      b.exec(function* (sys) {
        yield* sys.sendto(yield* udpOn(sys, 8), 'héllo', { address: 'a', port: 7 });
        return sys.now();
      }),
    ]);
    expect([data.toString(), from]).toEqual(['héllo', { address: '10.0.0.2', port: 8 }]);
    expect(at - sent).toBeCloseTo(5, 3);
  });

  test('data is copied, so the caller may reuse its buffer', async () => {
    const { a, b, server, client } = await connectedPair(network);
    await b.exec(function* (sys) {
      const buffer = Buffer.from('kept');
      yield* sys.send(client, buffer);
      buffer.fill(0);
    });
    expect(String(await a.exec((sys) => sys.recv(server, 9)))).toBe('kept');
  });

  test('connect to a closed port is refused, and the socket can try again', async () => {
    const { a, b } = await pair(network);
    const fd = await b.exec((sys) => sys.socket(q.AF_INET, q.SOCK_STREAM));
    const connect = (sys) => codeOf(sys.connect(fd, { address: 'a', port: 80 }));
    expect(await b.exec(connect)).toBe('ECONNREFUSED');
    await a.exec((sys) => listenOn(sys, 80));
    expect(await b.exec(connect)).toBe('ok');
  });

  test('one send of more than every buffer returns when all of it is taken', async () => {
    const { a, b, server, client } = await connectedPair(network);
    const data = pattern(1_000_000);
    const [received, count] = await Promise.all([
      a.exec((sys) => receiveAll(sys, server)),
      b.exec(function* (sys) {
        const count = yield* sys.send(client, data);
        yield* sys.close(client);
        return count;
      }),
    ]);
    expect([count, received.equals(data)]).toEqual([data.length, true]);
  });

  test('a send that is reset midway gives its count, and leaves the error for the next call', async () => {
    const { a, b, server, client } = await connectedPair(network);
    const [[count, next]] = await Promise.all([
      b.exec(function* (sys) {
        return [yield* sys.send(client, pattern(1_000_000)), yield* codeOf(sys.send(client, 'x'))];
      }),
      a.exec(function* (sys) {
        yield* sys.sleep(10);
        yield* sys.close(server);
      }),
    ]);
    expect([count, next]).toEqual([385_216, 'ECONNRESET']);
  });

  test('MSG_DONTWAIT makes one call non-blocking', async () => {
    const { a, server } = await connectedPair(network);
    const results = await a.exec(function* (sys) {
      return [
        yield* codeOf(sys.recv(server, 9, q.MSG_DONTWAIT)),
        yield* sys.send(server, pattern(200_000), q.MSG_DONTWAIT),
        yield* codeOf(sys.send(server, 'x', q.MSG_DONTWAIT)),
      ];
    });
    expect(results).toEqual(['EAGAIN', 46_080, 'EAGAIN']);
  });

  test('MSG_WAITALL gathers pieces, with MSG_PEEK too, and stops short at the end', async () => {
    const { a, b, server, client } = await connectedPair(network);
    const [pieces] = await Promise.all([
      a.exec(function* (sys) {
        const peeked = yield* sys.recv(server, 3, q.MSG_WAITALL | q.MSG_PEEK);
        return [peeked, yield* sys.recv(server, 5, q.MSG_WAITALL), yield* sys.recv(server, 9, q.MSG_WAITALL)];
      }),
      b.exec(function* (sys) {
        for (const piece of ['ab', 'cd', 'ef', 'gh']) {
          yield* sys.send(client, piece);
          yield* sys.sleep(2);
        }
        yield* sys.close(client);
      }),
    ]);
    expect(pieces.map(String)).toEqual(['abc', 'abcde', 'fgh']);
  });

  test('shutdown wakes a task that is blocked in recv', async () => {
    const { a, server } = await connectedPair(network);
    const [data] = await Promise.all([
      a.exec((sys) => sys.recv(server, 9)),
      a.exec((sys) => sys.shutdown(server, q.SHUT_RD)),
    ]);
    expect(data).toHaveLength(0);
  });

  test("a board's loopback is its own", async () => {
    const { a, b } = await pair(network);
    const listener = await a.exec((sys) => listenOn(sys, 80));
    expect(await b.exec((sys) => codeOf(connectTo(sys, '127.0.0.1', 80)))).toBe('ECONNREFUSED');
    const [text, peer] = await a.exec(function* (sys) {
      yield* sys.send(yield* connectTo(sys, 'localhost', 80), 'me');
      const { fd, peer } = yield* sys.accept(listener);
      return [String(yield* sys.recv(fd, 9)), peer.address];
    });
    expect([text, peer]).toEqual(['me', '127.0.0.1']);
  });

  test('poll reports data, room, a hang-up and a closed descriptor', async () => {
    const { bed, a, b, server, client, listener } = await connectedPair(network);
    const events = q.POLLIN | q.POLLOUT;
    const poll = () =>
      a.exec((sys) =>
        sys.poll(
          [server, listener, 40].map((fd) => ({ fd, events })),
          0,
        ),
      );
    expect((await poll()).map(({ revents }) => revents)).toEqual([q.POLLOUT, 0, q.POLLNVAL]);
    await b.exec(function* (sys) {
      yield* sys.setsockopt(client, q.SOL_SOCKET, q.SO_LINGER, { onoff: 1, linger: 0 });
      yield* sys.close(client);
    });
    await bed.advance(1);
    expect((await poll())[0].revents).toBe(q.POLLIN | q.POLLOUT | q.POLLERR | q.POLLHUP);
  });

  test('names resolve, and addresses that are nobody are unreachable', async () => {
    const { a } = await pair(network);
    const results = await a.exec(function* (sys) {
      const results = [yield* sys.resolve('b'), yield* sys.resolve('host'), yield* codeOf(sys.resolve('c'))];
      const fd = yield* udpOn(sys);
      for (const address of ['c', '10.0.9.9', '10.1.0.2']) {
        results.push(
          yield* codeOf(sys.sendto(fd, 'x', { address, port: 9 })),
          yield* codeOf(connectTo(sys, address, 9)),
        );
      }
      return results;
    });
    expect(results).toEqual(['10.0.0.2', '10.1.0.1', 'ENOENT', ...Array(6).fill('ENETUNREACH')]);
  });

  test('256 MiB reach a slow reader intact, with never more on the way than the buffers hold', async () => {
    const { a, b, server, client } = await connectedPair(network);
    const [total, chunk] = [256 * 2 ** 20, 65_536];
    const source = pattern(chunk + 251);
    let [sent, received, mostAhead] = [0, 0, 0];
    await Promise.all([
      b.exec(function* (sys) {
        for (; sent < total; sent += chunk)
          yield* sys.send(client, source.subarray(sent % 251, (sent % 251) + chunk));
        yield* sys.close(client);
      }),
      a.exec(function* (sys) {
        for (let data; (data = yield* sys.recv(server, chunk)).length > 0; received += data.length) {
          if (!data.equals(source.subarray(received % 251, (received % 251) + data.length)))
            throw new Error(`at ${received}`);
          mostAhead = Math.max(mostAhead, sent - received);
          yield* sys.sleep(0.25);
        }
      }),
    ]);
    expect(received).toBe(total);
    expect(mostAhead).toBeLessThanOrEqual(4 * 2 ** 20);
  });
});
