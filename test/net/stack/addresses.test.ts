import * as q from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { NETWORKS } from '../../support/beds.js';
import { listenOn, pair, udpOn } from '../../support/sockets.js';

describe.each(NETWORKS)('source addresses on the %s network', (network) => {
  test("a socket bound to the board's address keeps it over loopback, and so hears the answer", async () => {
    const { a } = await pair(network);
    const heard = await a.exec(function* (sys) {
      const [server, client] = [yield* udpOn(sys, 7), yield* sys.socket(q.AF_INET, q.SOCK_DGRAM)];
      yield* sys.bind(client, { address: 'a', port: 8 });
      yield* sys.sendto(client, 'question', { address: 'localhost', port: 7 });
      const { from } = yield* sys.recvfrom(server, 99);
      yield* sys.sendto(server, 'answer', from);
      return [from.address, String(yield* sys.recv(client, 99))];
    });
    expect(heard).toEqual([a.address, 'answer']);
  });

  test.each(['224.0.0.1', '255.255.255.255'])(
    "a stream bound to %s comes from the board's",
    async (address) => {
      const { a, b } = await pair(network);
      const listener = await a.exec((sys) => listenOn(sys, 80));
      await b.exec(function* (sys) {
        const fd = yield* sys.socket(q.AF_INET, q.SOCK_STREAM);
        yield* sys.bind(fd, { address, port: 81 });
        yield* sys.connect(fd, { address: 'a', port: 80 });
      });
      expect((await a.exec((sys) => sys.accept(listener))).peer).toEqual({ address: b.address, port: 81 });
    },
  );
});
