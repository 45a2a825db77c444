import {
  AF_INET,
  AF_UNIX,
  SO_RCVTIMEO,
  SOCK_DGRAM,
  SOCK_NONBLOCK,
  SOCK_SEQPACKET,
  SOCK_STREAM,
  SOL_SOCKET,
} from 'qplus-testbed';
import { expect, test } from 'vitest';
import { attempt, boot, lastWake, run, start } from '../../support/kernel.js';

// test/c/like-linux.test.ts compares each type's answers with Linux's.

test('a write wakes a select on the other end, as its cause', async () => {
  const { exec, events } = await boot();
  await exec(function* (sys) {
    const [near, far] = yield* sys.socketpair(AF_UNIX, SOCK_DGRAM);
    yield* start(sys, () => sys.select({ read: [far] }));
    yield* sys.send(near, 'x');
  });
  expect(lastWake(events)).toEqual(['select.wake', 'syscall send']);
});

test.each([SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET])(
  'a slow reader gets everything, and the memory comes back: type %i',
  async (type) => {
    const sent = Buffer.from(Array.from({ length: 600_000 }, (_, index) => index % 251));
    const [received, leaked] = await run(function* (sys) {
      const { free } = (yield* sys.inspect()).memory;
      const [near, far] = yield* sys.socketpair(AF_UNIX, type);
      yield* start(sys, function* () {
        for (let at = 0; at < sent.length; at += 50_000)
          yield* sys.write(near, sent.subarray(at, at + 50_000));
        yield* sys.write(near, 'never read');
      });
      const parts = [];
      for (let count = 0; count < sent.length; count += parts.at(-1).length) {
        yield* sys.sleep(1);
        parts.push(yield* sys.read(far, Math.min(50_000, sent.length - count)));
      }
      for (const fd of [far, near]) yield* sys.close(fd);
      return [Buffer.concat(parts), free - (yield* sys.inspect()).memory.free];
    });
    expect([received.equals(sent), leaked]).toEqual([true, 0]);
  },
);

test('it takes SOCK_NONBLOCK and timeouts, and only AF_UNIX', async () => {
  const seen = await run(function* (sys) {
    const [[eager], [patient]] = [
      yield* sys.socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK),
      yield* sys.socketpair(AF_UNIX, SOCK_STREAM),
    ];
    yield* sys.setsockopt(patient, SOL_SOCKET, SO_RCVTIMEO, 20);
    const codes = [yield* attempt(sys.read(eager, 1)), yield* attempt(sys.read(patient, 1))];
    return [...codes, sys.now(), yield* attempt(sys.socketpair(AF_INET, SOCK_STREAM))];
  });
  expect(seen).toEqual(['EAGAIN', 'EAGAIN', 20, 'EOPNOTSUPP']);
});
