import {
  AF_INET,
  INADDR_BROADCAST,
  SO_BROADCAST,
  SOCK_DGRAM,
  SOL_SOCKET,
  type Op,
  type Sys,
} from 'qplus-testbed';

const ROUND_MS = 100;

/** Asks again and again, since questions and answers get lost and speakers come and go. */
export function* search(sys: Sys, { port }: { port: number }): Op<void> {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.setsockopt(fd, SOL_SOCKET, SO_BROADCAST, 1);
  const known = new Set<string>();
  for (;;) {
    yield* sys.sendto(fd, 'who is there?', { address: INADDR_BROADCAST, port });
    const roundEnd = sys.now() + ROUND_MS;
    while ((yield* sys.select({ read: [fd], timeout: Math.max(0, roundEnd - sys.now()) })).read.length > 0) {
      const { data, from } = yield* sys.recvfrom(fd, 64);
      if (!known.has(from.address)) yield* sys.print(`found ${data.toString()} at ${from.address}`);
      known.add(from.address);
    }
  }
}

/** Waits a random moment first, so that the answers do not all come at once. */
export function* answer(sys: Sys, { port }: { port: number }): Op<void> {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(fd, { port });
  for (;;) {
    yield* sys.select({ read: [fd] });
    const { from } = yield* sys.recvfrom(fd, 64);
    yield* sys.sleep(sys.random() * 20);
    yield* sys.sendto(fd, sys.board, from);
  }
}
