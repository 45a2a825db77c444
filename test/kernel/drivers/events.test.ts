import { EFD_SEMAPHORE, EPOLL_CTL_ADD, EPOLL_CTL_DEL, EPOLLET, EPOLLIN, O_NONBLOCK } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { attempt, boot, lastWake, run, start } from '../../support/kernel.js';
import { observed, udp } from '../../support/observe.js';

// What these do in C is compared with Linux in fixtures/c/like-linux/events.c.

const count = (value) => Buffer.from(BigUint64Array.of(BigInt(value)).buffer);

function* take(sys, fd) {
  return Number((yield* sys.read(fd, 8)).readBigUInt64LE());
}

function* watching(sys, fd, events = EPOLLIN) {
  const epoll = yield* sys.epollCreate();
  yield* sys.epollCtl(epoll, EPOLL_CTL_ADD, fd, { events });
  return epoll;
}

describe('an epoll', () => {
  test('gives back the data of what is ready: again for a level, and once for an edge', () =>
    run(function* (sys) {
      const [fd, epoll, data] = [yield* sys.eventfd(1), yield* sys.epollCreate(), { any: 'value' }];
      yield* sys.epollCtl(epoll, EPOLL_CTL_ADD, fd, { events: EPOLLIN, data });
      const edges = yield* watching(sys, fd, EPOLLIN | EPOLLET);
      for (const expected of [[{ events: EPOLLIN, data: fd }], []]) {
        expect(yield* sys.epollWait(epoll, 4, 0)).toEqual([{ events: EPOLLIN, data }]);
        expect(yield* sys.epollWait(edges, 4, 0)).toEqual(expected);
      }
      yield* sys.epollCtl(epoll, EPOLL_CTL_DEL, fd);
      const began = sys.now();
      expect(yield* sys.epollWait(epoll, 4, 30)).toEqual([]);
      expect(sys.now() - began).toBeCloseTo(30);
    }));

  test('has its wake-up explained, back to the sender on another board', async () => {
    const { story } = await (
      await observed()
    ).tell(
      function* (sys) {
        yield* sys.epollWait(yield* watching(sys, yield* udp(sys, 7)), 1);
      },
      function* (sys) {
        yield* sys.sendto(yield* udp(sys, 9), 'hi', { address: 'a', port: 7 });
      },
    );
    expect(story.headline).toBe(
      'a/waiter woke at 0.005 s: fd 3 (udp port 7) is readable, 5 ms after b/sender called sendto',
    );
  });

  test('ends a wait with EBADF when it is closed', () =>
    run(function* (sys) {
      const epoll = yield* watching(sys, yield* sys.eventfd());
      const waiter = yield* start(sys, () => sys.epollWait(epoll, 1));
      yield* sys.close(epoll);
      expect(yield* sys.join(waiter)).toBe('EBADF');
    }));

  test("gives back all that it took of the board's RAM", () =>
    run(
      function* (sys) {
        // Each round takes 128 bytes three times, so a leak of any would fill the RAM.
        for (let round = 0; round < 4096; round++) {
          const fd = yield* sys.timerfdCreate();
          const fds = [fd, yield* watching(sys, fd)];
          for (const each of round % 2 ? fds : fds.reverse()) yield* sys.close(each);
        }
        expect(yield* sys.eventfd()).toBe(3);
      },
      { ram: '256KiB' },
    ));
});

test('an eventfd wakes a select, whose cause is the write', async () => {
  const { exec, events } = await boot();
  await exec(function* (sys) {
    const fd = yield* sys.eventfd(0, EFD_SEMAPHORE | O_NONBLOCK);
    yield* start(sys, () => sys.select({ read: [fd] }));
    yield* sys.write(fd, count(2));
    const taken = [];
    while (taken.length < 3) taken.push(yield* attempt(take(sys, fd)));
    expect(taken).toEqual([1, 1, 'EAGAIN']);
  });
  expect(lastWake(events)).toEqual(['select.wake', 'syscall write']);
});

describe('a timerfd', () => {
  test('counts the turns that were missed, and its wake-up leads to the call that set it', async () => {
    const { exec, events } = await boot();
    await exec(function* (sys) {
      const fd = yield* sys.timerfdCreate();
      yield* sys.timerfdSettime(fd, { after: 10, interval: 4 });
      yield* sys.epollWait(yield* watching(sys, fd), 1);
      yield* sys.sleep(9);
      expect([yield* take(sys, fd), yield* sys.timerfdGettime(fd)]).toEqual([3, { after: 3, interval: 4 }]);
    });
    expect(lastWake(events)).toEqual(['select.wake', 'timer', 'syscall timerfdSettime']);
  });

  test('follows the date only if it was given one', () =>
    run(function* (sys) {
      const [date, timers] = [sys.date(), []];
      for (const options of [
        { after: 1000 },
        { until: date + 1000 },
        { until: date + 9000, cancelOnSet: true },
      ]) {
        timers.push(yield* sys.timerfdCreate(O_NONBLOCK));
        yield* sys.timerfdSettime(timers.at(-1), options);
      }
      yield* sys.setDate(date + 2000);
      const read = [];
      for (const fd of timers) read.push(yield* attempt(take(sys, fd)));
      expect(read).toEqual(['EAGAIN', 1, 'ECANCELED']);
    }));

  test('stops with the power', async () => {
    const { bed, board, exec, events } = await boot();
    await exec(function* (sys) {
      yield* sys.timerfdSettime(yield* sys.timerfdCreate(), { after: 50 });
    });
    board.powerOff();
    await bed.advance(100);
    expect(events.filter(({ type }) => type === 'timer')).toEqual([]);
  });

  test.each([{ after: 1, at: 1 }, { aftr: 1 }, { after: -1 }, { interval: '5ms' }, 5])(
    'refuses %j',
    (options) =>
      run(function* (sys) {
        expect(yield* attempt(sys.timerfdSettime(yield* sys.timerfdCreate(), options))).toBe('EINVAL');
      }),
  );
});
