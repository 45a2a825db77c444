import { F_DUPFD } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { attempt, run, start } from '../../support/kernel.js';

test('dup2 closes what had the number, whose waiting tasks get EBADF', async () => {
  const seen = await run(function* (sys) {
    const [[oldReader, oldWriter], [reader, writer]] = [yield* sys.pipe(), yield* sys.pipe()];
    const blocked = yield* start(sys, () => sys.read(oldReader, 1));
    const copy = yield* sys.dup2(reader, oldReader);
    yield* sys.close(reader);
    yield* sys.write(writer, 'new');
    return [
      copy,
      yield* sys.join(blocked),
      yield* attempt(sys.write(oldWriter, 'x')),
      String(yield* sys.read(copy, 9)),
    ];
  });
  expect(seen).toEqual([3, 'EBADF', 'EPIPE', 'new']);
});

test('dup2 and F_DUPFD refuse what Linux refuses, and then change nothing', async () => {
  const results = await run(function* (sys) {
    yield* sys.mkfifo('/fifo');
    yield* start(sys, () => sys.open('/fifo'));
    const results = [];
    for (const [fd, copy] of [
      [1, 1],
      [9, 1],
      [9, 9],
      [1, 64],
      [1, -1],
      [1, 3],
      [1, 63],
    ])
      results.push(yield* attempt(sys.dup2(fd, copy)));
    for (const least of [3, 63, 64]) results.push(yield* attempt(sys.fcntl(1, F_DUPFD, least)));
    return results;
  });
  expect(results).toEqual([1, 'EBADF', 'EBADF', 'EBADF', 'EBADF', 'EBUSY', 63, 4, 'EMFILE', 'EINVAL']);
});

test("statx knows a file by any name, and stat's answer has no more than before", async () => {
  const [byFd, byNewName, other, brief] = await run(function* (sys) {
    const fd = yield* sys.creat('/flash/a');
    yield* sys.rename('/flash/a', '/flash/b');
    return [
      yield* sys.statx(fd),
      yield* sys.statx('/flash/b'),
      yield* sys.statx(yield* sys.creat('/flash/a')),
      yield* sys.fstat(fd),
    ];
  });
  expect(byFd).toEqual(byNewName);
  expect(other.id).not.toBe(byFd.id);
  expect(brief).toStrictEqual({ type: 'file', size: 0 });
});
