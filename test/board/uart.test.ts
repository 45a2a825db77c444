import {
  F_SETFL,
  FIONREAD,
  O_NONBLOCK,
  TCIFLUSH,
  TCIOFF,
  TCION,
  TCOFLUSH,
  TCOOFF,
  TCOON,
} from 'qplus-testbed';
import { O_RDWR, TIOCCBRK, TIOCMSET, TIOCSBRK } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { bedOf, codeOf, record } from '../support/beds.js';
import { boot } from '../support/kernel.js';
import { cabled, chainOf, dropped, gather, onTty1, pattern, readExactly } from '../support/serial.js';
import { configure, frameSizes, readUntilQuiet, send } from '../support/serial.js';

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

  test('tcflush discards what CTS holds back in the FIFO', async () => {
    const { a, b } = await cabled();
    const setRts = (rts) => onTty1(b, (sys, fd) => sys.ioctl(fd, TIOCMSET, { rts }));
    await setRts(false);
    await onTty1(a, function* (sys, fd) {
      yield* sys.tcsetattr(fd, { rtscts: true });
      yield* sys.write(fd, 'stale');
      yield* sys.tcflush(fd, TCOFLUSH);
      yield* sys.tcdrain(fd);
      yield* sys.write(fd, 'fresh');
    });
    await setRts(true);
    expect(String(await gather(b))).toBe('fresh');
  });

  test('tcflush discards the part of a burst that has already come', async () => {
    const { bed, a, b } = await cabled({ baud: 10_000 });
    await Promise.all([send(a, '0123456789'), bed.advance(4.5)]);
    await onTty1(b, (sys, fd) => sys.tcflush(fd, TCIFLUSH));
    expect(String(await gather(b))).toBe('456789');
  });
});

describe('the size of the FIFO', () => {
  async function withFifos(a, b) {
    const boards = { a: { uart: { fifo: a } }, b: { uart: { fifo: b } } };
    const bed = await bedOf({ boards, links: [{ serial: ['a/tty1', 'b/tty1'], baud: 9600 }] });
    return { a: bed.board('a'), b: bed.board('b'), events: record(bed) };
  }

  test.each([
    [1, 1, [40]],
    [16, 1, [40]],
    [1, 16, [40]],
    [16, 14, [14, 14, 12]],
    [16, 16, [16, 16, 8]],
  ])('%i at the sender and %i at the receiver makes one write the frames %j', async (from, to, frames) => {
    const { a, b } = await withFifos(from, to);
    expect((await Promise.all([frameSizes(b), send(a, pattern(40))]))[0]).toEqual(frames);
  });

  test('holds for typed text, and for a port with nothing plugged in', async () => {
    const { a, events } = await withFifos(1, 16);
    a.type(pattern(40), 'tty1');
    expect((await Promise.all([frameSizes(a), a.exec((sys) => sys.print('hi'))]))[0]).toEqual([40]);
    expect(events.filter(({ type }) => type === 'serial.send').map(({ bytes }) => bytes)).toEqual([
      1, 1, 1, 1,
    ]);
  });
});

describe('XON/XOFF', () => {
  test('loses nothing to a slow reader', async () => {
    const { a, b, events } = await cabled();
    await Promise.all([configure(a, { ixon: true }), configure(b, { ixoff: true })]);
    const reading = onTty1(b, function* (sys, fd) {
      yield* sys.sleep(5000);
      return yield* readExactly(sys, fd, 20_000);
    });
    await send(a, pattern(20_000));
    expect((await reading).equals(pattern(20_000))).toBe(true);
    expect([dropped(events, 'overrun'), (await gather(a)).length]).toEqual([0, 0]);
  });

  test.each([
    [{}, 'x', ''],
    [{}, '\x11', 'held'],
    [{ ixany: true }, 'x', 'held'],
    [{ startChar: 0x78 }, 'x', 'held'],
  ])('with %j, a stop and then %j let through %j', async (attributes, key, expected) => {
    const { bed, a, b } = await cabled();
    await configure(a, { ixon: true, ...attributes });
    await Promise.all([onTty1(b, (sys, fd) => sys.tcflow(fd, TCIOFF)), bed.advance(1)]);
    await Promise.all([send(a, 'held'), send(b, key)]);
    expect(String(await gather(b))).toBe(expected);
  });

  test('is obeyed by a port whose buffer is full', async () => {
    const { bed, a, b } = await cabled();
    await configure(a, { ixon: true });
    await Promise.all([send(b, `\x13${'x'.repeat(5000)}\x11`), bed.advance(1)]);
    await Promise.all([send(a, 'held'), bed.advance(1000)]);
    expect(String(await gather(b))).toBe('held');
  });

  test('tcflow suspends the output, past which its own characters still go', async () => {
    const { a, b } = await cabled();
    await onTty1(a, function* (sys, fd) {
      yield* sys.tcflow(fd, TCOOFF);
      yield* sys.write(fd, 'held');
      yield* sys.tcflow(fd, TCION);
    });
    expect(String(await gather(b))).toBe('\x11');
    await onTty1(a, (sys, fd) => sys.tcflow(fd, TCOON));
    expect(String(await gather(b))).toBe('held');
  });
});

describe('a break', () => {
  test('ends with the last close', async () => {
    const { events, exec } = await boot();
    await exec(function* (sys) {
      const fds = [yield* sys.open('/dev/tty1', O_RDWR), yield* sys.open('/dev/tty1', O_RDWR)];
      yield* sys.ioctl(fds[0], TIOCSBRK);
      for (const fd of fds) {
        yield* sys.sleep(5);
        yield* sys.close(fd);
      }
    });
    expect(events.filter((event) => event.break).map((event) => [event.break, event.time])).toEqual([
      ['on', 0],
      ['off', 10],
    ]);
  });

  test.each([
    [{}, 'ff0062'],
    [{ onBreak: 'ignore' }, 'ff62'],
    [{ onBreak: 'flush' }, '62'],
    [{ marks: 'breaks' }, 'ffffff000062'],
  ])('follows the output, lasts 250 ms, and with %j is read as %s', async (attributes, expected) => {
    const { a, b } = await cabled({ baud: 10_000 });
    await configure(b, attributes);
    const endedAt = await onTty1(a, function* (sys, fd) {
      yield* sys.write(fd, Buffer.of(0xff));
      yield* sys.tcsendbreak(fd);
      yield* sys.write(fd, 'b');
      return sys.now();
    });
    expect([endedAt, (await gather(b)).toString('hex')]).toEqual([251, expected]);
  });

  test('leads back to its call', async () => {
    const { a, b, events } = await cabled();
    await Promise.all([gather(b), onTty1(a, (sys, fd) => sys.tcsendbreak(fd, 5))]);
    const received = events.find(({ type }) => type === 'serial.receive');
    expect(chainOf(events, received)).toMatchObject([
      { fault: 'break' },
      { break: 'on' },
      { call: 'tcsendbreak' },
    ]);
  });

  test('passes for a byte if it is shorter than a character', async () => {
    const { a, b } = await cabled({ baud: 10_000 });
    await onTty1(a, (sys, fd) => sys.tcsendbreak(fd, 0.5));
    expect((await gather(b)).toString('hex')).toBe('f0');
  });

  test('drowns what is sent meanwhile', async () => {
    const { a, b, events } = await cabled({ baud: 10_000 });
    await onTty1(a, function* (sys, fd) {
      yield* sys.ioctl(fd, TIOCSBRK);
      yield* sys.write(fd, '0123456789');
      yield* sys.sleep(4.5);
      yield* sys.ioctl(fd, TIOCCBRK);
    });
    expect([String(await gather(b)), dropped(events, 'break')]).toEqual(['\x0056789', 5]);
  });

  test.each(['kill', 'reboot'])('ends with a %s', async (how) => {
    const { bed, a, b } = await cabled();
    const task = await onTty1(a, (sys, fd) => sys.spawn(() => sys.tcsendbreak(fd, 9000)));
    await bed.advance(5);
    await (how === 'kill' ? a.exec((sys) => sys.kill(task)) : a.reboot());
    await send(a, 'up');
    expect(String(await gather(b))).toBe('\0up');
  });
});

test('marks: all gives damaged bytes behind a mark', async () => {
  const { a, b } = await cabled();
  await Promise.all([configure(a, { parity: 'mark' }), configure(b, { parity: 'space', marks: 'all' })]);
  await send(a, 'ab');
  expect((await gather(b)).toString('hex')).toBe('ff0061ff0062');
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
