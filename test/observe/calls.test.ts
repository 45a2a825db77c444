import {
  isErrno,
  LOCK_EX,
  MSG_DONTWAIT,
  O_CREAT,
  O_RDWR,
  SO_LINGER,
  SO_RCVTIMEO,
  SOL_SOCKET,
} from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { jsonLines } from '../support/cli.js';
import { connection, explained, listener, udp } from '../support/observe.js';

const on = (...programs) => ({ tasks: programs.map((run) => ({ run })) });
const links = [{ between: ['a', 'b'], delay: 5 }];

function* failing(op) {
  try {
    yield* op;
  } catch (error) {
    if (!isErrno(error)) throw error;
  }
}

function* sender(sys) {
  const fd = yield* udp(sys, 7);
  yield* sys.sleep(100);
  yield* sys.sendto(fd, 'ping', { address: 'b', port: 7 });
}

function* reader(sys) {
  const fd = yield* udp(sys, 7);
  yield* failing(sys.open('/flash/none'));
  yield* sys.recv(fd, 99);
  yield* sys.recv(fd, 99);
}

describe("a call's event", () => {
  it('has its result or its errno, or is followed by a return that has', async () => {
    const { events } = await explained({ boards: { a: on(sender), b: on(reader) }, links });
    const calls = events.filter(({ board, call }) => board === 'b' && call);
    expect(
      calls.map(({ type, call, fd, object, result, errno }) => [type, call, fd ?? object, result ?? errno]),
    ).toEqual([
      ['syscall', 'socket', undefined, 3],
      ['syscall', 'bind', 3, 0],
      ['syscall', 'open', '/flash/none', 'ENOENT'],
      ['syscall', 'recv', 3, undefined],
      ['syscall.return', 'recv', 3, 4],
      ['syscall', 'recv', 3, undefined],
    ]);
    expect(calls[4]).toMatchObject({ began: calls[3].id, waited: 105 });
    expect(events.find(({ id }) => id === calls[4].cause).type).toBe('irq');
  });

  it("never looks into a program's own values", async () => {
    const message = new Proxy({}, { get: (_, key) => expect(['next', 'throw']).toContain(key) });
    function* relay(sys) {
      const queue = yield* sys.queue(1, 'mail');
      yield* queue.send(message);
      yield* queue.receive();
    }
    const { events } = await explained({ boards: { a: on(relay) } });
    expect(events.at(-2)).toMatchObject({ call: 'queue.receive', object: 'queue mail', result: 0 });
  });
});

describe('explain tells of', () => {
  it('a recv that returned, and one that still waits', async () => {
    const { ask } = await explained({ boards: { a: on(sender), b: on(reader) }, links });
    const text = await ask({ board: 'b' });
    expect(text).toContain(
      'b/reader woke in recv on fd 3 (udp port 7) at 0.105 s, 5 ms after a/sender called sendto',
    );
    expect(text).toMatch(/5 ms on the wire[^]*task reader gets 4 from recv/);
    expect(text).toMatch(
      /has been waiting since 0.105 s .* in recv on fd 3[^]*the last packet came from a:7/,
    );
  });

  it('a recv that timed out, with what did not arrive', async () => {
    function* patient(sys) {
      const fd = yield* udp(sys, 7);
      yield* sys.setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, 200);
      yield* failing(sys.recv(fd, 99));
    }
    const scenario = [{ at: 50, cut: ['a', 'b'] }];
    const { ask } = await explained({ boards: { a: on(sender), b: on(patient) }, links, scenario });
    expect(await ask({ board: 'b' })).toMatch(
      /got EAGAIN from recv .* after 200 ms[^]*✗ .*“ping” from a:7 was dropped: the link was cut/,
    );
  });

  it('a connect that was refused', async () => {
    const caller = (sys) => failing(connection(sys, 'b', 80));
    const { ask } = await explained({ boards: { a: on(caller), b: {} }, links });
    expect(await ask()).toMatch(/got ECONNREFUSED from connect .* after 10 ms[^]*a TCP reset leaves for a/);
  });

  it('a lock and a queue: who handed over, and who has not', async () => {
    function* owner(sys) {
      const [mutex, queue] = [yield* sys.mutex('state'), yield* sys.queue(1, 'mail')];
      yield* mutex.lock();
      yield* sys.spawn(() => mutex.lock(), { name: 'first' });
      yield* sys.spawn(() => mutex.lock(), { name: 'second' });
      yield* sys.spawn(() => queue.receive(), { name: 'reader' });
      yield* sys.sleep(10);
      yield* queue.send(1);
      yield* sys.read(0, 1);
    }
    const { ask } = await explained({ boards: { a: on(owner) } });
    expect(await ask({ task: 'reader' })).toContain(
      'woke in queue.receive on queue mail at 0.01 s, as soon as a/owner called queue.send',
    );
    expect(await ask({ task: 'first' })).toContain(
      'mutex state: task owner was the last to use it, with lock at 0 s, and has been waiting in read on fd 0 (/dev/tty0) since 0.01 s',
    );
  });

  it("a file's lock and a message queue, for which the flash chip is not to blame", async () => {
    function* locker(sys) {
      yield* sys.flock(yield* sys.open('/flash/log', O_CREAT | O_RDWR), LOCK_EX);
    }
    function* holder(sys) {
      yield* locker(sys);
      yield* sys.spawn(locker);
      yield* sys.mqReceive(yield* sys.mqOpen('/jobs', O_CREAT | O_RDWR));
    }
    const { ask } = await explained({ boards: { a: on(holder) } });
    expect(await ask({ task: 'locker' })).toMatch(
      /\(\/flash\/log\): the file is locked\n.*task holder was the last to use it, with flock .* waiting in mqReceive/,
    );
    expect(await ask({ task: 'holder' })).toContain('(mqueue /jobs): it holds no message');
  });

  it('a close that lingers, whose number another has taken', async () => {
    function* deaf(sys) {
      yield* sys.accept(yield* listener(sys, 80));
    }
    function* closer(sys) {
      const fd = yield* connection(sys, 'b', 80);
      yield* sys.send(fd, Buffer.alloc(1 << 20), MSG_DONTWAIT);
      yield* sys.setsockopt(fd, SOL_SOCKET, SO_LINGER, { onoff: true, linger: 1000 });
      yield* sys.spawn(() => udp(sys, 7));
      yield* sys.close(fd);
    }
    const boards = { a: on(closer), b: on(deaf) };
    const { ask } = await explained({ boards, links, scenario: [{ at: 12, cut: ['a', 'b'] }] });
    const text = await ask({ task: 'closer' });
    expect(text).toMatch(/close on fd 3 \(tcp port \d+ with b:80\)/);
    expect(text).not.toContain('udp');
  });

  it('a sleep, but unasked only if nothing else woke', async () => {
    const { ask } = await explained({ boards: { a: on(sender), b: on(reader) }, links });
    expect(await ask({ at: 100 })).toContain('b/reader woke in recv');
    expect(await ask({ at: 100, board: 'a' })).toContain('a/sender woke in sleep at 0.1 s, after 100 ms');
    expect(await (await explained({ boards: { a: on(sender), b: {} } })).ask()).toContain('woke in sleep');
  });
});

describe('the list of calls', () => {
  function* poller(sys) {
    const fd = yield* udp(sys, 7);
    for (;;) {
      yield* sys.select({ read: [fd], timeout: 40 });
      yield* failing(sys.recv(fd, 99, MSG_DONTWAIT));
    }
  }
  const boards = { a: on(sender), b: on(poller) };

  it('has those around a moment, with their results and waits', async () => {
    const { ask } = await explained({ boards, links });
    expect((await ask({ calls: true, task: 'poller', at: 100, limit: 4 })).split('\n').slice(2, 7)).toEqual([
      'Calls of task poller around 0.1 s:',
      '  0.080000 s  b/poller  recv(fd 3 (udp port 7)) = EAGAIN',
      '→ 0.080000 s  b/poller  select(read 3, timeout 40 ms) = 1, after 25 ms',
      '  0.105000 s  b/poller  recv(fd 3 (udp port 7)) = 4',
      '  0.105000 s  b/poller  select(read 3, timeout 40 ms) = 0, after 40 ms',
    ]);
  });

  it('ends with the call that still waits, also as JSON', async () => {
    const { ask } = await explained({ boards, links });
    expect(jsonLines(await ask({ calls: true, board: 'b', limit: 2, json: true }))).toMatchObject([
      { type: 'call', call: 'recv', errno: 'EAGAIN', isUnfinished: false },
      { type: 'call', call: 'select', isUnfinished: true },
    ]);
  });
});

it('a call that fails again and again is pointed out, unless it is a poll that has worked in the end', async () => {
  function* stubborn(sys) {
    const fd = yield* udp(sys, 7);
    for (let round = 0; round < 12; round++) {
      yield* failing(sys.recv(fd, 99, MSG_DONTWAIT));
      yield* sys.sendto(fd, 'fine', { address: 'a', port: 9 });
      yield* failing(sys.sendto(9, 'lost', { address: 'a', port: 9 }));
      yield* sys.sleep(10);
    }
  }
  const { ask } = await explained({ boards: { a: on(sender), b: on(stubborn) }, links });
  expect(/again and again:\n(.*)\n\n/.exec(await ask())?.[1]).toMatch(
    /^ {2}✗ until 0.11\d* s, b\/stubborn: sendto on fd 9 failed with EBADF, 12 times in a row since 0 s$/,
  );
});
