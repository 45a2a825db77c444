import * as q from 'qplus-testbed';
import { bufferTime, filter, firstValueFrom, lastValueFrom, toArray } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { bedOf, NETWORKS, record } from '../support/beds.js';
import { connectedPair, pair, pattern, udpOn } from '../support/sockets.js';

function* now(sys) {
  return sys.now();
}

function* waitForEver(sys) {
  yield* sys.recv(yield* udpOn(sys), 1);
}

const ticker = {
  tasks: [
    {
      run: function* tick(sys) {
        for (;;) {
          yield* sys.sleep(10);
          yield* sys.print('tick');
        }
      },
    },
  ],
};

describe.each(NETWORKS)('the test API on the %s network', (network) => {
  test('exec gives the result, takes arguments, and rejects with the very error', async () => {
    const { a } = await pair(network);
    const double = function* (_sys, { n }) {
      return 2 * n;
    };
    expect(await a.exec(double, { args: { n: 21 } })).toBe(42);
    await expect(a.exec((sys) => sys.open('/flash/none'))).rejects.toMatchObject({
      name: 'ErrnoError',
      code: 'ENOENT',
    });
  });

  test('calls made in one turn start at one instant, and time waits for the next statement', async () => {
    const bed = await bedOf({ boards: { a: ticker, b: {} } }, { network });
    await bed.advance(15);
    const before = bed.now();
    expect(await Promise.all(bed.boards.map((board) => board.exec(now)))).toEqual([before, before]);
    expect(bed.now()).toBe(before);
  });

  test('exec rejects when its board loses power, and runs no finally block', async () => {
    const { bed, a } = await pair(network);
    let cleanedUp = false;
    const waiting = a.exec(function* (sys) {
      try {
        yield* waitForEver(sys);
      } finally {
        cleanedUp = true;
      }
    });
    await bed.advance(1);
    a.powerOff();
    await expect(waiting).rejects.toThrow('on board a ended: the board lost power');
    await expect(a.exec(now)).rejects.toThrow('the board is powered off');
    a.powerOn();
    expect([await a.exec((sys) => udpOn(sys)), cleanedUp]).toEqual([3, false]);
  });

  test('an exec that times out says what it waited for, and its task is killed', async () => {
    const { a } = await pair(network);
    await expect(a.exec(waitForEver, { timeout: 20 })).rejects.toThrow(
      /timed out after 20 ms: it waits in recv on fd 3 \(udp /,
    );
    expect((await a.exec((sys) => sys.inspect())).tasks.map(({ name }) => name)).toEqual(['exec']);
  });

  test('an exec that can never finish says who waits for what, though keep-alive probes come and go', async () => {
    const { a, b, listener, server } = await connectedPair(network);
    await a.exec(function* (sys) {
      yield* sys.close(listener);
      yield* sys.setsockopt(server, q.IPPROTO_TCP, q.TCP_KEEPIDLE, 700);
      yield* sys.setsockopt(server, q.SOL_SOCKET, q.SO_KEEPALIVE, 1);
    });
    const other = b.exec(function* locked(sys) {
      yield* (yield* sys.semaphore(0, 'go')).take();
    });
    const { message } = await a.exec(waitForEver).catch((error) => error);
    expect(message).toMatch(
      /can never finish[^]*a\/waitForEver waits in recv on fd 3[^]*b\/locked waits in take for semaphore go/,
    );
    await expect(other).rejects.toThrow('can never finish');
  });

  test('waitFor gives the next match, or says that none came in time', async () => {
    const bed = await bedOf({ boards: { a: ticker } }, { network });
    expect(await bed.waitFor(({ type }) => type === 'console')).toMatchObject({
      board: 'a',
      task: 'tick',
      text: 'tick\n',
    });
    await expect(bed.waitFor(({ type }) => type === 'link', { timeout: 25 })).rejects.toThrow(
      /timed out after 25 ms[^]*a\/tick waits in sleep/,
    );
  });

  test("a task that crashes fails what is pending, with its board, its name and the user's line", async () => {
    const faulty = function* (sys) {
      yield* sys.sleep(1);
      yield* sys.read(44, 1);
    };
    const bed = await bedOf(
      { boards: { a: { tasks: [{ run: faulty, name: 'reader' }] } } },
      { network, logLevel: 'silent' },
    );
    const crash = await bed.advance(500).catch((error) => error);
    expect(crash).toBeInstanceOf(q.TaskCrash);
    expect(crash).toMatchObject({ board: 'a', task: 'reader', cause: { code: 'EBADF' } });
    expect(crash.message).toMatch(
      /^task reader on board a crashed: ErrnoError: EBADF.*\n\s+at .*api\.test\.ts:\d+/,
    );
  });

  test('closing completes the events, rejects what is pending or comes later, and can be repeated', async () => {
    const { bed, a } = await pair(network);
    const [events, waiting] = [lastValueFrom(bed.events$.pipe(toArray())), a.exec(waitForEver)];
    await bed.advance(1);
    await Promise.all([bed.close(), bed[Symbol.asyncDispose]()]);
    expect((await events)[0]).toMatchObject({ id: 1, type: 'power', board: 'a', state: 'on' });
    await expect(waiting).rejects.toThrow('the testbed was closed');
    await expect(bed.advance(1)).rejects.toThrow('the testbed was closed');
  });
});

describe('virtual time', () => {
  test('stands still while nothing is pending, and advance includes its last instant', async () => {
    const bed = await bedOf({ boards: { a: ticker } });
    const events = record(bed);
    await new Promise((resolve) => setTimeout(resolve, 30));
    expect(bed.now()).toBe(0);
    await bed.advance(30);
    expect(events.filter(({ type }) => type === 'console').map(({ time }) => time)).toEqual([10, 20, 30]);
  });

  test('is not kept going by keep-alives or window probes that change nothing', async () => {
    const { a, b, server, client } = await connectedPair('virtual');
    await a.exec((sys) => sys.setsockopt(server, q.SOL_SOCKET, q.SO_KEEPALIVE, 1));
    await expect(b.exec((sys) => sys.send(client, pattern(500_000)))).rejects.toThrow(
      /can never finish[^]*waits in send on fd 3/,
    );
  });

  test('drives RxJS operators through the scheduler', async () => {
    const bed = await bedOf({ boards: { a: ticker } });
    const lines$ = bed.events$.pipe(filter(({ type }) => type === 'console'));
    const [batch] = await Promise.all([
      firstValueFrom(lines$.pipe(bufferTime(35, bed.scheduler))),
      bed.advance(100),
    ]);
    expect(batch).toHaveLength(3);
  });

  test('lets an observer act on an event, while all see the same order', async () => {
    const bed = await bedOf({ boards: { a: ticker } });
    bed.events$.subscribe(({ type }) => type === 'console' && bed.board('a').powerOff());
    const events = record(bed);
    await bed.advance(100);
    expect(events.map(({ id }) => id)).toEqual(events.map((_, index) => index + 1));
    expect(events.at(-1)).toMatchObject({ type: 'power', state: 'off', time: 10 });
  });

  test('lets an exec wait for a board that the scenario will switch on', async () => {
    const scenario = [
      { at: 0, 'power-off': 'a' },
      { at: 50, 'power-on': 'a' },
    ];
    const bed = await bedOf({ boards: { a: {} }, scenario });
    expect(await bed.board('a').exec(now)).toBe(50);
  });
});

test('the host network has the timeline of the virtual one', async () => {
  const wakes = async (network) => {
    const topology = {
      boards: {
        a: { tasks: [{ run: 'echo' }] },
        b: { tasks: [{ run: 'ping', with: { to: 'a', every: 10, timeout: 8, count: 10 } }] },
      },
      links: [{ between: ['a', 'b'], delay: 2, jitter: 1, loss: '20%' }],
    };
    const bed = await bedOf(topology, { network });
    const events = record(bed);
    await bed.advance(150);
    return events.filter(({ type }) => type === 'select.wake');
  };
  const virtual = await wakes('virtual');
  expect(virtual.length).toBeGreaterThan(10);
  expect(await wakes('host')).toEqual(virtual);
});

test('mistakes in a test are named', async () => {
  const { bed, a } = await pair('virtual');
  expect(() => bed.board('c')).toThrow('there is no board named c; there are a, b');
  expect(() => bed.cut('a', 'c')).toThrow('cut: unknown board "c"');
  expect(() => bed.cut('a/tty1', 'b/tty1')).toThrow('no cable joins a/tty1 and b/tty1');
  expect(() => a.endpoint('udp', 7)).toThrow('the network is virtual');
  await expect(bed.advance(-1)).rejects.toThrow('advance takes a number of milliseconds');
  await expect(a.exec('echo')).rejects.toThrow('the program must be a generator function');
  await expect(q.launch({ boards: { a: {} } }, { network: 'real' })).rejects.toThrow(
    'network is host or virtual',
  );
});

test('an idle testbed on the host network runs what is given to its scheduler', async () => {
  const bed = await bedOf({ boards: { a: {} } }, { network: 'host' });
  await bed.advance(50);
  await new Promise((resolve) => setTimeout(resolve, 20));
  const firedAt = await new Promise((resolve) => bed.scheduler.schedule(() => resolve(bed.now()), 10));
  expect(firedAt).toBeGreaterThan(75);
});

test('a report of who waits stays short on a large testbed, and starts with the board that was asked', async () => {
  const bed = await bedOf({ boards: { n: { count: 50, tasks: [{ run: waitForEver }] } } });
  const { message } = await bed
    .board('n-40')
    .exec(waitForEver, { name: 'mine' })
    .catch((error) => error);
  const lines = message.split('\n').slice(1);
  expect([lines.length, lines[1], lines.at(-1)]).toEqual([
    21,
    expect.stringContaining('n-40/mine'),
    '  and more',
  ]);
});
