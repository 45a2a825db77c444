// Boards in pairs, each client keeping one 64-byte datagram in flight to its server, with select on both sides.
import { AF_INET, SOCK_DGRAM } from 'qplus-testbed';

export function* server(sys) {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(fd, { port: 7 });
  for (;;) {
    yield* sys.select({ read: [fd] });
    const { data, from } = yield* sys.recvfrom(fd, 64);
    yield* sys.sendto(fd, data, from);
  }
}

/** Gives the number of round trips that came back whole. */
export function* client(sys, { rounds }) {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  const payload = Buffer.alloc(64, sys.board);
  yield* sys.connect(fd, { address: sys.board.replace('client', 'server'), port: 7 });
  let whole = 0;
  for (let round = 0; round < rounds; round++) {
    yield* sys.send(fd, payload);
    yield* sys.select({ read: [fd] });
    if ((yield* sys.recv(fd, 65)).length === 64) whole++;
  }
  return whole;
}
