import { Socket } from 'node:dgram';
import { expect, onTestFinished, test, vi } from 'vitest';
import { pair, pattern, udpOn } from '../../support/sockets.js';

/** Makes this host's UDP sockets keep macOS's rules: no buffer beyond `limit`, and no datagram beyond the send buffer. */
function limitBuffers(limit) {
  const sendBuffers = new WeakMap();
  const check = (size) => {
    if (size > limit) throw Object.assign(new Error('ENOBUFS'), { code: 'ERR_SOCKET_BUFFER_SIZE' });
  };
  const { send } = Socket.prototype;
  vi.spyOn(Socket.prototype, 'setRecvBufferSize').mockImplementation(check);
  vi.spyOn(Socket.prototype, 'setSendBufferSize').mockImplementation(function (size) {
    check(size);
    sendBuffers.set(this, size);
  });
  vi.spyOn(Socket.prototype, 'send').mockImplementation(function (data, ...rest) {
    if (data.length <= (sendBuffers.get(this) ?? 9216)) send.call(this, data, ...rest);
    else process.nextTick(rest.at(-1), Object.assign(new Error('EMSGSIZE'), { code: 'EMSGSIZE' }));
  });
  onTestFinished(() => void vi.restoreAllMocks());
}

test.each([
  ['grants any buffer', Infinity, 65_507],
  ['refuses large buffers', 200_000, 65_507],
  ['refuses every buffer', 0, 9216],
])('a host that %s carries the largest datagram that it can', async (_, limit, size) => {
  limitBuffers(limit);
  const { a, b } = await pair('host');
  const fd = await a.exec((sys) => udpOn(sys, 7));
  await b.exec(function* (sys) {
    yield* sys.sendto(yield* udpOn(sys), pattern(size), { address: 'a', port: 7 });
  });
  const received = await a.exec(function* (sys) {
    const { read } = yield* sys.select({ read: [fd], timeout: 1000 });
    return read.length > 0 ? (yield* sys.recv(fd, 70_000)).length : 0;
  });
  expect(received).toBe(size);
});
