import {
  AF_INET,
  IPPROTO_TCP,
  isErrno,
  MSG_WAITALL,
  O_APPEND,
  O_CREAT,
  O_RDWR,
  SO_SNDTIMEO,
} from 'qplus-testbed';
import { ErrnoError, SOCK_STREAM, SOL_SOCKET, TCP_NODELAY, type Op, type Sys } from 'qplus-testbed';

// Each message is one 32-bit number. The server sends the last reading that it has saved, and the meter the next.

const PATIENCE_MS = 400;

function* sendNumber(sys: Sys, fd: number, value: number): Op<void> {
  const message = Buffer.alloc(4);
  message.writeUInt32BE(value);
  yield* sys.send(fd, message);
}

/** A silent peer is given up on: TCP alone would wait a quarter of an hour. */
function* receiveNumber(sys: Sys, fd: number): Op<number> {
  const { read } = yield* sys.select({ read: [fd], timeout: PATIENCE_MS });
  if (read.length === 0) throw new ErrnoError('ETIMEDOUT');
  const message = yield* sys.recv(fd, 4, MSG_WAITALL);
  if (message.length < 4) throw new ErrnoError('EPIPE');
  return message.readUInt32BE();
}

export function* meter(sys: Sys, args: { server: string; port: number; readings: number }): Op<void> {
  for (;;) {
    const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
    try {
      yield* sys.setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, 1);
      yield* sys.setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, PATIENCE_MS);
      yield* sys.connect(fd, { address: args.server, port: args.port });
      yield* sys.print('connected');
      for (
        let saved = yield* receiveNumber(sys, fd);
        saved < args.readings;
        saved = yield* receiveNumber(sys, fd)
      ) {
        yield* sys.sleep(70);
        yield* sendNumber(sys, fd, saved + 1);
      }
      return yield* sys.print(`all ${args.readings} readings delivered`);
    } catch (error) {
      if (!isErrno(error)) throw error;
      yield* sys.print(error.code === 'EINPROGRESS' ? 'no answer' : `lost the server: ${error.code}`);
    } finally {
      yield* sys.close(fd);
    }
    yield* sys.sleep(100);
  }
}

export function* server(sys: Sys, args: { port: number }): Op<void> {
  const file = yield* sys.open('/flash/readings', O_RDWR | O_CREAT | O_APPEND);
  let saved = (yield* sys.read(file, 65_536)).toString().split('\n').length - 1;
  const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.bind(listener, { port: args.port });
  yield* sys.listen(listener, 4);
  yield* sys.print(`up, with ${saved} readings saved`);
  for (;;) {
    const { fd } = yield* sys.accept(listener);
    try {
      for (;;) {
        yield* sendNumber(sys, fd, saved);
        const reading = yield* receiveNumber(sys, fd);
        if (reading !== saved + 1) yield* sys.print(`out of order: ${reading} after ${saved}`);
        yield* sys.write(file, `${reading}\n`);
        saved = reading;
      }
    } catch (error) {
      if (!isErrno(error)) throw error;
    } finally {
      yield* sys.close(fd);
    }
  }
}
