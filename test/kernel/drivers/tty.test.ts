import fc from 'fast-check';
import { F_SETFL, FIONREAD, O_NONBLOCK, O_RDWR, POLLERR, POLLHUP, POLLIN, POLLOUT } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { bedOf, codeOf, record } from '../../support/beds.js';
import { chainOf, pattern, readExactly, typeIntoPty } from '../../support/serial.js';

async function run(program, board = {}) {
  return (await bedOf({ boards: { a: board } })).board('a').exec(program);
}

const onPty = (program) =>
  run(function* (sys) {
    return yield* program(sys, ...(yield* sys.openpty()));
  });

describe('line mode', () => {
  const RUB = '\b \b';

  test.each([
    ['gives a line at a time', 'one\rtwo\nthr', ['one\n', 'two\n'], 'one\r\ntwo\r\nthr'],
    ['erases with DEL and Backspace', 'abc\x7f\bd\n', ['ad\n'], `abc${RUB}${RUB}d\r\n`],
    ['never erases past the start of the line', 'a\n\x7fb\n', ['a\n', 'b\n'], 'a\r\nb\r\n'],
    ['erases a whole UTF-8 character', 'é\x7f\n', ['\n'], `\xc3\xa9${RUB}\r\n`],
    ['erases a tab back to where it began', 'ab\t\x7f\n', ['ab\n'], 'ab\t\b\b\b\b\b\b\r\n'],
    ['shows and erases a control character as two', '\x1b\x7f\n', ['\n'], `^[${RUB}${RUB}\r\n`],
    ['erases a word', 'a bc \x17\n', ['a \n'], `a bc ${RUB.repeat(3)}\r\n`],
    ['erases the line', 'ab\x15c\n', ['c\n'], `ab${RUB.repeat(2)}c\r\n`],
    ['discards only the unfinished line at Ctrl-C', 'a\nb\x03c\n', ['a\n', 'c\n'], 'a\r\nb^C\r\nc\r\n'],
    ['ends a line, then the file, at Ctrl-D', 'a\x04\x04b\n', ['a', '', 'b\n'], 'ab\r\n'],
    ['takes a key literally after Ctrl-V', '\x16\x04\n', ['\x04\n'], '^\b^D\r\n'],
  ])('%s', async (_, keys, reads, screen) => {
    expect(await run((sys) => typeIntoPty(sys, keys))).toEqual({ reads, screen });
  });

  test('cuts a line at 4095 bytes, and still ends it', async () => {
    const { reads } = await run((sys) => typeIntoPty(sys, `${'x'.repeat(5000)}\n`));
    expect(reads).toEqual([`${'x'.repeat(4095)}\n`]);
  });

  test('counts only ended lines, and lets a line be read in parts', async () => {
    const seen = await onPty(function* (sys, master, slave) {
      yield* sys.write(master, 'abc\nde\nf');
      return [
        yield* sys.ioctl(slave, FIONREAD),
        String(yield* sys.read(slave, 2)),
        String(yield* sys.read(slave, 9)),
      ];
    });
    expect(seen).toEqual([7, 'ab', 'c\n']);
  });

  test('hands an unfinished line to a blocked reader when it turns raw', async () => {
    const read = await onPty(function* (sys, master, slave) {
      const reader = yield* sys.spawn(() => sys.read(slave, 9), { priority: 1 });
      yield* sys.write(master, 'ab');
      yield* sys.tcsetattr(slave, { mode: 'raw' });
      return yield* sys.join(reader);
    });
    expect(String(read)).toBe('ab');
  });
});

describe('attributes', () => {
  test('go back in as they came out', async () => {
    const [saved, raw, restored] = await run(function* (sys) {
      const saved = yield* sys.tcgetattr(0);
      yield* sys.tcsetattr(0, { mode: 'raw', baud: 300, echo: true });
      const raw = yield* sys.tcgetattr(1);
      yield* sys.tcsetattr(0, saved);
      return [saved, raw, yield* sys.tcgetattr(0)];
    });
    const rest = {
      ...{ dataBits: 8, parity: 'none', stopBits: 1, rtscts: false, minBytes: 1, readTimeout: 0 },
      ...{
        ixon: false,
        ixany: false,
        ixoff: false,
        startChar: 17,
        stopChar: 19,
        onBreak: 'read',
        marks: 'none',
        onError: 'drop',
      },
      ...{ cread: true, iutf8: true, iexten: true, echoe: true, echok: true, echoke: true, echoctl: true },
      ...{ istrip: false, iuclc: false, igncr: false, inlcr: false, ocrnl: false, onocr: false },
      ...{ onlret: false, olcuc: false, xtabs: false, isig: false, noflsh: false, echonl: false },
      ...{ intrChar: 3, quitChar: 28, suspChar: 26, eraseChar: 127, weraseChar: 23, killChar: 21 },
      ...{ reprintChar: 18, lnextChar: 22, eofChar: 4, eolChar: 0, eol2Char: 0 },
      ...{ erase2Char: 8, cancelChar: 3 },
    };
    expect(saved).toEqual({
      mode: 'line',
      echo: true,
      crToLf: true,
      lfToCrLf: true,
      baud: 115_200,
      ...rest,
    });
    expect(raw).toEqual({ mode: 'raw', echo: true, crToLf: false, lfToCrLf: false, baud: 300, ...rest });
    expect(restored).toEqual(saved);
  });

  test.each([
    [{ baud: 0 }, 'baud must be a whole number from 50 to 12000000, not 0'],
    [{ mode: 'cooked' }, "mode must be 'raw' or 'line', not 'cooked'"],
    [{ baudRate: 9600 }, /no option "baudRate"; did you mean "baud"/],
    [{ minBytes: 256 }, 'minBytes must be a whole number from 0 to 255, not 256'],
    [{ readTimeout: '5ms' }, 'readTimeout must be a number of milliseconds'],
    [{ toString: 1 }, "not 'toString'"],
    [9600, 'the attributes must be an object, not 9600'],
  ])('refuse %o', async (changes, message) => {
    await expect(run((sys) => sys.tcsetattr(0, changes))).rejects.toThrow(message);
  });

  test('exist only on terminals', async () => {
    const codes = await run(function* (sys) {
      const fd = yield* sys.open('/dev/null', O_RDWR);
      return [
        yield* codeOf(sys.tcgetattr(fd)),
        yield* codeOf(sys.tcdrain(fd)),
        yield* codeOf(sys.lseek(0, 0)),
      ];
    });
    expect(codes).toEqual(['ENOTTY', 'ENOTTY', 'ESPIPE']);
  });
});

describe('a raw read', () => {
  // A byte comes at each of these times.
  const TIMES = [10, 20, 30, 100];

  const whileTyping = (attributes, program) =>
    onPty(function* (sys, master, slave) {
      yield* sys.tcsetattr(slave, { mode: 'raw', ...attributes });
      yield* sys.spawn(function* () {
        for (const time of TIMES) {
          yield* sys.sleep(time - sys.now());
          yield* sys.write(master, 'x');
        }
      });
      return [yield* program(sys, slave), Math.round(sys.now())];
    });

  test.each([
    { minBytes: 0, readTimeout: 0, max: 9, read: [0, 0], select: 10 },
    { minBytes: 0, readTimeout: 5, max: 9, read: [0, 5], select: 10 },
    { minBytes: 0, readTimeout: 50, max: 9, read: [1, 10], select: 10 },
    { minBytes: 4, readTimeout: 0, max: 9, read: [4, 100], select: 100 },
    { minBytes: 4, readTimeout: 0, max: 2, read: [2, 20], select: 100 },
    { minBytes: 4, readTimeout: 5, max: 9, read: [1, 15], select: 10 },
    { minBytes: 4, readTimeout: 15, max: 9, read: [3, 45], select: 10 },
    { minBytes: 2, readTimeout: 15, max: 9, read: [2, 20], select: 10 },
  ])('of $max waits for $minBytes bytes or $readTimeout ms', async ({ max, read, select, ...attributes }) => {
    const [data, time] = await whileTyping(attributes, (sys, fd) => sys.read(fd, max));
    expect([data.length, time]).toEqual(read);
    expect((await whileTyping(attributes, (sys, fd) => sys.select({ read: [fd] })))[1]).toBe(select);
  });

  test('gives what it has when it is interrupted', async () => {
    const [data] = await whileTyping({ minBytes: 9 }, function* (sys, fd) {
      const reader = yield* sys.spawn(() => sys.read(fd, 9));
      yield* sys.sleep(25);
      yield* sys.interrupt(reader);
      return yield* sys.join(reader);
    });
    expect(String(data)).toBe('xx');
  });

  test('is a plain one again after mode: raw', async () => {
    const [data, time] = await whileTyping({ minBytes: 9, ixon: true }, function* (sys, fd) {
      yield* sys.tcsetattr(fd, { mode: 'raw' });
      return yield* sys.read(fd, 9);
    });
    expect([String(data), time]).toEqual(['x', 10]);
  });
});

describe('a virtual terminal', () => {
  function* revents(sys, fd) {
    return (yield* sys.poll([{ fd, events: POLLIN | POLLOUT }], 0))[0].revents;
  }

  test('gives the master what is left, then EIO, once the slave is closed', async () => {
    const seen = await onPty(function* (sys, master, slave) {
      yield* sys.write(slave, 'bye\n');
      yield* sys.close(slave);
      return [
        yield* revents(sys, master),
        String(yield* sys.read(master, 9)),
        yield* codeOf(sys.read(master, 9)),
      ];
    });
    expect(seen).toEqual([POLLIN | POLLOUT | POLLHUP, 'bye\r\n', 'EIO']);
  });

  test('hangs the slave up when the last descriptor of the master is closed', async () => {
    const seen = await onPty(function* (sys, master, slave) {
      const copy = yield* sys.dup(master);
      yield* sys.close(master);
      yield* sys.write(copy, 'unread\n');
      yield* sys.close(copy);
      return [
        yield* revents(sys, slave),
        (yield* sys.read(slave, 9)).length,
        yield* codeOf(sys.write(slave, 'x')),
      ];
    });
    expect(seen).toEqual([POLLIN | POLLOUT | POLLHUP | POLLERR, 0, 'EIO']);
  });

  test.each([0, 1])('ends the blocked calls of side %i when the other closes', async (index) => {
    const results = await onPty(function* (sys, ...sides) {
      yield* sys.tcsetattr(sides[1], { mode: 'raw' });
      const calls = [
        () => codeOf(sys.read(sides[index], 9)),
        () => sys.write(sides[index], pattern(9000)),
        () => codeOf(sys.write(sides[index], 'late')),
      ];
      const tasks = [];
      for (const call of calls) tasks.push(yield* sys.spawn(call, { priority: 1 }));
      yield* sys.close(sides[1 - index]);
      return [yield* sys.join(tasks[0]), yield* sys.join(tasks[1]), yield* sys.join(tasks[2])];
    });
    expect(results).toEqual([
      index === 0 ? 'EIO' : 'ok',
      expect.toSatisfy((count) => count > 3000 && count <= 4096),
      'EIO',
    ]);
  });

  test.each([0, 1])('carries any writes from side %i whole, to a reader of any size', async (index) => {
    const board = (await bedOf({ boards: { a: {} } })).board('a');
    const sizes = fc.array(fc.integer({ min: 1, max: 9000 }), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(sizes, fc.integer({ min: 50, max: 5000 }), async (lengths, step) => {
      const sent = Buffer.concat(lengths.map(pattern));
      const received = await board.exec(function* (sys) {
        const sides = yield* sys.openpty();
        yield* sys.tcsetattr(sides[1], { mode: 'raw' });
        for (const length of lengths)
          yield* sys.spawn(() => sys.write(sides[index], pattern(length)), { priority: 1 });
        const chunks = [];
        for (let left = sent.length; left > 0; left -= step)
          chunks.push(yield* readExactly(sys, sides[1 - index], Math.min(left, step)));
        for (const fd of sides) yield* sys.close(fd);
        return Buffer.concat(chunks);
      });
      return received.equals(sent);
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test.each([0, 1])('is writable from side %i exactly while a write would take something', async (index) => {
    const seen = await onPty(function* (sys, ...sides) {
      const fd = sides[index];
      yield* sys.fcntl(fd, F_SETFL, O_NONBLOCK);
      yield* sys.write(fd, 'line\n'.repeat(2000));
      const full = [(yield* revents(sys, fd)) & POLLOUT, yield* codeOf(sys.write(fd, '\n'))];
      const selector = yield* sys.spawn(() => sys.select({ write: [fd] }), { priority: 1 });
      yield* readExactly(sys, sides[1 - index], 500);
      return [...full, (yield* sys.join(selector)).write.length, yield* sys.write(fd, '\n')];
    });
    expect(seen).toEqual([0, 'EAGAIN', 1, 1]);
  });

  test.each([0, 1])("wakes a select on side %i with the peer's write as its cause", async (index) => {
    const bed = await bedOf({ boards: { a: {} } });
    const events = record(bed);
    const sides = await bed.board('a').exec(function* (sys) {
      const sides = yield* sys.openpty();
      yield* sys.spawn(() => sys.select({ read: [sides[index]] }), { priority: 1 });
      yield* sys.write(sides[1 - index], 'hello\n');
      yield* sys.select({ read: [sides[index]] });
      return sides;
    });
    const wake = { ready: [{ fd: sides[index], for: 'read', kind: 'pty' }] };
    const chain = [wake, { type: 'syscall', call: 'write', fd: sides[1 - index] }];
    const wakes = events.filter(({ type }) => type === 'select.wake');
    expect(wakes.map((event) => chainOf(events, event))).toMatchObject([chain, chain]);
  });

  test('leaves nothing behind when there is a descriptor for only one side', async () => {
    const [before, code, after] = await run(
      function* (sys) {
        return [yield* sys.inspect(), yield* codeOf(sys.openpty()), yield* sys.inspect()];
      },
      { limits: { files: 4 } },
    );
    expect(code).toBe('EMFILE');
    expect(after).toEqual(before);
  });

  test('holds writes and echo back from Ctrl-S to Ctrl-Q', async () => {
    const seen = await onPty(function* (sys, master, slave) {
      yield* sys.tcsetattr(slave, { ixon: true });
      yield* sys.write(master, 'a');
      yield* sys.write(master, '\x13b');
      const writer = yield* sys.spawn(() => sys.write(slave, 'late'), { priority: 1 });
      const stopped = [String(yield* sys.read(master, 9)), yield* revents(sys, slave)];
      yield* sys.write(master, '\x11\n');
      yield* sys.join(writer);
      return [...stopped, String(yield* sys.read(master, 9)), String(yield* sys.read(slave, 9))];
    });
    expect(seen).toEqual(['a', 0, 'blate\r\n', 'ab\n']);
  });

  test('needs its component', async () => {
    expect(await run((sys) => codeOf(sys.openpty()), { components: ['serial'] })).toBe('ENOSYS');
  });
});
