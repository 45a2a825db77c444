import { F_SETFL, FIONREAD, O_NONBLOCK, TCIFLUSH, TCOFLUSH } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { codeOf } from '../support/beds.js';
import { cabled, chainOf, dropped, gather, onTty1, pattern, readExactly } from '../support/serial.js';
import { readUntilQuiet, send } from '../support/serial.js';

describe('select on a serial port', () => {
  test('is writable when idle, not when the buffer is full, and wakes as it drains', async () => {
    const { a } = await cabled();
    const seen = await onTty1(a, function* (sys, fd) {
      const isWritable = function* (timeout) {
        return (yield* sys.select({ write: [fd], timeout })).write.length > 0;
      };
      const idle = yield* isWritable(0);
      yield* sys.fcntl(fd, F_SETFL, O_NONBLOCK);
      const taken = yield* sys.write(fd, pattern(10_000));
      const full = [yield* isWritable(0), yield* codeOf(sys.write(fd, 'x'))];
      return { idle, taken, full, drained: yield* isWritable(undefined), at: Math.round(sys.now()) };
    });
    expect(seen).toEqual({ idle: true, taken: 4096 + 16, full: [false, 'EAGAIN'], drained: true, at: 335 });
  });

  test.each([0, 50])('leads back to the write of those very bytes, %i ms after they came', async (delay) => {
    const { a, b, events } = await cabled();
    const reading = onTty1(b, function* (sys, fd) {
      yield* sys.sleep(delay);
      for (let round = 0; round < 2; round++) {
        yield* sys.select({ read: [fd] });
        yield* sys.read(fd, 3);
      }
    });
    await Promise.all([reading, send(a, 'one'), send(a, 'two')]);
    const chains = events.filter(({ type }) => type === 'select.wake').map((wake) => chainOf(events, wake));
    const writes = events.filter(({ call }) => call === 'write');
    expect(chains.map((chain) => chain.at(-1))).toEqual(writes);
    expect(chains[1].map(({ board, type }) => `${board} ${type}`)).toEqual([
      'b select.wake',
      'b irq',
      'b serial.receive',
      'a serial.send',
      'a syscall',
    ]);
  });

  test('leads back to the key that ended a typed line', async () => {
    const { bed, a, events } = await cabled();
    a.type('unfinished');
    await bed.advance(10);
    a.type('\r');
    await bed.advance(10);
    await a.exec((sys) => sys.select({ read: [0] }));
    const wake = events.find(({ type }) => type === 'select.wake');
    expect(chainOf(events, wake).at(-1)).toMatchObject({ type: 'serial.input', source: 'typed', bytes: 1 });
  });
});

describe('writing', () => {
  test('never mixes the blocking writes of several tasks, whatever their priority', async () => {
    const { a, b } = await cabled();
    const writers = ['x', 'y', 'z'].map((letter, index) =>
      onTty1(a, (sys, fd) => sys.write(fd, letter.repeat(6000)), { priority: 100 + index }),
    );
    const [received] = await Promise.all([gather(b), ...writers]);
    expect(String(received).replace(/(.)\1*/g, (run) => `${run[0]}${run.length}`)).toBe('x6000y6000z6000');
  });

  test('lets the next writer on when a blocked one is killed, and sends none of its line', async () => {
    const { a, b } = await cabled();
    const writing = onTty1(a, function* (sys, fd) {
      yield* sys.write(fd, '.'.repeat(4096));
      const doomed = yield* sys.spawn(() => sys.write(fd, 'k'.repeat(3000)), { priority: 1 });
      const next = yield* sys.spawn(() => sys.write(fd, 'next'), { priority: 1 });
      yield* sys.sleep(20);
      yield* sys.kill(doomed);
      yield* sys.join(next);
      return sys.now();
    });
    expect(String(await gather(b))).toBe(`${'.'.repeat(4096)}next`);
    expect(await writing).toBeCloseTo(20, 1);
  });

  test('is not held up by a suspended writer', async () => {
    const { a } = await cabled();
    const written = await onTty1(a, function* (sys, fd) {
      yield* sys.suspend(yield* sys.spawn(() => sys.write(fd, pattern(9000)), { priority: 1 }));
      return yield* sys.write(fd, 'mine');
    });
    expect(written).toBe(4);
  });

  test.each(['read', 'write', 'tcdrain'])(
    'gives EBADF to a blocked %s when its descriptor closes',
    async (call) => {
      const { a } = await cabled();
      const code = await onTty1(a, function* (sys, fd) {
        yield* sys.write(fd, pattern(4096));
        const argument = call === 'read' ? 1 : pattern(100);
        const blocked = yield* sys.spawn(() => codeOf(sys[call](fd, argument)), { priority: 1 });
        yield* sys.close(fd);
        return yield* sys.join(blocked);
      });
      expect(code).toBe('EBADF');
    },
  );

  test('tcflush discards unsent output and unread input', async () => {
    const { bed, a, b } = await cabled();
    await onTty1(a, function* (sys, fd) {
      yield* sys.write(fd, pattern(1000));
      yield* sys.tcflush(fd, TCOFLUSH);
    });
    await bed.advance(100);
    const waiting = await onTty1(b, function* (sys, fd) {
      const before = yield* sys.ioctl(fd, FIONREAD);
      yield* sys.tcflush(fd, TCIFLUSH);
      return [before, yield* sys.ioctl(fd, FIONREAD)];
    });
    expect(waiting).toEqual([16, 0]);
  });
});

describe('the console', () => {
  const consoleOf = (events) => events.filter(({ type }) => type === 'console');

  test('gives one event for each printed line, even while its buffer is full', async () => {
    const { a, events } = await cabled();
    const lines = Array.from({ length: 200 }, (_, index) => `${index} ${'é'.repeat(40)}\n`);
    await a.exec(
      function* printer(sys) {
        for (const line of lines) yield* sys.print(line);
      },
      { name: 'printer' },
    );
    expect(consoleOf(events).map(({ task, text }) => [task, text])).toEqual(
      lines.map((line) => ['printer', line]),
    );
  });

  test('joins a character that two writes split', async () => {
    const { a, events } = await cabled();
    await a.exec(function* (sys) {
      for (const byte of Buffer.from('한')) yield* sys.write(1, Buffer.of(byte));
    });
    expect(
      consoleOf(events)
        .map(({ text }) => text)
        .join(''),
    ).toBe('한');
  });

  test('keeps an echoed character whole when a write comes between its bytes', async () => {
    const { bed, a, events } = await cabled();
    a.type('fifteen bytes:\ré');
    await Promise.all([a.exec(answerALine), bed.advance(10)]);
    expect(consoleOf(events).map(({ text }) => text)).toEqual(['fifteen bytes:\n', 'ok\n', 'é']);

    function* answerALine(sys) {
      yield* sys.read(0, 80);
      yield* sys.print('ok');
    }
  });

  test('sends CR LF down the wire, and prints with descriptor 1 closed', async () => {
    const { a, b } = await cabled({ serial: ['a/tty0', 'b/tty1'] });
    await a.exec(function* (sys) {
      yield* sys.close(1);
      yield* sys.print('up');
    });
    expect(String(await gather(b))).toBe('up\r\n');
  });

  test('sends a line in one burst when nothing is plugged in', async () => {
    const { bed, a, events } = await cabled();
    await Promise.all([a.exec((sys) => sys.print('x'.repeat(100))), bed.advance(50)]);
    expect(events.filter(({ type }) => type === 'serial.send').map(({ bytes }) => bytes)).toEqual([102]);
  });

  test('echoes and edits what is typed', async () => {
    const { a, events } = await cabled();
    a.type('lx\x7fs\r');
    expect(String(await a.exec((sys) => sys.read(0, 80)))).toBe('ls\n');
    expect(consoleOf(events)).toMatchObject([{ text: 'lx\b \bs\n', task: undefined }]);
  });
});

describe('typed input', () => {
  test('comes at the baud rate', async () => {
    const { bed, a } = await cabled({ baud: 9600 });
    a.type(pattern(960), 'tty1');
    await onTty1(a, (sys, fd) => readExactly(sys, fd, 960));
    expect(bed.now()).toBe(1000);
  });

  test('waits for a reader instead of overrunning', async () => {
    const { bed, a, events } = await cabled();
    a.type(pattern(20_000), 'tty1');
    await bed.advance(10_000);
    expect((await gather(a)).equals(pattern(20_000))).toBe(true);
    expect(dropped(events, 'overrun')).toBe(0);
  });

  test('loses no line to the longest one before it', async () => {
    const { bed, a } = await cabled();
    const text = `${'x'.repeat(4095)}\n${'short\n'.repeat(2000)}`.repeat(2);
    a.type(text);
    await bed.advance(10_000);
    expect(String(await a.exec((sys) => readUntilQuiet(sys, 0, 1000)))).toBe(text);
  });
});
