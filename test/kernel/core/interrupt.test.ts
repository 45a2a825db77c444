import { AF_UNIX, MSG_WAITALL, O_WRONLY, SOCK_STREAM } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { attempt, run, start, tcpPair } from '../../support/kernel.js';

test('it fails the wait under way, and leaves nothing on a select list', async () => {
  const seen = await run(function* (sys) {
    const task = yield* start(sys, () => sys.select({ read: [0] }));
    yield* sys.interrupt(task);
    return [yield* sys.join(task), (yield* sys.inspect()).selects];
  });
  expect(seen).toEqual(['EINTR', []]);
});

test('for a task that is not waiting, it fails the next wait and no other call', async () => {
  const results = await run(function* (sys) {
    yield* sys.interrupt(yield* sys.self());
    return [yield* attempt(sys.dup(0)), yield* attempt(sys.sleep(1)), yield* attempt(sys.sleep(1))];
  });
  expect(results).toEqual([3, 'EINTR', undefined]);
});

test.each([
  [
    'a pipe',
    function* (sys) {
      return (yield* sys.pipe())[1];
    },
  ],
  [
    'a connection',
    function* (sys) {
      return (yield* tcpPair(sys))[0];
    },
  ],
  [
    'a socket pair',
    function* (sys) {
      return (yield* sys.socketpair(AF_UNIX, SOCK_STREAM))[0];
    },
  ],
  ['a serial port', (sys) => sys.open('/dev/tty1', O_WRONLY)],
])('a write to %s that is partly done gives its count', async (_, open) => {
  const count = await run(function* (sys) {
    const fd = yield* open(sys);
    const task = yield* start(sys, () => sys.write(fd, Buffer.alloc(2e7)));
    yield* sys.interrupt(task);
    return yield* sys.join(task);
  });
  expect(count).toBeGreaterThan(0);
  expect(count).toBeLessThan(2e7);
});

test('MSG_WAITALL gives what it has so far', async () => {
  const data = await run(function* (sys) {
    const [near, far] = yield* sys.socketpair(AF_UNIX, SOCK_STREAM);
    yield* sys.write(far, 'abc');
    const task = yield* start(sys, () => sys.recv(near, 10, MSG_WAITALL));
    yield* sys.interrupt(task);
    return String(yield* sys.join(task));
  });
  expect(data).toBe('abc');
});

test('an update of flash is finished', async () => {
  const count = await run(function* (sys) {
    const fd = yield* sys.creat('/flash/file');
    const task = yield* start(sys, () => sys.write(fd, Buffer.alloc(1000, 'x')));
    yield* sys.interrupt(task);
    return yield* sys.join(task);
  });
  expect(count).toBe(1000);
});
