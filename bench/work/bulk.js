import { AF_INET, SOCK_STREAM } from 'qplus-testbed';

const CHUNK = 65_536;

export function* source(sys, { bytes }) {
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  const chunk = Buffer.alloc(CHUNK, 'bulk');
  yield* sys.connect(fd, { address: 'sink', port: 9 });
  for (let sent = 0; sent < bytes; sent += CHUNK) yield* sys.send(fd, chunk);
  yield* sys.close(fd);
}

export function* sink(sys) {
  const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.bind(listener, { port: 9 });
  yield* sys.listen(listener);
  const { fd } = yield* sys.accept(listener);
  let received = 0;
  for (let data; (data = yield* sys.recv(fd, CHUNK)).length > 0;) received += data.length;
  yield* sys.print(`received ${received} bytes`);
}
