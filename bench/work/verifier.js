// For the soak: streams random bytes through the hub's echo, connection after connection, and crashes on a wrong one.
import {
  AF_INET,
  isErrno,
  MSG_WAITALL,
  SO_RCVTIMEO,
  SO_SNDTIMEO,
  SOCK_STREAM,
  SOL_SOCKET,
} from 'qplus-testbed';

export default function* verifier(sys) {
  for (;;) {
    const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
    try {
      for (const option of [SO_RCVTIMEO, SO_SNDTIMEO]) yield* sys.setsockopt(fd, SOL_SOCKET, option, 1500);
      yield* sys.connect(fd, { address: 'hub', port: 7 });
      for (let round = 0; round < 20; round++) {
        const sent = Buffer.alloc(1 + Math.floor(sys.random() * 20_000), String(sys.random()));
        yield* sys.send(fd, sent);
        const back = yield* sys.recv(fd, sent.length, MSG_WAITALL);
        if (!back.equals(sent.subarray(0, back.length))) throw new Error('a wrong byte came back');
        if (back.length < sent.length) break;
        yield* sys.sleep(20);
      }
    } catch (error) {
      if (!isErrno(error)) throw error;
    }
    yield* sys.close(fd);
    yield* sys.sleep(50);
  }
}
