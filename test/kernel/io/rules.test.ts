import { AF_INET, FIOSEEK, O_CREAT, O_NONBLOCK, O_RDWR, O_WRONLY, POLLIN, SelectList } from 'qplus-testbed';
import { SOCK_DGRAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { FIOSELECT, FIOUNSELECT, SIOCBIND } from '../../../src/kernel/io/requests.js';
import { attempt, boot, run, start } from '../../support/kernel.js';

function* names(sys, table) {
  return (yield* sys.inspect())[table].map(({ name }) => name);
}

function* openDevice(sys, routines) {
  yield* sys.addDevice(`/dev/${routines.name}`, yield* sys.installDriver(routines));
  return yield* sys.open(`/dev/${routines.name}`, O_RDWR);
}

describe("the kernel's design rules", () => {
  it('Q1: tasks, locks and memory work on the nano kernel alone', async () => {
    await run(
      function* (sys) {
        const queue = yield* sys.queue(1);
        yield* sys.spawn(function* () {
          yield* queue.send(yield* sys.alloc(3));
        });
        expect(yield* queue.receive()).toEqual(Buffer.alloc(3));
        expect(yield* names(sys, 'drivers')).toEqual(['null']);
      },
      { components: [] },
    );
  });

  it('Q2: a component that is left out has no driver, device or memory, and its calls fail', async () => {
    await run(
      function* (sys) {
        const missingCalls = [
          () => sys.pipe(),
          () => sys.mkfifo('/tmp/f'),
          () => sys.openpty(),
          () => sys.socket(AF_INET, SOCK_DGRAM),
          () => sys.aioRead(0, 1),
          () => sys.aioOpen(),
          () => sys.aioCancel(0),
          () => sys.mkfs('/dev/mtd0'),
        ];
        for (const call of missingCalls) expect(yield* attempt(call())).toBe('ENOSYS');
        for (const path of ['/dev/tty1', '/dev/mtd0', '/flash/log'])
          expect(yield* attempt(sys.open(path, O_CREAT))).toBe('ENODEV');
        expect(yield* names(sys, 'devices')).toEqual(['/dev/null']);
        expect((yield* sys.inspect()).memory.used.buffers).toBe(0);
      },
      { components: [] },
    );
  });

  it("Q2: the board's own drivers and devices can be removed too", async () => {
    const { exec, events } = await boot();
    await exec(function* (sys) {
      const fds = [
        0,
        ...(yield* sys.pipe()),
        ...(yield* sys.openpty()),
        yield* sys.socket(AF_INET, SOCK_DGRAM),
      ];
      const waiters = [];
      for (const fd of [0, 3, 5, 6, 7]) waiters.push(yield* start(sys, () => sys.read(fd, 1)));
      expect(yield* attempt(sys.removeDevice('/flash'))).toBe('EBUSY');
      yield* sys.unmount('/flash');
      for (const { number } of (yield* sys.inspect()).drivers) yield* sys.removeDriver(number);
      for (const waiter of waiters) expect(yield* sys.join(waiter)).toBe('ENODEV');
      for (const fd of fds) yield* sys.close(fd);
      expect([yield* names(sys, 'devices'), yield* attempt(sys.pipe())]).toEqual([[], 'ENOSYS']);
      yield* sys.print('still heard');
    });
    expect(events.findLast(({ type }) => type === 'console').text).toBe('still heard\n');
  });

  it('Q3: a descriptor reaches its driver by number, and never a later driver with that number', async () => {
    await run(function* (sys) {
      const first = yield* sys.installDriver({ name: 'first', read: () => '1' });
      yield* sys.addDevice('/dev/x', first);
      const fd = yield* sys.open('/dev/x');
      expect(String(yield* sys.read(fd, 1))).toBe('1');
      yield* sys.removeDriver(first);
      expect(yield* sys.installDriver({ name: 'second', read: () => '2' })).toBe(first);
      expect(yield* attempt(sys.read(fd, 1))).toBe('ENODEV');
    });
  });

  it('Q4: every kind of file takes the same calls, through descriptors that the whole board shares', async () => {
    await run(function* (sys) {
      yield* sys.mkfifo('/tmp/f');
      const fds = [];
      for (const path of ['/dev/null', '/dev/tty1', '/dev/mtd0', '/flash/f', '/tmp/f'])
        fds.push(yield* sys.join(yield* start(sys, () => sys.open(path, O_RDWR | O_CREAT))));
      expect(fds).toEqual([3, 4, 5, 6, 7]);
      for (const fd of fds) expect(yield* sys.write(fd, 'abc')).toBe(3);
      yield* sys.close(5);
      expect(yield* sys.dup(7)).toBe(5);
    });
  });

  it('Q5: a driver registers seven routines, and gets its index in the one switch table', async () => {
    const called = [];
    const note = (routine, result) => () => (called.push(routine), result);
    const results = { open: 0, create: 0, close: 0, delete: 0, read: '', write: 0, ioctl: 0 };
    const routines = Object.entries(results).map(([routine, result]) => [routine, note(routine, result)]);
    await run(function* (sys) {
      const fd = yield* openDevice(sys, { name: 'seven', ...Object.fromEntries(routines) });
      yield* sys.close(yield* sys.creat('/dev/seven'));
      yield* sys.remove('/dev/seven');
      yield* sys.read(fd, 1);
      yield* sys.write(fd, '');
      yield* sys.ioctl(fd, 1);
      const { drivers } = yield* sys.inspect();
      expect(drivers.at(-1)).toEqual({ number: drivers.length - 1, name: 'seven', kind: 'seven' });
      expect(drivers.map(({ name }) => name)).toEqual(expect.arrayContaining(['serial', 'jffs2']));
    });
    expect(called).toEqual(Object.keys(results));
  });

  it('Q6: whatever is not one of the seven goes through ioctl', async () => {
    const { bed, exec } = await boot();
    const requests = [];
    await exec(function* (sys) {
      const driver = bed.simulation.board('a').kernel.io.drivers.get(0);
      const ioctl = driver.ioctl.bind(driver);
      driver.ioctl = (file, request, argument) => (requests.push(request), ioctl(file, request, argument));
      const fd = yield* sys.open('/dev/null');
      yield* sys.lseek(fd, 0);
      yield* sys.select({ read: [fd] });
      expect(yield* attempt(sys.bind(fd, { port: 1 }))).toBe('ENOTSOCK');
      expect(yield* attempt(sys.ioctl(fd, FIOSEEK, 'unchecked'))).toBe('EINVAL');
    });
    expect(requests).toEqual([FIOSEEK, FIOSELECT, FIOUNSELECT, SIOCBIND]);
  });

  it('Q7: one driver serves many devices, each of which names it', async () => {
    await run(function* (sys) {
      const driver = yield* sys.installDriver({ name: 'label', read: ({ device }) => device.text });
      for (const text of ['a', 'b']) yield* sys.addDevice(`/dev/${text}`, driver, { text });
      for (const text of ['b', 'a'])
        expect(String(yield* sys.read(yield* sys.open(`/dev/${text}`), 1))).toBe(text);
      const { devices } = yield* sys.inspect();
      const driverOf = (path) => devices.find(({ name }) => name === path).driver;
      expect(['/dev/tty1', '/dev/b'].map(driverOf)).toEqual([driverOf('/dev/tty0'), driver]);
      expect(yield* attempt(sys.addDevice('/dev/c', 15))).toBe('ENODEV');
    });
  });

  it('Q8: the limits size both tables, and failed calls leak no slot', async () => {
    await run(
      function* (sys) {
        yield* sys.installDriver({ name: 'fits' });
        expect(yield* attempt(sys.installDriver({ name: 'extra' }))).toBe('ENOSPC');
        yield* sys.mkfifo('/tmp/f');
        for (let i = 0; i < 10; i++)
          expect(yield* attempt(sys.open('/tmp/f', O_WRONLY | O_NONBLOCK))).toBe('ENXIO');
        expect([yield* sys.dup(0), yield* sys.dup(0)]).toEqual([3, 4]);
        for (let i = 0; i < 10; i++) expect(yield* attempt(sys.open('/dev/null'))).toBe('EMFILE');
        yield* sys.close(3);
        expect(yield* sys.open('/dev/null')).toBe(3);
      },
      { components: ['pipe'], limits: { files: 5, drivers: 3 } },
    );
  });

  it('Q10: a handler runs at once, and its deferred work above every task', async () => {
    const { board, exec } = await boot();
    const order = [];
    await exec(
      function* (sys) {
        const driver = yield* sys.installDriver({ name: 'button' });
        yield* sys.connectInterrupt(7, driver, (data, defer) => {
          defer(() => order.push('deferred'));
          order.push(`handler ${data}`);
        });
        expect(yield* attempt(sys.connectInterrupt(7, driver, () => {}))).toBe('EBUSY');
        expect(yield* attempt(sys.connectInterrupt(2, driver, () => {}))).toBe('EINVAL');
        board.interrupt(7, 'pressed');
        yield* sys.compute(1);
        order.push('task');
      },
      { priority: 0 },
    );
    expect(order).toEqual(['handler pressed', 'deferred', 'task']);
  });

  it("Q11: a select is in every driver's own list while it sleeps, and in none afterwards", async () => {
    await run(function* (sys) {
      let events = 0;
      const selects = new SelectList(() => events);
      const [[pipe], own] = [yield* sys.pipe(), yield* openDevice(sys, { name: 'own', selects })];
      const task = yield* start(sys, () => sys.select({ read: [0, pipe, own] }), { name: 'loop' });
      expect((yield* sys.inspect()).selects).toEqual(
        Object.entries({ serial: 0, pipe, own }).map(([driver, fd]) => ({
          driver,
          task: 'loop',
          fd,
          for: 'read',
        })),
      );
      events = POLLIN;
      selects.wake();
      expect([(yield* sys.join(task)).read, (yield* sys.inspect()).selects]).toEqual([[own], []]);
    });
  });

  it('Q12: a socket is a board descriptor of one more driver', async () => {
    await run(function* (sys) {
      const [file, socket] = [yield* sys.open('/dev/null'), yield* sys.socket(AF_INET, SOCK_DGRAM)];
      yield* sys.bind(socket, { port: 9 });
      yield* sys.connect(socket, { address: '127.0.0.1', port: 9 });
      yield* sys.write(yield* sys.dup(socket), 'plain');
      expect([socket - file, String(yield* sys.read(socket, 9))]).toEqual([1, 'plain']);
      expect(yield* names(sys, 'drivers')).toContain('socket');
    });
  });

  it('Q13: the I/O layer passes each call on as it is, and buffers nothing', async () => {
    const seen = [];
    await run(function* (sys) {
      const fd = yield* openDevice(sys, {
        name: 'thin',
        read: (_, max) => (seen.push(max), 'r'),
        write: (_, data) => (seen.push(String(data)), 2),
      });
      expect([yield* sys.write(fd, 'abcde'), String(yield* sys.read(fd, 77))]).toEqual([2, 'r']);
    });
    expect(seen).toEqual(['abcde', 77]);
  });
});

describe('paths outside mount points', () => {
  it.each([
    ['stat', '/dev/../dev//./null', { type: 'character', size: 0 }],
    ['readdir', '/', ['dev', 'flash']],
    ['readdir', '/dev/null', 'ENOTDIR'],
    ['open', '/dev', 'EISDIR'],
    ['open', '/dev/null/', 'ENOTDIR'],
    ['open', 'pipe', 'ENOENT'],
    ['open', 7, 'EINVAL'],
    ['creat', '/dev/new', 'EROFS'],
    ['creat', '/none/new', 'ENOENT'],
    ['mkdir', '/new', 'EROFS'],
    ['remove', '/dev/null', 'EPERM'],
  ])('%s of %j gives %j', async (call, path, expected) => {
    expect(await run((sys) => attempt(sys[call](path)))).toEqual(expected);
  });
});
