import { ErrnoError, FIOSEEK, O_NONBLOCK, O_RDWR, POLLIN, POLLOUT, SelectList } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import ir from '../../../topologies/remote-control/ir.js';
import { cli } from '../../support/cli.js';
import { attempt, boot, lastWake, run, start } from '../../support/kernel.js';

function* install(sys, routines) {
  const driver = yield* sys.installDriver({ name: 'gadget', ...routines });
  yield* sys.addDevice('/dev/gadget', driver);
  return driver;
}

function* open(sys, routines) {
  yield* install(sys, routines);
  return yield* sys.open('/dev/gadget', O_RDWR);
}

function fail() {
  throw new RangeError('oops');
}

it('meets the expectations of the remote-control example', async () => {
  const { status, stdout } = await cli(['test', 'topologies/remote-control.yaml']);
  expect([status, stdout]).toEqual([0, expect.stringContaining('5 expectations')]);
});

describe("a user's driver", () => {
  it('may leave every routine out', async () => {
    await run(function* (sys) {
      const fd = yield* open(sys, {});
      expect([
        yield* attempt(sys.read(fd, 1)),
        yield* attempt(sys.write(fd, 'x')),
        yield* attempt(sys.ioctl(fd, 1)),
        yield* attempt(sys.lseek(fd, 0)),
        yield* attempt(sys.remove('/dev/gadget')),
      ]).toEqual(['EINVAL', 'EINVAL', 'ENOTTY', 'ESPIPE', 'EPERM']);
      expect(yield* sys.select({ read: [fd], write: [fd] })).toEqual({ read: [fd], write: [fd], except: [] });
    });
  });

  it('keeps a handle for each open, and may make calls and seek', async () => {
    await run(function* (sys) {
      const first = yield* open(sys, {
        open: () => ({ position: 0 }),
        *read({ handle }, max) {
          yield* sys.sleep(2);
          return 'abcdef'.slice(handle.position, (handle.position += max));
        },
        ioctl({ handle }, request, argument) {
          if (request === FIOSEEK) return (handle.position = argument.offset);
          throw new ErrnoError('ENOTTY');
        },
      });
      const second = yield* sys.open('/dev/gadget');
      yield* sys.lseek(first, 3);
      expect(`${yield* sys.read(first, 2)} ${yield* sys.read(second, 2)} ${sys.now()}`).toBe('de ab 4');
      expect(yield* attempt(sys.fsync(first))).toBe('EINVAL');
      expect(yield* attempt(sys.listen(first, 1))).toBe('ENOTSOCK');
      expect(yield* sys.fstat(first)).toEqual({ type: 'character', size: 0 });
    });
  });

  it('blocks a read until a key comes, unless the descriptor is non-blocking', async () => {
    const { board, exec } = await boot();
    await exec(ir);
    await exec(function* (sys) {
      expect(yield* attempt(sys.read(yield* sys.open('/dev/ir0', O_NONBLOCK), 9))).toBe('EAGAIN');
      const fd = yield* sys.open('/dev/ir0');
      const reader = yield* start(sys, () => sys.read(fd, 2));
      board.interrupt(5, 'mute');
      expect(`${yield* sys.join(reader)}|${yield* sys.read(fd, 9)}`).toBe('mu|te\n');
    });
  });

  it.each(['before', 'during'])('traces a wake-up to the key that came %s the select', async (when) => {
    const scenario = [{ at: '5ms', interrupt: 5, on: 'a', data: 'power' }];
    const { exec, events } = await boot({ drivers: ['./topologies/remote-control/ir.ts'] }, { scenario });
    await exec(function* (sys) {
      yield* sys.sleep(when === 'before' ? 9 : 1);
      yield* sys.select({ read: [yield* sys.open('/dev/ir0')] });
    });
    expect(lastWake(events)).toEqual(['select.wake', 'irq', 'stimulus']);
  });

  it('is installed anew at each boot, before any task', async () => {
    const { board, exec } = await boot({ drivers: ['./topologies/remote-control/ir.ts'] });
    await exec((sys) => sys.removeDevice('/dev/ir0'));
    board.reboot();
    expect(await exec((sys) => sys.open('/dev/ir0'))).toBe(3);
  });

  it.each([[undefined], [{}], [{ name: 'x', read: 'text' }], [{ name: 'x', selects: [] }]])(
    'is refused if it is %j',
    async (driver) => expect(await run((sys) => attempt(sys.installDriver(driver)))).toBe('EINVAL'),
  );

  it('cannot share its select list with another', async () => {
    await run(function* (sys) {
      const routines = { name: 'x', selects: new SelectList(() => 0) };
      const driver = yield* sys.installDriver(routines);
      expect(yield* attempt(sys.installDriver(routines))).toBe('EBUSY');
      yield* sys.removeDriver(driver);
      expect(yield* sys.installDriver(routines)).toBe(driver);
    });
  });
});

describe.each(['removeDevice', 'removeDriver'])('%s', (call) => {
  const remove = (sys, driver) => sys[call](call === 'removeDevice' ? '/dev/gadget' : driver);

  it('fails every waiting task and open descriptor with ENODEV, and closes each file once', async () => {
    await run(function* (sys) {
      const closed = [];
      let opens = 0;
      const selects = new SelectList(() => 0);
      const driver = yield* install(sys, {
        selects,
        *open() {
          if (++opens > 2) yield* sys.sleep(Infinity);
          return opens;
        },
        close: ({ handle }) => void closed.push(handle),
        read: (file) => selects.wait(file, POLLIN),
        write: (file) => selects.wait(file, POLLOUT),
      });
      const [fd, other] = [yield* sys.open('/dev/gadget', O_RDWR), yield* sys.open('/dev/gadget')];
      const copy = yield* sys.dup(fd);
      const request = yield* sys.aioRead(other, 1);
      const calls = [
        () => sys.read(fd, 1),
        () => sys.write(copy, 'x'),
        () => sys.select({ read: [0, other] }),
        () => sys.open('/dev/gadget'),
      ];
      const waiters = [];
      for (const call of calls) waiters.push(yield* start(sys, call));
      yield* remove(sys, driver);
      for (const waiter of waiters) expect(yield* sys.join(waiter)).toBe('ENODEV');
      for (const call of calls.slice(0, 3)) expect(yield* attempt(call())).toBe('ENODEV');
      expect([yield* attempt(calls[3]()), yield* sys.aioError(request)]).toEqual(['ENOENT', 'ENODEV']);
      expect((yield* sys.inspect()).selects).toEqual([]);
      for (const each of [fd, other, copy]) yield* sys.close(each);
      expect(closed).toEqual([1, 2]);
    });
  });

  it('closes the other files when one close fails', async () => {
    await run(function* (sys) {
      let closes = 0;
      const driver = yield* install(sys, {
        close() {
          if (++closes === 1) throw new ErrnoError('EIO');
        },
      });
      for (let i = 0; i < 3; i++) yield* sys.open('/dev/gadget');
      expect([yield* attempt(remove(sys, driver)), closes]).toEqual(['EIO', 3]);
    });
  });
});

it("frees a removed driver's interrupt line", async () => {
  const { board, exec } = await boot();
  const heard = [];
  await exec(function* (sys) {
    for (const name of ['old', 'new']) {
      const driver = yield* sys.installDriver({ name });
      yield* sys.connectInterrupt(9, driver, () => void heard.push(name));
      if (name === 'old') yield* sys.removeDriver(driver);
      board.interrupt(9);
      yield* sys.sleep(1);
    }
  });
  expect(heard).toEqual(['new']);
});

describe("a bug in a user's driver", () => {
  const read = (sys, fd) => sys.read(fd, 2);
  const write = (sys, fd) => sys.write(fd, 'ab');

  it.each([
    [
      { read() {} },
      read,
      'read routine of driver gadget must return a string or bytes, 2 bytes at most, not undefined',
    ],
    [{ read: () => 'long' }, read, "2 bytes at most, not 'long'"],
    [{ read: async () => 'x' }, read, 'read routine of driver gadget is async'],
    [
      { write() {} },
      write,
      'write routine of driver gadget must return the number of bytes taken, from 0 to 2',
    ],
    [{ write: () => 3 }, write, 'from 0 to 2, not 3'],
    [{ ioctl() {} }, (sys, fd) => sys.lseek(fd, 0), 'must return the new offset for FIOSEEK'],
    [{ open: fail }, read, 'open routine of driver gadget threw: oops'],
    [{ close: fail }, (sys, fd) => sys.close(fd), 'close routine of driver gadget threw: oops'],
  ])('in a routine fails the call, naming the routine (%#)', async (routines, call, message) => {
    const { exec } = await boot();
    const failing = exec(function* (sys) {
      yield* call(sys, yield* open(sys, routines));
    });
    await expect(failing).rejects.toThrow(message);
    expect(await exec((sys) => sys.open('/dev/null'))).toBe(routines.open || routines.close ? 3 : 4);
  });

  it('is caught when it forgets yield* before a wait', async () => {
    const selects = new SelectList(() => 0);
    const failing = run(function* (sys) {
      yield* sys.read(yield* open(sys, { selects, read: (file) => (selects.wait(file, POLLIN), '') }), 1);
    });
    await expect(failing).rejects.toThrow('called selects.wait() without "yield*"');
  });

  it.each([
    [() => fail, /the interrupt handler of driver gadget threw: oops\n.*user\.test\.ts/],
    [() => (_, defer) => defer(fail), /the deferred work of driver gadget threw: oops/],
    [() => function* () {}, /the interrupt handler of driver gadget is a generator/],
    [(sys) => () => void sys.print('x'), /print\(\) was called outside a task/],
  ])('in interrupt work is a crash, after which the board goes on (%#)', async (handlerFor, message) => {
    const { bed, board, exec } = await boot();
    await exec(function* (sys) {
      yield* sys.connectInterrupt(5, yield* install(sys, {}), handlerFor(sys));
      yield* sys.spawn(function* () {
        yield* sys.sleep(1);
        board.interrupt(5);
      });
    });
    await expect(bed.advance(5)).rejects.toThrow(message);
    expect(await exec((sys) => sys.open('/dev/gadget'))).toBe(3);
  });

  it.each([
    [fail, 'the readiness function of driver gadget threw: oops'],
    [() => true, 'the readiness function of driver gadget must return 0, or POLLIN'],
  ])('in its readiness is a crash that leaves the select list sound (%#)', async (readiness, message) => {
    const { exec } = await boot();
    const fd = await exec((sys) => open(sys, { selects: new SelectList(readiness) }));
    const selecting = exec(function* (sys) {
      yield* sys.select({ read: [0, fd] });
      yield* sys.sleep(1);
    });
    await expect(selecting).rejects.toThrow(message);
    expect((await exec((sys) => sys.inspect())).selects).toEqual([]);
  });
});

describe("removing a board's own device", () => {
  it('gives its RAM back', async () => {
    await run(function* (sys) {
      const { free } = (yield* sys.inspect()).memory;
      yield* sys.mkfifo('/tmp/f');
      yield* sys.write(yield* sys.open('/tmp/f', O_RDWR), 'unread');
      for (const path of ['/tmp/f', '/dev/tty1']) yield* sys.removeDevice(path);
      expect((yield* sys.inspect()).memory.free).toBe(free + 8192);
    });
  });

  it('ends the prints and writes that wait for the console', async () => {
    await run(function* (sys) {
      const begun = yield* start(sys, () => sys.print('x'.repeat(9000)));
      const queued = yield* start(sys, () => sys.print('x'));
      const writer = yield* start(sys, () => sys.write(1, 'x'));
      yield* sys.removeDevice('/dev/tty0');
      expect(yield* sys.join(begun)).toBeUndefined();
      expect([yield* sys.join(queued), yield* sys.join(writer)]).toEqual(['ENODEV', 'ENODEV']);
    });
  });
});
