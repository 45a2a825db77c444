import { AF_INET, AIO_ALLDONE, AIO_CANCELED, AIO_NOTCANCELED, FIONREAD, LIO_NOWAIT } from 'qplus-testbed';
import { LIO_READ, LIO_WAIT, LIO_WRITE, O_CREAT, O_RDWR, SEEK_CUR, SOCK_DGRAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { attempt, boot, chainOf, lastWake, run, start, tcpPair } from '../../support/kernel.js';

function* resultOf(sys, request) {
  yield* sys.aioSuspend([request]);
  const result = yield* attempt(sys.aioReturn(request));
  return Buffer.isBuffer(result) ? String(result) : result;
}

describe('asynchronous I/O', () => {
  it('is in progress until the data comes', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const request = yield* sys.aioRead(r, 9);
      expect(yield* sys.aioError(request)).toBe('EINPROGRESS');
      expect(yield* attempt(sys.aioReturn(request))).toBe('EINPROGRESS');
      expect(yield* attempt(sys.aioSuspend([request], { timeout: 5 }))).toBe('EAGAIN');
      yield* sys.write(w, 'hi');
      expect([yield* resultOf(sys, request), yield* sys.aioError(request)]).toEqual(['hi', null]);
    });
  });

  it('lets a task compute while the flash chip programs', async () => {
    await run(function* (sys) {
      const fd = yield* sys.open('/flash/log', O_RDWR | O_CREAT);
      const writes = [yield* sys.aioWrite(fd, 'a'.repeat(10000)), yield* sys.aioWrite(fd, 'end')];
      const sync = yield* sys.aioFsync(fd);
      const readBack = yield* sys.aioRead(fd, 9, { offset: 9999 });
      expect(yield* sys.aioError(sync)).toBe('EINPROGRESS');
      yield* sys.compute(500);
      const results = [];
      for (const request of [...writes, sync, readBack]) results.push(yield* sys.aioReturn(request));
      expect(results).toEqual([10000, 3, undefined, Buffer.from('aend')]);
    });
  });

  it("leaves the file's offset alone when it is given one, as pread and pwrite do", async () => {
    await run(function* (sys) {
      const fd = yield* sys.open('/flash/f', O_RDWR | O_CREAT);
      yield* sys.write(fd, '0123456789');
      yield* sys.lseek(fd, 1);
      expect(yield* resultOf(sys, yield* sys.aioWrite(fd, 'xy', { offset: 4 }))).toBe(2);
      expect(yield* sys.pwrite(fd, 'z', 6)).toBe(1);
      expect(String(yield* sys.pread(fd, 5, 3))).toBe('3xyz7');
      expect(yield* resultOf(sys, yield* sys.aioRead(fd, 2))).toBe('12');
      expect(yield* sys.lseek(fd, 0, SEEK_CUR)).toBe(3);
      const [r] = yield* sys.pipe();
      expect(yield* resultOf(sys, yield* sys.aioRead(r, 1, { offset: 0 }))).toBe('ESPIPE');
    });
  });

  it('writes to a stream while a read on it waits', async () => {
    await run(function* (sys) {
      const [client, fd] = yield* tcpPair(sys);
      const reads = [yield* sys.aioRead(client, 2), yield* sys.aioRead(client, 2)];
      yield* sys.aioWrite(client, 'ping');
      yield* sys.write(fd, yield* sys.read(fd, 9));
      expect([yield* resultOf(sys, reads[0]), yield* resultOf(sys, reads[1])]).toEqual(['pi', 'ng']);
    });
  });

  it.each(['serial', 'udp'])('traces a %s completion back to the call on the other board', async (kind) => {
    const { bed, exec, events } = await boot(
      {},
      { boards: { b: {} }, links: [{ serial: ['a/tty1', 'b/tty1'] }] },
    );
    const openLink = function* (sys, peer) {
      if (kind === 'serial') return yield* sys.open('/dev/tty1', O_RDWR);
      const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
      yield* sys.bind(fd, { port: 9 });
      yield* sys.connect(fd, { address: peer, port: 9 });
      return fd;
    };
    const received = exec(function* (sys) {
      const notify = yield* sys.aioOpen();
      const request = yield* sys.aioRead(yield* openLink(sys, 'b'), 9, { notify });
      yield* sys.select({ read: [notify] });
      return String(yield* sys.aioReturn(request));
    });
    await bed.board('b').exec(function* (sys) {
      yield* sys.aioWrite(yield* openLink(sys, 'a'), 'x');
    });
    expect(await received).toBe('x');
    const wake = events.findLast(({ type }) => type === 'select.wake');
    expect(wake.ready).toMatchObject([{ kind: 'aio' }]);
    expect(chainOf(events, wake).at(-1)).toMatchObject({ board: 'b', call: 'aioWrite' });
  });

  it('refuses a bad request at once', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      expect(yield* attempt(sys.aioRead(w, 1))).toBe('EBADF');
      expect(yield* attempt(sys.aioWrite(r, 'x'))).toBe('EBADF');
      expect(yield* attempt(sys.aioFsync(50))).toBe('EBADF');
      expect(yield* attempt(sys.aioRead(r, 1, { notify: w }))).toBe('EINVAL');
      expect(yield* attempt(sys.aioRead(r, 1, 5))).toBe('EINVAL');
      expect(yield* attempt(sys.aioError({ fd: r }))).toBe('EINVAL');
      expect(yield* attempt(sys.aioSuspend([]))).toBe('EINVAL');
      for (let i = 0; i < 1024; i++) yield* sys.aioRead(r, 1);
      expect(yield* attempt(sys.aioRead(r, 1))).toBe('EAGAIN');
    });
  });
});

describe('a completion descriptor', () => {
  it('is readable until every finished request is collected', async () => {
    const { exec, events } = await boot();
    await exec(function* (sys) {
      const notify = yield* sys.aioOpen();
      const [r, w] = yield* sys.pipe();
      const requests = [yield* sys.aioRead(r, 1, { notify }), yield* sys.aioRead(r, 1, { notify })];
      const isReady = function* () {
        return (yield* sys.select({ read: [notify], timeout: 0 })).read.length > 0;
      };
      expect(yield* isReady()).toBe(false);
      yield* sys.write(w, 'ab');
      expect([yield* sys.aioCompleted(notify), yield* sys.ioctl(notify, FIONREAD)]).toEqual([requests, 2]);
      yield* sys.aioReturn(requests[0]);
      expect(yield* isReady()).toBe(true);
      yield* sys.aioReturn(requests[1]);
      expect(yield* isReady()).toBe(false);
      yield* sys.aioRead(r, 1, { notify });
      yield* sys.write(w, 'c');
      yield* isReady();
    });
    expect(lastWake(events)).toEqual(['select.wake', 'syscall write']);
  });

  it('may be closed before or after its requests end, and leaks nothing', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const before = yield* sys.inspect();
      const notify = yield* sys.aioOpen();
      yield* sys.aioRead(r, 1, { notify });
      const late = yield* sys.aioRead(r, 1, { notify });
      yield* sys.write(w, 'a');
      yield* sys.close(notify);
      yield* sys.write(w, 'b');
      expect(yield* resultOf(sys, late)).toBe('b');
      expect(yield* sys.inspect()).toEqual(before);
    });
  });
});

describe('lioListio', () => {
  it('waits for all, each with its own outcome', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const [gone, broken] = yield* sys.pipe();
      yield* sys.close(gone);
      const requests = yield* sys.lioListio(LIO_WAIT, [
        { opcode: LIO_READ, fd: r, max: 9 },
        { opcode: LIO_WRITE, fd: broken, data: 'x' },
        { opcode: LIO_WRITE, fd: w, data: 'abc' },
      ]);
      const errors = [];
      for (const request of requests) errors.push(yield* sys.aioError(request));
      expect([errors, yield* resultOf(sys, requests[0])]).toEqual([[null, 'EPIPE', null], 'abc']);
    });
  });

  it('starts none if one entry is bad', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const entries = [
        { opcode: LIO_WRITE, fd: w, data: 'x' },
        { opcode: LIO_READ, fd: 50, max: 1 },
      ];
      expect(yield* attempt(sys.lioListio(LIO_NOWAIT, entries))).toBe('EBADF');
      expect(yield* sys.ioctl(r, FIONREAD)).toBe(0);
    });
  });
});

describe('a request that is cut short', () => {
  it('takes no data once cancelled, and the next in line goes on', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const [first, second] = [yield* sys.aioRead(r, 9), yield* sys.aioRead(r, 9)];
      expect(yield* attempt(sys.aioCancel(w, first))).toBe('EINVAL');
      expect(yield* sys.aioCancel(r, first)).toBe(AIO_CANCELED);
      expect(yield* sys.aioError(first)).toBe('ECANCELED');
      yield* sys.write(w, 'kept');
      expect([yield* resultOf(sys, second), yield* sys.aioCancel(r)]).toEqual(['kept', AIO_ALLDONE]);
    });
  });

  it('goes on if it is a write that has begun', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const [begun, queued] = [yield* sys.aioWrite(w, Buffer.alloc(70000)), yield* sys.aioWrite(w, 'x')];
      expect(yield* sys.aioCancel(w)).toBe(AIO_NOTCANCELED);
      yield* sys.read(r, 65536);
      expect([yield* resultOf(sys, begun), yield* resultOf(sys, queued)]).toEqual([70000, 'ECANCELED']);
    });
  });

  it.each([0, 100])(
    'ends with its descriptor at priority %i, and never sees the next file there',
    async (priority) => {
      await run(function* (sys) {
        yield* sys.setPriority(yield* sys.self(), priority);
        const [r] = yield* sys.pipe();
        const requests = [yield* sys.aioRead(r, 9), yield* sys.aioRead(r, 9)];
        yield* sys.close(r);
        const [again, w] = yield* sys.pipe();
        yield* sys.write(w, 'new');
        for (const request of requests) expect(yield* resultOf(sys, request)).toBe('EBADF');
        expect([again, yield* sys.ioctl(again, FIONREAD)]).toEqual([r, 3]);
      });
    },
  );

  it('ends with a submitter that is killed, but outlives one that returns', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const orphans = [];
      const killed = yield* start(sys, function* () {
        orphans.push(yield* sys.aioRead(r, 9), yield* sys.aioRead(r, 9));
        yield* sys.sleep(Infinity);
      });
      const survivor = yield* sys.join(yield* start(sys, () => sys.aioRead(r, 9)));
      yield* sys.kill(killed);
      yield* sys.write(w, 'data');
      for (const request of orphans) expect(yield* resultOf(sys, request)).toBe('ECANCELED');
      expect(yield* resultOf(sys, survivor)).toBe('data');
    });
  });
});
