import { describe, expect, it } from 'vitest';
import { attempt, boot, run, start } from '../../support/kernel.js';

function* holding(locks, then) {
  for (const lock of locks) yield* lock.lock();
  const result = yield* then();
  for (const lock of locks) yield* lock.unlock();
  return result;
}

function* nothing() {}

describe('a semaphore', () => {
  it('counts', async () => {
    await run(function* (sys) {
      const semaphore = yield* sys.semaphore(1);
      yield* semaphore.give();
      expect(semaphore.count).toBe(2);
      yield* semaphore.take();
      yield* semaphore.take({ timeout: 0 });
      expect(yield* attempt(semaphore.take({ timeout: 0 }))).toBe('ETIMEDOUT');
    });
  });

  it('serves waiters by priority, and equals in order', async () => {
    const order = [];
    await run(function* (sys) {
      const semaphore = yield* sys.semaphore();
      for (const [name, priority] of Object.entries({ third: 60, fourth: 60, first: 10, second: 30 })) {
        yield* start(
          sys,
          function* () {
            yield* semaphore.take();
            order.push(name);
          },
          { priority },
        );
      }
      for (let i = 0; i < 4; i++) yield* semaphore.give();
    });
    expect(order).toEqual(['first', 'second', 'third', 'fourth']);
  });

  it('does not let the giver take a permit back from a waiter', async () => {
    await run(function* (sys) {
      const semaphore = yield* sys.semaphore();
      const waiter = yield* start(sys, () => semaphore.take(), { priority: 200 });
      yield* sys.sleep(1);
      yield* semaphore.give();
      expect(yield* attempt(semaphore.take({ timeout: 0 }))).toBe('ETIMEDOUT');
      expect(yield* sys.join(waiter)).toBeUndefined();
    });
  });

  it('passes on a permit whose heir is killed before it runs', async () => {
    await run(function* (sys) {
      const semaphore = yield* sys.semaphore();
      const heir = yield* start(sys, () => semaphore.take(), { priority: 150 });
      const next = yield* start(sys, () => semaphore.take(), { priority: 200 });
      yield* sys.sleep(1);
      yield* semaphore.give();
      yield* sys.kill(heir);
      yield* sys.join(next);
      expect(semaphore.count).toBe(0);
    });
  });
});

describe('timeouts', () => {
  const waits = {
    *semaphore(sys, options) {
      yield* (yield* sys.semaphore()).take(options);
    },
    *mutex(sys, options) {
      const mutex = yield* sys.mutex();
      yield* start(sys, () => holding([mutex], () => sys.sleep(100)));
      yield* mutex.lock(options);
    },
    *'event group'(sys, options) {
      yield* (yield* sys.eventGroup()).wait(1, options);
    },
    *'empty queue'(sys, options) {
      yield* (yield* sys.queue(1)).receive(options);
    },
    *'full queue'(sys, options) {
      const queue = yield* sys.queue(1);
      yield* queue.send(1);
      yield* queue.send(2, options);
    },
    *pool(sys, options) {
      const pool = yield* sys.pool(8, 1);
      yield* pool.alloc();
      yield* pool.alloc(options);
    },
  };

  it.each(Object.entries(waits))(
    'end the wait for a %s on time, and refuse a bare number',
    async (_, wait) => {
      await run(function* (sys) {
        for (const timeout of [0, 0.3, 9]) {
          const began = sys.now();
          expect(yield* attempt(wait(sys, { timeout }))).toBe('ETIMEDOUT');
          expect(sys.now() - began).toBeCloseTo(timeout, 6);
        }
        expect(yield* attempt(wait(sys, 5))).toBe('EINVAL');
        expect(yield* attempt(wait(sys, { timeout: -1 }))).toBe('EINVAL');
      });
    },
  );
});

describe('a mutex', () => {
  it('is not recursive, and only its owner unlocks it', async () => {
    await run(function* (sys) {
      const mutex = yield* sys.mutex();
      expect(yield* attempt(mutex.unlock())).toBe('EPERM');
      yield* mutex.lock();
      expect(yield* attempt(mutex.lock())).toBe('EDEADLK');
      expect(yield* sys.join(yield* start(sys, () => mutex.unlock()))).toBe('EPERM');
    });
  });

  it('keeps a middle task from delaying the highest', async () => {
    await run(function* (sys) {
      const mutex = yield* sys.mutex();
      const began = sys.now();
      yield* start(sys, () => holding([mutex], () => sys.compute(5)), { priority: 200 });
      yield* sys.sleep(1);
      yield* start(sys, () => sys.compute(1000), { priority: 150 });
      yield* mutex.lock();
      expect(sys.now() - began).toBe(5);
    });
  });

  it('lends priority through a chain, and takes it back when the waiter gives up', async () => {
    await run(function* (sys) {
      const [inner, outer] = [yield* sys.mutex(), yield* sys.mutex()];
      const low = yield* start(sys, () => holding([inner], () => sys.sleep(50)), { priority: 90 });
      const middle = yield* start(sys, () => holding([outer, inner], nothing), { priority: 80 });
      const high = yield* start(sys, () => outer.lock({ timeout: 10 }), { priority: 10 });
      expect([low.priority, middle.priority]).toEqual([10, 10]);
      yield* sys.setPriority(high, 20);
      expect([low.priority, middle.priority]).toEqual([20, 20]);
      expect(yield* sys.join(high)).toBe('ETIMEDOUT');
      expect([low.priority, middle.priority]).toEqual([80, 80]);
    });
  });

  it('leaves its owner the priority lent through the locks that it still holds', async () => {
    await run(function* (sys) {
      const self = yield* sys.self();
      const [one, two] = [yield* sys.mutex(), yield* sys.mutex()];
      yield* one.lock();
      yield* two.lock();
      yield* start(sys, () => holding([two], nothing), { priority: 40 });
      yield* start(sys, () => holding([one], nothing), { priority: 20 });
      const seen = [self.priority];
      for (const lock of [one, two]) {
        yield* lock.unlock();
        seen.push(self.priority);
      }
      expect(seen).toEqual([20, 40, 100]);
    });
  });

  it('passes on when its owner is killed', async () => {
    await run(function* (sys) {
      const mutex = yield* sys.mutex();
      const owner = yield* start(sys, () => holding([mutex], () => sys.sleep(Infinity)));
      const heir = yield* start(sys, () => holding([mutex], nothing));
      yield* sys.kill(owner);
      expect(heir.ending).toEqual({ outcome: 'returned', value: undefined });
    });
  });
});

describe('a deadlock', () => {
  function* ring(sys, options) {
    const locks = [yield* sys.mutex('red'), yield* sys.mutex('green'), yield* sys.mutex('blue')];
    for (const [index, name] of ['ann', 'bob', 'cy'].entries()) {
      const grab = function* () {
        yield* locks[index].lock();
        yield* sys.sleep(1);
        yield* locks[(index + 1) % 3].lock(index === 0 ? options : undefined);
      };
      yield* start(sys, grab, { name });
    }
    yield* sys.sleep(50);
  }

  async function reportsOf(options) {
    const { exec, events } = await boot();
    await exec((sys) => ring(sys, options)).catch(() => {});
    return events.filter(({ type }) => type === 'task.deadlock').map(({ report }) => report);
  }

  it('is reported once, with every task and lock of the cycle', async () => {
    const reports = await reportsOf(undefined);
    expect(reports).toHaveLength(1);
    for (const name of ['ann', 'bob', 'cy', 'mutex red', 'mutex green', 'mutex blue'])
      expect(reports[0]).toContain(name);
  });

  it('may run through a join', async () => {
    const stuck = run(function* parent(sys) {
      const mutex = yield* sys.mutex('red');
      yield* mutex.lock();
      yield* sys.join(yield* start(sys, () => mutex.lock(), { name: 'child' }));
    });
    await expect(stuck).rejects.toThrow('deadlock on board a, parent -> child -> parent');
  });

  it('is none if a timeout will break it', async () => {
    expect(await reportsOf({ timeout: 5 })).toEqual([]);
  });
});

describe('an event group', () => {
  it('wakes for any of the bits, or for all', async () => {
    await run(function* (sys) {
      const group = yield* sys.eventGroup();
      const any = yield* start(sys, () => group.wait(0b011));
      const all = yield* start(sys, () => group.wait(0x8000_0001, { all: true }));
      yield* group.set(0b101);
      expect([yield* sys.join(any), all.state]).toEqual([0b001, 'waiting']);
      yield* group.set(0x8000_0000);
      expect([yield* sys.join(all), group.bits]).toEqual([0x8000_0001, 0x8000_0005]);
      expect(yield* attempt(group.wait(0))).toBe('EINVAL');
    });
  });

  it('shows a short pulse to every waiter, even if one of them clears it', async () => {
    await run(function* (sys) {
      const group = yield* sys.eventGroup();
      const clearing = yield* start(sys, () => group.wait(1, { clear: true }), { priority: 200 });
      const plain = yield* start(sys, () => group.wait(3), { priority: 200 });
      yield* sys.sleep(1);
      yield* group.set(3);
      expect(group.bits).toBe(2);
      yield* group.clear(2);
      expect([yield* sys.join(clearing), yield* sys.join(plain), group.bits]).toEqual([1, 3, 0]);
    });
  });
});

describe('a message queue', () => {
  it('keeps order, and holds the sender back while it is full', async () => {
    await run(function* (sys) {
      const queue = yield* sys.queue(2);
      const messages = ['one', undefined, { three: 3 }, nothing()];
      const sender = yield* start(sys, function* () {
        for (const message of messages) yield* queue.send(message);
      });
      expect([queue.length, sender.state]).toEqual([2, 'waiting']);
      for (const message of messages) expect(yield* queue.receive()).toBe(message);
      expect([queue.length, sender.state]).toEqual([0, 'ended']);
    });
  });

  it('fails its waiters and later users once destroyed', async () => {
    await run(function* (sys) {
      const queue = yield* sys.queue(1);
      const receiver = yield* start(sys, () => queue.receive());
      yield* queue.destroy();
      expect(yield* sys.join(receiver)).toBe('EIDRM');
      expect([yield* attempt(queue.send(1)), yield* attempt(queue.destroy())]).toEqual(['EIDRM', 'EIDRM']);
    });
  });
});
