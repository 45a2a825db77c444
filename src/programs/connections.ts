import { AF_INET, IPPROTO_TCP, isErrno, SO_KEEPALIVE, SO_REUSEADDR, SOCK_STREAM } from '../kernel/api.js';
import { SOL_SOCKET, TCP_KEEPIDLE, TCP_KEEPINTVL, TCP_NODELAY, type Op, type Sys } from '../kernel/api.js';

const BACKLOG = 8;
const PROBE_MS = 10_000;
/** How long to wait for a descriptor or memory to come free. */
export const RETRY_MS = 100;
export const SHORTAGES = ['EMFILE', 'ENOMEM'] as const;

/** Whether the error means that a TCP peer is gone or cannot be reached. */
export function isDisconnection(error: unknown): boolean {
  return isErrno(error, 'ECONNRESET', 'ECONNREFUSED', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'EHOSTUNREACH');
}

/** Whether the error means that the board has run out of descriptors or memory. */
export function isShortage(error: unknown): error is Error {
  return isErrno(error, ...SHORTAGES);
}

/** Makes a connection send each byte at once and, while idle, find out when its peer is gone. */
export function* makeInteractive(sys: Sys, socket: number): Op<void> {
  yield* sys.setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  yield* sys.setsockopt(socket, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_MS);
  yield* sys.setsockopt(socket, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_MS);
  yield* sys.setsockopt(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
}

/** Listens on a TCP port, and calls `serveNext` whenever a client waits. It outlasts lost clients and shortages. */
export function* listenForEver(sys: Sys, port: number, serveNext: (listener: number) => Op<void>): Op<void> {
  const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
  try {
    yield* sys.setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, 1);
    yield* sys.bind(listener, { port });
    yield* sys.listen(listener, BACKLOG);
    for (;;) {
      // With a full file table, `accept` fails without waiting for a client.
      yield* sys.select({ read: [listener] });
      try {
        yield* serveNext(listener);
      } catch (error) {
        if (isShortage(error)) yield* sys.sleep(RETRY_MS);
        else if (!isDisconnection(error)) throw error;
      }
    }
  } finally {
    yield* sys.close(listener);
  }
}
