import { O_RDWR } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { attempt, boot, run, start } from '../../support/kernel.js';

describe('priorities', () => {
  it('runs the highest ready task first, and equals in order', async () => {
    const order = [];
    await run(function* (sys) {
      for (const [name, priority] of Object.entries({ low: 200, first: 150, second: 150, high: 120 })) {
        yield* sys.spawn(
          function* () {
            order.push(name);
          },
          { priority },
        );
      }
      order.push('parent');
      yield* sys.sleep(1);
    });
    expect(order).toEqual(['parent', 'high', 'first', 'second', 'low']);
  });

  it('switches to a higher task before the call that readied it returns', async () => {
    const order = [];
    await run(function* (sys) {
      const go = yield* sys.semaphore(0);
      yield* start(sys, function* () {
        order.push('waits');
        yield* go.take();
        order.push('woke');
      });
      order.push('spawned');
      yield* go.give();
      order.push('gave');
    });
    expect(order).toEqual(['waits', 'spawned', 'woke', 'gave']);
  });

  it('preempts a computing task, which later spends only what is left', async () => {
    await run(function* (sys) {
      const began = sys.now();
      const urgent = yield* start(sys, function* () {
        yield* sys.sleep(3);
        yield* sys.compute(2);
        return sys.now() - began;
      });
      yield* sys.compute(10);
      expect([yield* sys.join(urgent), sys.now() - began]).toEqual([5, 12]);
    });
  });

  it('applies a new priority at once', async () => {
    await run(function* (sys) {
      const raised = yield* sys.spawn(function* () {}, { priority: 200 });
      const waiting = yield* sys.spawn(function* () {}, { priority: 150 });
      yield* sys.setPriority(raised, 10);
      expect([raised.state, waiting.state]).toEqual(['ended', 'ready']);
      yield* sys.setPriority(yield* sys.self(), 151);
      expect(waiting.state).toBe('ended');
    });
  });

  it.each([-1, 256, 1.5, '3'])('refuses the priority %j', async (priority) => {
    expect(await run((sys) => attempt(sys.spawn(function* () {}, { priority })))).toBe('EINVAL');
  });

  it.each([50, null])('refuses %j in place of the options', async (options) => {
    expect(await run((sys) => attempt(sys.spawn(function* () {}, options)))).toBe('EINVAL');
  });
});

describe('time slices', () => {
  function* finishTimes(sys, jobs) {
    const began = sys.now();
    const tasks = [];
    for (const [delay, work] of jobs) {
      const job = function* () {
        if (delay > 0) yield* sys.sleep(delay);
        yield* sys.compute(work);
        return Math.round(sys.now() - began);
      };
      tasks.push(yield* sys.spawn(job, { priority: 150 }));
    }
    const times = [];
    for (const task of tasks) times.push(yield* sys.join(task));
    return times;
  }

  it('gives equals 10 ms each in turn', async () => {
    expect(
      await run((sys) =>
        finishTimes(sys, [
          [0, 25],
          [0, 15],
        ]),
      ),
    ).toEqual([40, 35]);
  });

  it('lets a latecomer in at the end of the running slice', async () => {
    expect(
      await run((sys) =>
        finishTimes(sys, [
          [33, 1],
          [0, 100],
        ]),
      ),
    ).toEqual([41, 101]);
  });

  it('shares the CPU with an equal that only polls', async () => {
    await run(function* (sys) {
      let done = false;
      yield* sys.spawn(function* () {
        done = true;
      });
      const began = sys.now();
      while (!done) yield* sys.select({ timeout: 0 });
      expect(sys.now() - began).toBeCloseTo(10, 0);
    });
  });

  it('gives way to equals, but not to lower tasks, on sleep(0)', async () => {
    await run(function* (sys) {
      const equal = yield* sys.spawn(function* () {});
      const lower = yield* sys.spawn(function* () {}, { priority: 101 });
      yield* sys.sleep(0);
      expect([equal.state, lower.state]).toEqual(['ended', 'ready']);
    });
  });
});

describe('the cost of a call', () => {
  it('is a microsecond', async () => {
    const spent = await run(function* (sys) {
      const began = sys.now();
      for (let i = 0; i < 6400; i++) yield* sys.self();
      return sys.now() - began;
    });
    expect(spent).toBeCloseTo(6.4, 1);
  });

  it('lets other boards go on beside a task that polls', async () => {
    const { bed, exec } = await boot({}, { boards: { b: {} } });
    let woke = false;
    const polling = exec(function* (sys) {
      while (!woke) yield* sys.self();
      return sys.now();
    });
    await bed.board('b').exec(function* (sys) {
      yield* sys.sleep(2);
      woke = true;
    });
    expect(await polling).toBeCloseTo(2, 0);
  });
});

describe('suspend and resume', () => {
  it('stops a computing task, whose work is not lost', async () => {
    await run(function* (sys) {
      const began = sys.now();
      const worker = yield* start(sys, () => sys.compute(10), { priority: 200 });
      yield* sys.sleep(4);
      yield* sys.suspend(worker);
      yield* sys.sleep(100);
      expect(worker.state).toBe('suspended');
      yield* sys.resume(worker);
      yield* sys.join(worker);
      expect(sys.now() - began).toBe(110);
    });
  });

  it('lets a task suspend itself', async () => {
    await run(function* (sys) {
      const task = yield* start(sys, () => sys.suspend());
      expect(task.state).toBe('suspended');
      yield* sys.resume(task.id);
      expect(task.state).toBe('ended');
    });
  });

  it.each([
    ['the file system', (sys) => sys.creat('/flash/f')],
    ['the flash chip', (sys) => sys.open('/dev/mtd0', O_RDWR)],
    ['a serial port', (sys) => sys.open('/dev/tty1', O_RDWR)],
  ])('keeps nobody from %s while a task that waits for it is suspended', async (_, open) => {
    await run(function* (sys) {
      const fd = yield* open(sys);
      const write = () => sys.write(fd, 'x'.repeat(3000));
      yield* start(sys, write);
      const suspended = yield* start(sys, write);
      yield* sys.suspend(suspended);
      expect(yield* write()).toBe(3000);
      yield* sys.resume(suspended);
      expect(yield* sys.join(suspended)).toBe(3000);
    });
  });

  it('neither shortens a wait nor loses its end', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const reader = yield* start(sys, () => sys.read(r, 9));
      yield* sys.suspend(reader);
      yield* sys.resume(reader);
      expect(reader.state).toBe('waiting');
      yield* sys.suspend(reader);
      yield* sys.write(w, 'late');
      yield* sys.sleep(5);
      expect(reader.state).toBe('suspended');
      yield* sys.resume(reader);
      expect(String(yield* sys.join(reader))).toBe('late');
    });
  });
});

describe('join', () => {
  it("gives a task's result or throws its error", async () => {
    await run(function* (sys) {
      const doubler = yield* sys.spawn(
        function* (_, n) {
          return 2 * n;
        },
        { args: 21 },
      );
      expect(yield* sys.join(doubler)).toBe(42);
      const failing = yield* sys.spawn(() => sys.close(40));
      expect(yield* attempt(sys.join(failing))).toBe('EBADF');
      expect(yield* attempt(sys.join(yield* sys.self()))).toBe('EDEADLK');
    });
  });

  it("refuses another board's task", async () => {
    const { bed, exec } = await boot({}, { boards: { b: {} } });
    const foreign = await bed.board('b').exec((sys) => sys.spawn(() => sys.sleep(5)));
    expect(await exec((sys) => attempt(sys.join(foreign)))).toBe('ESRCH');
  });
});

describe('misuse', () => {
  const cases = {
    'a call without yield*, before another': [
      function* (sys) {
        sys.sleep(1);
        yield* sys.print('x');
      },
      /task culprit called sleep\(\) without "yield\*"/,
    ],
    'a call without yield*, at the end': [
      function* (sys) {
        sys.print('x');
      },
      /task culprit called print\(\) without/,
    ],
    'a call used as its result': [
      function* (sys) {
        return sys.select({ timeout: 0 }).read.length;
      },
      /task culprit called select\(\) without/,
    ],
    'a call without yield*, even if the error is caught': [
      function* (sys) {
        for (;;) {
          try {
            sys.sleep(1);
            yield* sys.sleep(1);
          } catch {
            yield* sys.sleep(1);
          }
        }
      },
      /called sleep\(\) without/,
    ],
    'one call that is run twice': [
      function* (sys) {
        const nap = sys.sleep(1);
        yield* nap;
        yield* nap;
      },
      /task culprit ran one sleep\(\) twice/,
    ],
    'a bare yield of a call': [
      function* (sys) {
        yield sys.sleep(1);
      },
      /task culprit used a bare "yield" on sleep\(\)/,
    ],
    'a bare yield': [
      function* () {
        yield;
      },
      /task culprit used a bare "yield"/,
    ],
    'an async function': [async (sys) => void (await sys.sleep(1)), /task culprit is async/],
    'an async generator': [async function* () {}, /task culprit is async/],
    'a plain function': [() => 7, /task culprit did not return a generator/],
  };

  it('is not found in a call that was made, and that an overflow of the stack kept from running', async () => {
    const descend = (call) => [descend(call)];
    const program = function* (sys) {
      yield* descend(sys.sleep(1));
    };
    await expect(run(program)).rejects.toThrow('Maximum call stack size exceeded');
  });

  it.each(Object.entries(cases))('names the task for %s', async (_, [program, message]) => {
    const { exec } = await boot();
    await expect(exec(program, { name: 'culprit' })).rejects.toThrow(message);
    expect((await exec((sys) => sys.inspect())).tasks).toHaveLength(1);
  });

  it("gives a failed call's error the caller's own line", async () => {
    const error = await run(function* reader(sys) {
      yield* sys.read(40, 1);
    }).catch((thrown) => thrown);
    expect(error.message).toBe('EBADF: bad file descriptor, in read(40)');
    expect(error.stack).toMatch(/at reader .*scheduler\.test\.ts/);
  });

  it('refuses a call from outside any task', async () => {
    const escaped = await run(function* (sys) {
      return { sys };
    });
    expect(() => escaped.sys.sleep(1)).toThrow('sleep() was called outside a task of board a');
  });
});
