import { AF_INET, SHUT_WR, SOCK_DGRAM, SOCK_STREAM } from 'qplus-testbed';
import { bedOf } from './beds.js';

export function* udpOn(sys, port = 0) {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(fd, { port });
  return fd;
}

export function* listenOn(sys, port, backlog = 8, setUp = function* (_fd) {}) {
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* setUp(fd);
  yield* sys.bind(fd, { port });
  yield* sys.listen(fd, backlog);
  return fd;
}

export function* connectTo(sys, address, port) {
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.connect(fd, { address, port });
  return fd;
}

export function* receiveAll(sys, fd) {
  const parts = [];
  for (let data; (data = yield* sys.recv(fd, 65536)).length > 0;) parts.push(data);
  return Buffer.concat(parts);
}

/** Boards `a` and `b`, with a link rule. */
export async function pair(network, link = {}, seed = 1) {
  const bed = await bedOf(
    { boards: { a: {}, b: {} }, links: [{ between: ['a', 'b'], ...link }] },
    { network, seed },
  );
  return { bed, a: bed.board('a'), b: bed.board('b') };
}

/** As `pair`, with `client` on `b` connected to `server` on `a`. */
export async function connectedPair(network, link?, seed = 1) {
  const boards = await pair(network, link, seed);
  const listener = await boards.a.exec((sys) => listenOn(sys, 5000));
  const [{ fd: server }, client] = await Promise.all([
    boards.a.exec((sys) => sys.accept(listener)),
    boards.b.exec((sys) => connectTo(sys, 'a', 5000)),
  ]);
  return { ...boards, listener, server, client };
}

export function* sendAndFinish(sys, fd, data, piece = data.length) {
  for (let sent = 0; sent < data.length; sent += piece)
    yield* sys.send(fd, data.subarray(sent, sent + piece));
  yield* sys.shutdown(fd, SHUT_WR);
}

/** Bytes that show any loss, repeat or swap: their period divides no buffer size. */
export function pattern(length, offset = 0) {
  const period = Buffer.from(Array.from({ length: 251 }, (_, index) => (offset + index) % 251));
  return Buffer.alloc(length, period);
}
