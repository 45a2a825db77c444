import { AF_INET, launch, LIO_READ, LIO_WAIT, MEMERASE, O_RDWR, POLLIN, SelectList } from 'qplus-testbed';
import { SO_LINGER, SOCK_DGRAM, SOL_SOCKET } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { codeOf } from '../../support/beds.js';
import { boot, run } from '../../support/kernel.js';

const idle = function* () {};

function* things(sys) {
  const mutex = yield* sys.mutex();
  yield* mutex.lock();
  return {
    udp: yield* sys.socket(AF_INET, SOCK_DGRAM),
    raw: yield* sys.open('/dev/mtd0', O_RDWR),
    request: yield* sys.aioRead(0, 1),
    semaphore: yield* sys.semaphore(),
    mutex,
    condition: yield* sys.condition(),
    group: yield* sys.eventGroup(),
    queue: yield* sys.queue(1),
    pool: yield* sys.pool(1, 1),
  };
}

const attempt = (call) =>
  run(function* (sys) {
    return yield* call(sys, yield* things(sys));
  });

describe('a near miss of an option', () => {
  it.each([
    ['timeOut', 'timeout', (sys) => sys.select({ read: [0], timeOut: 10 })],
    ['wirte', 'write', (sys) => sys.select({ read: [0], wirte: [1], timeout: 10 })],
    ['event', 'events', (sys) => sys.poll([{ fd: 0, event: POLLIN }])],
    ['prot', 'port', (sys, { udp }) => sys.bind(udp, { prot: 9000 })],
    ['addr', 'address', (sys, { udp }) => sys.bind(udp, { addr: 'a', port: 1 })],
    ['adress', 'address', (sys, { udp }) => sys.connect(udp, { adress: 'a', port: 1 })],
    ['Port', 'port', (sys, { udp }) => sys.sendto(udp, 'x', { address: 'a', Port: 1 })],
    ['onOff', 'onoff', (sys, { udp }) => sys.setsockopt(udp, SOL_SOCKET, SO_LINGER, { onOff: 1, linger: 0 })],
    ['prio', 'priority', (sys) => sys.spawn(idle, { prio: 1 })],
    ['readonly', 'readOnly', (sys) => sys.mount('/dev/mtd0', '/mnt', { readonly: true })],
    ['lenght', 'length', (sys, { raw }) => sys.ioctl(raw, MEMERASE, { start: 0, lenght: 0 })],
    ['ofset', 'offset', (sys, { raw }) => sys.aioRead(raw, 1, { ofset: 5 })],
    ['notfy', 'notify', (sys, { raw }) => sys.aioFsync(raw, { notfy: 5 })],
    [
      'offest',
      'offset',
      (sys, { raw }) => sys.lioListio(LIO_WAIT, [{ opcode: LIO_READ, fd: raw, max: 1, offest: 1 }]),
    ],
    ['timout', 'timeout', (sys, { request }) => sys.aioSuspend([request], { timout: 1 })],
    ['timeoutMs', 'timeout', (_, { semaphore }) => semaphore.take({ timeoutMs: 1 })],
    ['time_out', 'timeout', (_, { mutex }) => mutex.lock({ time_out: 1 })],
    ['Timeout', 'timeout', (_, { condition, mutex }) => condition.wait(mutex, { Timeout: 1 })],
    ['claer', 'clear', (_, { group }) => group.wait(1, { claer: true, timeout: 1 })],
    ['timeot', 'timeout', (_, { queue }) => queue.receive({ timeot: 1 })],
    ['timeOut', 'timeout', (_, { queue }) => queue.send('room for it', { timeOut: 1 })],
    ['timeOut', 'timeout', (_, { pool }) => pool.alloc({ timeOut: 1 })],
    ['ioctrl', 'ioctl', (sys) => sys.installDriver({ name: 'x', ioctrl() {} })],
    ['select', 'selects', (sys) => sys.installDriver({ name: 'x', select: new SelectList(() => 0) })],
  ])('such as %s for %s is EINVAL (case %#)', async (typed, meant, call) => {
    await expect(attempt(call)).rejects.toThrow(
      `EINVAL: invalid argument (there is no option "${typed}"; did you mean "${meant}"?)`,
    );
  });

  it('is refused by launch, exec and waitFor', async () => {
    const { bed, exec } = await boot();
    await expect(launch({ boards: { a: {} } }, { netwrok: 'virtual' })).rejects.toThrow(
      'launch: there is no option "netwrok"; did you mean "network"?',
    );
    await expect(exec(idle, { timeOut: 1 })).rejects.toThrow(/^exec: .*did you mean "timeout"/);
    await expect(bed.waitFor(() => true, { timeOut: 1 })).rejects.toThrow(
      /^waitFor: .*did you mean "timeout"/,
    );
    await expect(bed.waitFor(() => true, 100)).rejects.toThrow(
      'waitFor: the options must be { timeout }, not 100',
    );
  });

  it('is not looked for in what is no object', async () => {
    expect(await run((sys) => codeOf(sys.mount('/dev/mtd0', '/mnt', 'rw')))).toBe('ok');
  });

  it('is not what an object has beside its options', async () => {
    const port = await attempt(function* (sys, { udp }) {
      yield* sys.bind(udp, { port: 9, ports: [9], family: 'IPv4' });
      yield* sys.poll([{ fd: udp, events: POLLIN, revents: 0 }], 0);
      yield* sys.installDriver({ name: 'x', reads: 0, opened: false, readSensor() {} });
      return (yield* sys.getsockname(udp)).port;
    });
    expect(port).toBe(9);
  });
});

describe('a call that does not exist', () => {
  it.each([
    [
      function* (sys) {
        yield* sys.slep(1);
      },
      'called slep(), and there is no such call; did you mean "sleep"?',
    ],
    [
      function* (sys) {
        sys.randum();
      },
      'called randum(), and there is no such call; did you mean "random"?',
    ],
    [
      function* (sys) {
        yield* sys.fork();
      },
      /called fork\(\), and there is no such call$/,
    ],
    [
      function* (_, { mutex }) {
        yield* mutex.acquire();
      },
      'acquire(), and there is no such call; expected lock or unlock',
    ],
  ])('is named (case %#)', async (call, message) => {
    await expect(attempt(call)).rejects.toThrow(message);
  });

  it('may be asked for, and is not blamed for a later error', async () => {
    const program = function* (sys) {
      if (sys.slep === undefined) throw new TypeError('mine');
    };
    await expect(run(program)).rejects.toThrow(/^mine$/);
  });
});
