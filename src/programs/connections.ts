import { AF_INET, IPPROTO_TCP, isErrno, SO_KEEPALIVE, SO_REUSEADDR, SOCK_STREAM } from '../kernel/api.js';
import { SOL_SOCKET, TCP_KEEPIDLE, TCP_KEEPINTVL, TCP_NODELAY, type Op, type Sys } from '../kernel/api.js';

const BACKLOG = 8;
const PROBE_MS = 10_000;

/** Whether the error means that a TCP peer is gone or cannot be reached. */
export function isDisconnection(error: unknown): boolean {
  return isErrno(error, 'ECONNRESET', 'ECONNREFUSED', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'EHOSTUNREACH');
}

/** Makes a connection send each byte at once and, while idle, find out when its peer is gone. */
export function* makeInteractive(sys: Sys, socket: number): Op<void> {
  yield* sys.setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  yield* sys.setsockopt(socket, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_MS);
  yield* sys.setsockopt(socket, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_MS);
  yield* sys.setsockopt(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
}

/** Listens on a TCP port, and calls `serveNext` again and again. */
export function* listenForEver(sys: Sys, port: number, serveNext: (listener: number) => Op<void>): Op<void> {
  const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
  try {
    yield* sys.setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, 1);
    yield* sys.bind(listener, { port });
    yield* sys.listen(listener, BACKLOG);
    for (;;) yield* serveNext(listener);
  } finally {
    yield* sys.close(listener);
  }
}
