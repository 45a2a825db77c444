import dgram from 'node:dgram';
import net from 'node:net';
import * as q from 'qplus-testbed';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Guard } from '../../../src/net/host/guard.js';
import { bedOf } from '../../support/beds.js';
import { tcpServer, udpSocket } from '../../support/host.js';
import { connectTo, listenOn, udpOn } from '../../support/sockets.js';

// The guard is asked directly, so that no socket is ever pointed at these addresses.
test('the guard allows loopback, remotes and admitted clients, and nothing else', () => {
  const guard = new Guard(['192.0.2.1']);
  const allows = (address) => {
    try {
      return guard.endpoint(address, 9).address === address;
    } catch (error) {
      return error.code;
    }
  };
  expect(['127.0.0.1', '127.9.9.9', '192.0.2.1'].map(allows)).toEqual([true, true, true]);
  expect(allows('192.0.2.2')).toBe('ENETUNREACH');
  expect([guard.admit('192.0.2.2'), allows('192.0.2.2')]).toEqual([true, true]);
  for (const address of [
    '10.0.0.1',
    '10.1.0.1',
    '0.0.0.0',
    '255.255.255.255',
    '224.0.0.1',
    '127.example',
    '',
  ]) {
    expect([address, guard.admit(address), allows(address)]).toEqual([address, false, 'ENETUNREACH']);
  }
});

test('traffic between boards crosses host sockets, and they only ever see loopback', async () => {
  const [outsider, port] = [await udpSocket(), await tcpServer(() => {})];
  const sends = vi.spyOn(dgram.Socket.prototype, 'send');
  const connects = vi.spyOn(net.Socket.prototype, 'connect');
  const writes = vi.spyOn(net.Socket.prototype, 'write');
  onTestFinished(() => vi.restoreAllMocks());
  const bed = await bedOf({ boards: { a: {}, b: {} } }, { network: 'host' });
  await bed.board('a').exec(function* (sys) {
    yield* udpOn(sys, 7);
    yield* listenOn(sys, 7);
  });
  await bed.board('b').exec(function* (sys) {
    const fd = yield* udpOn(sys);
    yield* sys.setsockopt(fd, q.SOL_SOCKET, q.SO_BROADCAST, 1);
    yield* sys.sendto(fd, 'by name', { address: 'a', port: 7 });
    yield* sys.sendto(fd, 'to all', { address: '10.0.255.255', port: 7 });
    yield* sys.sendto(fd, 'outside', { address: 'host', port: outsider.port });
    yield* sys.send(yield* connectTo(sys, 'a', 7), 'streamed');
    yield* connectTo(sys, 'host', port);
  });
  await bed.advance(1);
  await outsider.next();
  expect(sends.mock.calls.map(([data, , address]) => `${data} ${address}`).sort()).toEqual([
    'by name 127.0.0.1',
    'outside 127.0.0.1',
    'to all 127.0.0.1',
  ]);
  expect(connects.mock.calls.map((call) => call.flat()[0].host)).toEqual(['127.0.0.1', '127.0.0.1']);
  expect(writes.mock.calls.map(([data]) => String(data))).toContain('streamed');
});

test('nothing outside can be reached on the virtual network', async () => {
  const bed = await bedOf({ boards: { a: {} } });
  await expect(bed.board('a').exec((sys) => connectTo(sys, 'host', 9))).rejects.toThrow(
    /ENETUNREACH.*virtual/,
  );
});
