import { F_RDLCK, F_UNLCK, F_WRLCK, LOCK_EX, LOCK_NB, LOCK_SH, LOCK_UN } from 'qplus-testbed';
import { O_CREAT, O_EXCL, O_NONBLOCK, O_RDONLY, O_RDWR } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { attempt, boot, lastWake, run, start } from '../../support/kernel.js';

const NEW = O_RDWR | O_CREAT;

describe('a message queue', () => {
  it('gives the highest priority first, and equals in order', () =>
    run(function* (sys) {
      const fd = yield* sys.mqOpen('/jobs', NEW);
      for (const [text, priority] of Object.entries({ a: 1, b: 7, c: 1, d: 7 }))
        yield* sys.mqSend(fd, text, { priority });
      expect(yield* sys.mqGetattr(fd)).toEqual({ maxMessages: 10, messageSize: 8192, messages: 4 });
      for (const text of 'bdac') expect(String((yield* sys.mqReceive(fd)).data)).toBe(text);
    }));

  it('makes a sender wait for room, and a receiver for a message', () =>
    run(function* (sys) {
      const fd = yield* sys.mqOpen('/jobs', NEW, { maxMessages: 1 });
      expect(yield* attempt(sys.mqReceive(fd, { timeout: 5 }))).toBe('ETIMEDOUT');
      expect(yield* attempt(sys.mqReceive(yield* sys.mqOpen('/jobs', O_NONBLOCK)))).toBe('EAGAIN');
      yield* sys.mqSend(fd, 'first');
      const sender = yield* start(sys, () => sys.mqSend(fd, 'second'));
      expect(sender.state).toBe('waiting');
      yield* sys.mqReceive(fd);
      expect(yield* sys.mqReceive(fd)).toEqual({ data: Buffer.from('second'), priority: 0 });
      const receiver = yield* start(sys, () => sys.mqReceive(fd));
      yield* sys.close(fd);
      expect(yield* sys.join(receiver)).toBe('EBADF');
    }));

  it('wakes a select, whose cause is the send', async () => {
    const { exec, events } = await boot();
    await exec(function* (sys) {
      const fd = yield* sys.mqOpen('/jobs', NEW);
      const selecting = yield* start(sys, () => sys.select({ read: [fd] }));
      yield* sys.mqSend(fd, 'x');
      expect((yield* sys.join(selecting)).read).toEqual([fd]);
    });
    expect(lastWake(events)).toEqual(['select.wake', 'syscall mqSend']);
  });

  it('holds its RAM until its name and its last descriptor are gone', () =>
    run(function* (sys) {
      const limits = { maxMessages: 20, messageSize: 2 ** 20 };
      const fd = yield* sys.mqOpen('/big', NEW, limits);
      yield* sys.mqUnlink('/big');
      expect(yield* attempt(sys.mqOpen('/big', NEW, limits))).toBe('ENOMEM');
      yield* sys.close(fd);
      expect(yield* sys.mqOpen('/big', NEW, limits)).toBe(fd);
    }));

  it('refuses what Linux refuses, and a misspelt option', () =>
    run(function* (sys) {
      const fd = yield* sys.mqOpen('/jobs', NEW, { messageSize: 2 });
      const reader = yield* sys.mqOpen('/jobs', O_RDONLY);
      const cases = [
        ['EEXIST', () => sys.mqOpen('/jobs', NEW | O_EXCL)],
        ['ENOENT', () => sys.mqOpen('/none')],
        ['EINVAL', () => sys.mqOpen('jobs')],
        ['EACCES', () => sys.mqOpen('/a/b', NEW)],
        ['EINVAL', () => sys.mqOpen('/other', NEW, { maxMessage: 1 })],
        ['EMSGSIZE', () => sys.mqSend(fd, 'abc')],
        ['EINVAL', () => sys.mqSend(fd, 'a', { priority: 32_768 })],
        ['EBADF', () => sys.mqSend(reader, 'a')],
        ['EBADF', () => sys.mqSend(1, 'a')],
      ];
      for (const [code, call] of cases)
        expect([String(call), yield* attempt(call())]).toEqual([String(call), code]);
    }));
});

describe('a named semaphore', () => {
  it('is one for all who open it, until it is unlinked', () =>
    run(function* (sys) {
      const ready = yield* sys.semOpen('/ready', O_CREAT);
      const taker = yield* start(sys, function* () {
        yield* (yield* sys.semOpen('/ready')).take();
      });
      expect(taker.state).toBe('waiting');
      yield* sys.semUnlink('/ready');
      expect(yield* attempt(sys.semOpen('/ready'))).toBe('ENOENT');
      yield* ready.give();
      expect(taker.state).toBe('ended');
      expect((yield* sys.semOpen('/ready', O_CREAT, 3)).count).toBe(3);
    }));

  it('goes with the power', async () => {
    const { exec, board } = await boot();
    await exec((sys) => sys.semOpen('/ready', O_CREAT));
    board.reboot();
    expect(await exec((sys) => attempt(sys.semOpen('/ready')))).toBe('ENOENT');
  });
});

describe('a lock on a file', () => {
  function* openTwice(sys) {
    return [yield* sys.open('/flash/db', NEW), yield* sys.open('/flash/db', NEW)];
  }

  it('is shared or exclusive, and goes with the last descriptor of its open file', () =>
    run(function* (sys) {
      const [a, b] = yield* openTwice(sys);
      for (const fd of [a, b]) yield* sys.flock(fd, LOCK_SH);
      yield* sys.flock(b, LOCK_UN);
      expect(yield* attempt(sys.flock(b, LOCK_EX | LOCK_NB))).toBe('EAGAIN');
      const [copy, waiter] = [yield* sys.dup(a), yield* start(sys, () => sys.flock(b, LOCK_EX))];
      yield* sys.close(a);
      expect(waiter.state).toBe('waiting');
      yield* sys.close(copy);
      expect(yield* sys.join(waiter)).toBeUndefined();
    }));

  it('of a range meets only those that overlap it, and can be given up in part', () =>
    run(function* (sys) {
      const [a, b] = yield* openTwice(sys);
      const tryToRead = (start, end) => attempt(sys.setLock(b, { type: F_RDLCK, start, end, wait: false }));
      yield* sys.setLock(a, { type: F_WRLCK, start: 10, end: 40 });
      yield* sys.setLock(a, { type: F_UNLCK, start: 20, end: 30 });
      expect([yield* tryToRead(0, 10), yield* tryToRead(20, 30)]).toEqual([undefined, undefined]);
      expect([yield* tryToRead(19, 20), yield* tryToRead(30, 31)]).toEqual(['EAGAIN', 'EAGAIN']);
      expect(yield* sys.getLock(b, { type: F_RDLCK, start: 25 })).toMatchObject({ start: 30, end: 40 });
      expect(yield* attempt(sys.flock(b, LOCK_EX | LOCK_NB))).toBeUndefined();
    }));
});
