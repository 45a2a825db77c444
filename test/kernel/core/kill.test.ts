import { AF_INET, LIO_READ, LIO_WAIT, MEMERASE, O_CREAT, O_RDWR, O_WRONLY, POLLIN } from 'qplus-testbed';
import { SOCK_DGRAM, SOCK_STREAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import ir from '../../../topologies/remote-control/ir.js';
import { attempt, boot, run, start, tcpPair } from '../../support/kernel.js';

describe('a killed task', () => {
  it('runs its finally blocks, and never what follows them', async () => {
    const steps = [];
    await run(function* (sys) {
      const task = yield* start(sys, function* () {
        try {
          yield* sys.sleep(100);
        } finally {
          yield* sys.sleep(5);
          steps.push('cleaned up');
        }
        steps.push('went on');
      });
      yield* sys.kill(task);
      yield* sys.kill(task);
      expect(yield* attempt(sys.join(task))).toBe('ECANCELED');
    });
    expect(steps).toEqual(['cleaned up']);
  });

  it('stops at once if it killed itself, is computing, is suspended or has not begun', async () => {
    const steps = [];
    await run(function* (sys) {
      const programs = [
        function* () {
          yield* sys.kill(yield* sys.self());
        },
        () => sys.compute(1000),
        () => sys.suspend(),
        function* () {},
      ];
      for (const [index, program] of programs.entries()) {
        const task = yield* start(
          sys,
          function* () {
            yield* program();
            steps.push(index);
          },
          { priority: 200 },
        );
        if (index < 3) yield* sys.sleep(1);
        yield* sys.kill(task);
        expect(task.ending).toEqual({ outcome: 'killed' });
      }
      expect(sys.now()).toBe(3);
    });
    expect(steps).toEqual([]);
  });

  it.each([
    ['256 calls', (sys) => sys.self(), { calls: 256, time: 0 }],
    ['2 s of waiting', (sys) => sys.sleep(300), { calls: 6, time: 2000 }],
    ['2 s of computing', (sys) => sys.compute(1500), { calls: 1, time: 2000 }],
  ])('is abandoned after %s if it will not end, and its locks pass on', async (_, call, expected) => {
    await run(function* (sys) {
      const mutex = yield* sys.mutex();
      let calls = 0;
      const stubborn = yield* start(sys, function* () {
        yield* mutex.lock();
        for (let next = () => sys.sleep(Infinity); ; next = () => call(sys)) {
          try {
            yield* next();
            calls++;
          } catch {
            continue;
          }
        }
      });
      yield* sys.kill(stubborn);
      yield* mutex.lock();
      expect({ calls, time: Math.floor(sys.now()) }).toEqual(expected);
    });
  });

  it('finishes a file system update first, and then has its full time to clean up', async () => {
    await run(
      function* (sys) {
        const fd = yield* sys.creat('/flash/f');
        let cleanedUp = false;
        const writer = yield* start(sys, function* () {
          try {
            yield* sys.write(fd, 'whole');
          } finally {
            yield* sys.sleep(1999);
            cleanedUp = true;
          }
        });
        yield* sys.kill(writer);
        expect(yield* attempt(sys.join(writer))).toBe('ECANCELED');
        expect([cleanedUp, (yield* sys.fstat(fd)).size]).toEqual([true, 5]);
      },
      { flash: { 'program-time': '1s' } },
    );
  });

  it('is not what a power cut makes: no finally block runs', async () => {
    const { board, exec, bed } = await boot();
    const steps = [];
    await exec((sys) =>
      start(sys, function* () {
        try {
          yield* sys.sleep(5);
        } finally {
          steps.push('finally');
        }
      }),
    );
    board.powerOff();
    await bed.advance(10);
    expect(steps).toEqual([]);
  });
});

function* socketOf(sys, type) {
  const fd = yield* sys.socket(AF_INET, type);
  yield* sys.bind(fd, { port: 9 });
  if (type === SOCK_STREAM) yield* sys.listen(fd, 1);
  return fd;
}

function* first(pair) {
  return (yield* pair)[0];
}

function* second(pair) {
  return (yield* pair)[1];
}

function* fifo(sys) {
  yield* sys.mkfifo('/tmp/f');
  return '/tmp/f';
}

function* heldMutex(sys) {
  const mutex = yield* sys.mutex();
  yield* mutex.lock();
  return mutex;
}

function* fullQueue(sys) {
  const queue = yield* sys.queue(1);
  yield* queue.send(0);
  return queue;
}

function* emptyPool(sys) {
  const pool = yield* sys.pool(1, 1);
  yield* pool.alloc();
  return pool;
}

function* remote(sys) {
  yield* ir(sys);
  return yield* sys.open('/dev/ir0');
}

function* sendingPort(sys) {
  const fd = yield* sys.open('/dev/tty1', O_RDWR);
  yield* sys.write(fd, 'x'.repeat(1000));
  return fd;
}

/** A file, while another task keeps the chip busy. */
function* busyFile(sys) {
  const fd = yield* sys.open('/flash/f', O_RDWR | O_CREAT);
  yield* sys.mkdir('/flash/d');
  yield* start(sys, () => sys.write(fd, Buffer.alloc(20000, 'x')), { name: 'busy' });
  return fd;
}

function* everyKind(sys) {
  const udp = yield* socketOf(sys, SOCK_DGRAM);
  const pairs = [yield* tcpPair(sys), yield* sys.pipe(), yield* sys.openpty()];
  return [0, udp, ...pairs.map(([fd]) => fd), yield* remote(sys), yield* sys.aioOpen(), yield* busyFile(sys)];
}

function* none() {}

const BIG = Buffer.alloc(1_000_000, 'x');
const TIMEOUT = { timeout: 3_600_000 };
const udp = (sys) => socketOf(sys, SOCK_DGRAM);
const tty = (sys) => sys.open('/dev/tty1', O_RDWR);
const mtd = (sys) => sys.open('/dev/mtd0', O_RDWR);
const readEnd = (sys) => first(sys.pipe());

/** For each: what to prepare, and the call that then blocks. */
const BLOCKING_CALLS = {
  sleep: [none, (sys) => sys.sleep(3_600_000)],
  join: [(sys) => sys.self(), (sys, task) => sys.join(task)],
  'semaphore take': [(sys) => sys.semaphore(), (_, semaphore) => semaphore.take(TIMEOUT)],
  'mutex lock': [heldMutex, (_, mutex) => mutex.lock(TIMEOUT)],
  'event group wait': [(sys) => sys.eventGroup(), (_, group) => group.wait(1, TIMEOUT)],
  'queue send': [fullQueue, (_, queue) => queue.send(1, TIMEOUT)],
  'queue receive': [(sys) => sys.queue(1), (_, queue) => queue.receive(TIMEOUT)],
  'pool alloc': [emptyPool, (_, pool) => pool.alloc(TIMEOUT)],
  select: [everyKind, (sys, fds) => sys.select({ read: fds, except: fds, ...TIMEOUT })],
  poll: [
    everyKind,
    (sys, fds) =>
      sys.poll(
        fds.map((fd) => ({ fd, events: POLLIN })),
        3_600_000,
      ),
  ],
  'pipe read': [readEnd, (sys, fd) => sys.read(fd, 1)],
  'pipe write': [(sys) => second(sys.pipe()), (sys, fd) => sys.write(fd, BIG)],
  'open of a named pipe to read': [fifo, (sys, path) => sys.open(path)],
  'open of a named pipe to write': [fifo, (sys, path) => sys.open(path, O_WRONLY)],
  aioSuspend: [
    readEnd,
    function* (sys, fd) {
      yield* sys.aioSuspend([yield* sys.aioRead(fd, 1), yield* sys.aioRead(fd, 1)], TIMEOUT);
    },
  ],
  lioListio: [udp, (sys, fd) => sys.lioListio(LIO_WAIT, [{ opcode: LIO_READ, fd, max: 1 }])],
  "a user's driver": [remote, (sys, fd) => sys.read(fd, 1)],
  'serial read': [tty, (sys, fd) => sys.read(fd, 1)],
  'serial write': [tty, (sys, fd) => sys.write(fd, BIG)],
  print: [none, (sys) => sys.print(BIG)],
  tcdrain: [sendingPort, (sys, fd) => sys.tcdrain(fd)],
  'master read': [(sys) => first(sys.openpty()), (sys, fd) => sys.read(fd, 1)],
  'master write': [(sys) => first(sys.openpty()), (sys, fd) => sys.write(fd, 'x\n'.repeat(10000))],
  'slave read': [(sys) => second(sys.openpty()), (sys, fd) => sys.read(fd, 1)],
  'slave write': [(sys) => second(sys.openpty()), (sys, fd) => sys.write(fd, BIG)],
  recvfrom: [udp, (sys, fd) => sys.recvfrom(fd, 1)],
  accept: [(sys) => socketOf(sys, SOCK_STREAM), (sys, fd) => sys.accept(fd)],
  connect: [
    (sys) => sys.socket(AF_INET, SOCK_STREAM),
    (sys, fd) => sys.connect(fd, { address: 'b', port: 9 }),
  ],
  recv: [(sys) => first(tcpPair(sys)), (sys, fd) => sys.recv(fd, 1)],
  send: [(sys) => first(tcpPair(sys)), (sys, fd) => sys.send(fd, Buffer.alloc(2e7))],
  'raw flash write': [mtd, (sys, fd) => sys.write(fd, 'x'.repeat(1000))],
  'raw flash erase': [mtd, (sys, fd) => sys.ioctl(fd, MEMERASE, { start: 0, length: 262144 })],
  mkfs: [none, (sys) => sys.mkfs('/dev/mtd0')],
  creat: [none, (sys) => sys.creat('/flash/new')],
  'file read': [busyFile, (sys, fd) => sys.read(fd, 1)],
  'file write': [busyFile, (sys, fd) => sys.write(fd, 'x')],
  ftruncate: [busyFile, (sys, fd) => sys.ftruncate(fd, 1)],
  fsync: [busyFile, (sys, fd) => sys.fsync(fd)],
  remove: [busyFile, (sys) => sys.remove('/flash/f')],
  rename: [busyFile, (sys) => sys.rename('/flash/f', '/flash/g')],
  mkdir: [busyFile, (sys) => sys.mkdir('/flash/e')],
  rmdir: [busyFile, (sys) => sys.rmdir('/flash/d')],
};

describe('a kill at every blocking call', () => {
  it.each(Object.entries(BLOCKING_CALLS))('leaves nothing behind in %s', async (_, [prepare, call]) => {
    const { bed, exec } = await boot({}, { boards: { b: {} } });
    await exec(function* (sys) {
      const subject = yield* prepare(sys);
      const before = yield* sys.inspect();
      const victim = yield* start(sys, () => call(sys, subject), { priority: 60 });
      const queue = victim.list;
      expect([victim.state, queue.first]).toEqual(['waiting', victim]);
      yield* sys.kill(victim);
      expect(yield* attempt(sys.join(victim))).toBe('ECANCELED');
      expect([queue.first, victim.list, (yield* sys.self()).priority]).toEqual([undefined, undefined, 100]);
      yield* sys.sleep(60_000);

      const after = yield* sys.inspect();
      expect([after.selects, after.tasks.length, after.memory.used.stacks]).toEqual([[], 1, 8192]);
      expect(after.descriptors.map(({ fd }) => fd)).toEqual(before.descriptors.map(({ fd }) => fd));
      const { files } = bed.simulation.board('a').kernel.io;
      expect(files.descriptors.filter(({ first, others }) => first || others?.length)).toEqual([]);
      for (const { fd } of after.descriptors) yield* sys.close(fd);
      yield* sys.sleep(600_000);
    });
    expect(bed.simulation.clock.isSpent).toBe(true);
  });

  it('leaves no select list, timer or memory after ten thousand kills inside select', async () => {
    const { bed, exec } = await boot({}, {}, { traced: false });
    await exec(function* (sys) {
      const read = [0, yield* readEnd(sys), yield* udp(sys)];
      const before = yield* sys.inspect();
      for (let i = 0; i < 10_000; i++)
        yield* sys.kill(yield* start(sys, () => sys.select({ read, ...TIMEOUT })));
      expect(yield* sys.inspect()).toEqual(before);
    });
    expect(bed.simulation.clock.isSpent).toBe(true);
  });
});
