import { AF_INET, isErrno, SOCK_STREAM, type Op, type Sys } from 'qplus-testbed';

const PATIENCE_MS = 10_000;

export default function* meter(sys: Sys, { port, reports }: { port: number; reports: number }): Op<void> {
  for (let report = 1; report <= reports; report++) {
    yield* sys.sleep(sys.random() * 300);
    const body = JSON.stringify({ meter: sys.board, report, watts: Math.round(sys.random() * 3000) });
    try {
      const status = yield* post(sys, port, body);
      yield* sys.print(status === '204' ? 'report accepted' : `the server answered ${status}`);
    } catch (error) {
      if (!isErrno(error)) throw error;
      yield* sys.print(`cannot reach the server on port ${port}: ${error.code}`);
    }
  }
}

/** Gives the answer's status code. */
function* post(sys: Sys, port: number, body: string): Op<string> {
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  try {
    yield* sys.connect(fd, { address: 'host', port });
    const headers = `Host: localhost\r\nConnection: close\r\nContent-Length: ${Buffer.byteLength(body)}`;
    yield* sys.send(fd, `POST /readings HTTP/1.1\r\n${headers}\r\n\r\n${body}`);
    let answer = '';
    while ((yield* sys.select({ read: [fd], timeout: PATIENCE_MS })).read.length > 0) {
      const data = yield* sys.recv(fd, 1024);
      if (data.length === 0) break;
      answer += data.toString();
    }
    return answer.split(' ')[1] ?? 'nothing';
  } finally {
    yield* sys.close(fd);
  }
}
