import { AF_INET, F_SETFL, FIONREAD, MEMERASE, O_CREAT, O_NONBLOCK, O_RDWR, POLLIN } from 'qplus-testbed';
import { POLLNVAL, POLLOUT, SOCK_DGRAM, SOCK_STREAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { wallClock } from '../../../src/common/host-time.js';
import ir from '../../../topologies/remote-control/ir.js';
import { NETWORKS } from '../../support/beds.js';
import { attempt, boot, chainOf, lastWake, run, start } from '../../support/kernel.js';

const NOTHING = { read: [], write: [], except: [] };

describe('select', () => {
  it.each([9, 0.3, 0.0001])(
    'never returns before a timeout of %f ms, on the wall clock either',
    async (timeout) => {
      const { exec } = await boot({}, {}, { network: 'host' });
      await exec(function* (sys) {
        for (let i = 0; i < 5; i++) {
          const [began, beganOnWall] = [sys.now(), wallClock()];
          expect(yield* sys.select({ read: [0], timeout })).toEqual(NOTHING);
          expect(wallClock() - beganOnWall).toBeGreaterThanOrEqual(timeout);
          expect(sys.now() - began).toBeGreaterThanOrEqual(timeout - 1e-9);
        }
      });
    },
  );

  it('reports only what is ready, once, in the order asked', async () => {
    await run(function* (sys) {
      const [[r1, w1], [r2], [r3, w3]] = [yield* sys.pipe(), yield* sys.pipe(), yield* sys.pipe()];
      yield* sys.write(w1, 'x');
      yield* sys.write(w3, 'x');
      const ready = yield* sys.select({ read: [r3, r2, r1, r3], write: [w1, r1], except: [r1, r2] });
      expect(ready).toEqual({ read: [r3, r1], write: [w1], except: [] });
    });
  });

  it('gives EBADF when another task closes a descriptor, whose slot is then free', async () => {
    const { exec, events } = await boot();
    await exec(function* (sys) {
      const [r] = yield* sys.pipe();
      const selector = yield* start(sys, () => sys.select({ read: [0, r] }), { priority: 200 });
      yield* sys.sleep(1);
      yield* sys.close(r);
      expect(yield* sys.open('/dev/null')).toBe(r);
      expect([(yield* sys.inspect()).selects, yield* sys.join(selector)]).toEqual([[], 'EBADF']);
    });
    expect(lastWake(events)).toEqual(['select.wake', 'syscall close']);
  });

  it('waits on, to the same deadline, if another task takes the data first', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const selector = yield* start(sys, () => sys.select({ read: [r], timeout: 10 }), { priority: 200 });
      yield* sys.sleep(4);
      yield* sys.write(w, 'x');
      yield* sys.read(r, 1);
      expect([yield* sys.join(selector), sys.now()]).toEqual([NOTHING, 10]);
    });
  });

  it('finds a serial port writable when idle, not when full, and again as it drains', async () => {
    await run(function* (sys) {
      const tty = yield* sys.open('/dev/tty1', O_RDWR);
      yield* sys.fcntl(tty, F_SETFL, O_NONBLOCK);
      expect((yield* sys.select({ write: [tty], timeout: 0 })).write).toEqual([tty]);
      while ((yield* attempt(sys.write(tty, 'x'.repeat(1000)))) !== 'EAGAIN');
      expect(yield* sys.select({ write: [tty], timeout: 0 })).toEqual(NOTHING);
      expect((yield* sys.select({ write: [tty] })).write).toEqual([tty]);
      expect(yield* sys.write(tty, 'x')).toBe(1);
    });
  });

  it('puts a timeout down to itself, and not to whatever woke the task before', async () => {
    const { exec, events } = await boot();
    const waitOut = (timeout) => exec((sys) => sys.select({ read: [0], timeout }));
    await waitOut(0);
    expect(lastWake(events)).toEqual(['select.wake', 'select.wait', 'syscall select']);
    await waitOut(1);
    expect(lastWake(events)).toEqual(['select.wake', 'timer', 'select.wait', 'syscall select']);
  });

  it.each([[[0]], [{ read: 0 }], [{ reads: [0] }], [{ timeout: -1 }], [{ timeout: '5' }], [null]])(
    'refuses %j',
    async (options) => expect(await run((sys) => attempt(sys.select(options)))).toBe('EINVAL'),
  );
});

describe('poll', () => {
  it('skips a negative descriptor, and marks one that is not open', async () => {
    const entries = [-1, 0, 40].map((fd) => ({ fd, events: POLLIN | POLLOUT }));
    const result = await run((sys) => sys.poll(entries));
    expect(result.map(({ revents }) => revents)).toEqual([0, POLLOUT, POLLNVAL]);
    expect(await run((sys) => attempt(sys.poll([0])))).toBe('EINVAL');
  });
});

describe('a blocked read', () => {
  it("gets EBADF when its descriptor is closed, and never the next file's data", async () => {
    await run(function* (sys) {
      const [r] = yield* sys.pipe();
      const reader = yield* start(sys, () => sys.read(r, 9), { priority: 200 });
      yield* sys.sleep(1);
      yield* sys.close(r);
      const [again, w] = yield* sys.pipe();
      yield* sys.write(w, 'new');
      expect([again, yield* sys.join(reader), yield* sys.ioctl(again, FIONREAD)]).toEqual([r, 'EBADF', 3]);
    });
  });

  it('goes on when only a duplicate is closed', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const reader = yield* start(sys, () => sys.read(r, 9));
      yield* sys.close(yield* sys.dup(r));
      yield* sys.write(w, 'x');
      expect(String(yield* sys.join(reader))).toBe('x');
    });
  });
});

describe('one select over every kind of descriptor', () => {
  it.each(NETWORKS)('wakes for each alone, and knows why (%s)', async (network) => {
    const links = [{ serial: ['a/tty1', 'b/tty1'] }];
    const { bed, board, exec, events } = await boot({}, { boards: { b: {} }, links }, { network });
    const onB = (program) => bed.board('b').exec(program);
    const fds = await exec(function* (sys) {
      yield* ir(sys);
      const [udp, listener] = [
        yield* sys.socket(AF_INET, SOCK_DGRAM),
        yield* sys.socket(AF_INET, SOCK_STREAM),
      ];
      for (const fd of [udp, listener]) yield* sys.bind(fd, { port: 9 });
      yield* sys.listen(listener, 1);
      const [[pipe, pipeIn], [master, pty]] = [yield* sys.pipe(), yield* sys.openpty()];
      const [serial, remote] = [yield* sys.open('/dev/tty1'), yield* sys.open('/dev/ir0')];
      const file = yield* sys.open('/flash/log', O_RDWR | O_CREAT);
      return { udp, listener, pipe, pipeIn, master, pty, serial, remote, file };
    });
    const a9 = { address: 'a', port: 9 };
    const client = await onB(function* (sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
      yield* sys.connect(fd, a9);
      return fd;
    });
    const { fd: tcp } = await exec((sys) => sys.accept(fds.listener));
    const read = [fds.serial, fds.udp, tcp, fds.pipe, fds.pty, fds.remote, fds.file];
    // A file is ready whenever the chip is idle, so an erase keeps it busy until the last round.
    const mtd = await exec((sys) => sys.open('/dev/mtd0', O_RDWR | O_NONBLOCK));
    await exec((sys) => sys.ioctl(mtd, MEMERASE, { start: 0, length: 131072 }));
    const sendDatagram = function* (sys) {
      yield* sys.sendto(yield* sys.socket(AF_INET, SOCK_DGRAM), 'x', a9);
    };
    const writeSerial = function* (sys) {
      yield* sys.write(yield* sys.open('/dev/tty1', O_RDWR), 'x');
    };
    const rounds = [
      [fds.serial, 'serial', () => onB(writeSerial), { board: 'b', call: 'write' }],
      [fds.udp, 'socket', () => onB(sendDatagram), { board: 'b', call: 'sendto' }],
      [tcp, 'socket', () => onB((sys) => sys.send(client, 'x')), { board: 'b', call: 'send' }],
      [fds.pipe, 'pipe', () => exec((sys) => sys.write(fds.pipeIn, 'x')), { call: 'write', fd: fds.pipeIn }],
      [fds.pty, 'pty', () => exec((sys) => sys.write(fds.master, 'x\n')), { call: 'write', fd: fds.master }],
      [fds.remote, 'ir', () => board.interrupt(5, 'power'), { type: 'stimulus' }],
      [fds.file, 'flash', () => {}, { call: 'ioctl', fd: mtd }],
    ];

    for (const [fd, kind, act, origin] of rounds) {
      const selected = exec(function* (sys) {
        const ready = yield* sys.select({ read });
        yield* sys.read(fd, 99);
        return ready;
      });
      await bed.waitFor(({ type }) => type === 'select.wait');
      await act();
      expect(await selected).toEqual({ ...NOTHING, read: [fd] });
      const wake = events.findLast(({ type }) => type === 'select.wake');
      expect(wake.ready).toEqual([{ fd, for: 'read', kind }]);
      expect(chainOf(events, wake).at(-1)).toMatchObject(origin);
    }
  });
});
