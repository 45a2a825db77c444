import { FIONREAD, O_CREAT, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY, PIPE_BUF, POLLERR } from 'qplus-testbed';
import { POLLHUP, POLLIN, POLLOUT } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { attempt, boot, lastWake, run, start } from '../../support/kernel.js';

function* revents(sys, fd) {
  return (yield* sys.poll([{ fd, events: POLLIN | POLLOUT }], 0))[0].revents;
}

function* readAll(sys, fd, max) {
  const chunks = [];
  for (let data; (data = yield* sys.read(fd, max)).length > 0;) chunks.push(data);
  return Buffer.concat(chunks);
}

describe('a pipe', () => {
  it('carries a write far larger than itself', async () => {
    const data = Buffer.from(Array.from({ length: 300_001 }, (_, i) => i % 251));
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const reader = yield* start(sys, () => readAll(sys, r, 7001), { priority: 200 });
      expect(yield* sys.write(w, data)).toBe(data.length);
      yield* sys.close(w);
      expect((yield* sys.join(reader)).equals(data)).toBe(true);
    });
  });

  it('never mixes writes of up to PIPE_BUF bytes', async () => {
    const size = PIPE_BUF - 7;
    const all = await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      for (const letter of 'abc') {
        const own = yield* sys.dup(w);
        yield* start(sys, function* () {
          for (let i = 0; i < 20; i++) yield* sys.write(own, letter.repeat(size));
          yield* sys.close(own);
        });
      }
      yield* sys.close(w);
      return String(yield* readAll(sys, r, 1000));
    });
    expect(all.replace(new RegExp(`(.)\\1{${size - 1}}`, 'g'), '#')).toBe('#'.repeat(60));
  });

  it('gives EPIPE to a writer blocked on a full pipe when the last read end closes', async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const copy = yield* sys.dup(r);
      const partly = yield* start(sys, () => sys.write(w, Buffer.alloc(70000)));
      const blocked = yield* start(sys, () => sys.write(w, 'x'));
      yield* sys.close(r);
      expect(blocked.state).toBe('waiting');
      yield* sys.close(copy);
      expect([yield* sys.join(blocked), yield* sys.join(partly)]).toEqual(['EPIPE', 65536]);
    });
  });

  it("shows Linux's poll bits", async () => {
    await run(function* (sys) {
      const [r, w] = yield* sys.pipe();
      expect([yield* revents(sys, r), yield* revents(sys, w)]).toEqual([0, POLLOUT]);
      yield* sys.write(w, 'ab');
      yield* sys.close(w);
      expect([yield* revents(sys, r), yield* sys.ioctl(r, FIONREAD)]).toEqual([POLLIN | POLLHUP, 2]);
      yield* sys.read(r, 2);
      expect([yield* revents(sys, r), yield* sys.fstat(r)]).toEqual([POLLHUP, { type: 'fifo', size: 0 }]);
      const [gone, orphan] = yield* sys.pipe();
      yield* sys.close(gone);
      expect(yield* revents(sys, orphan)).toBe(POLLOUT | POLLERR);
    });
  });

  it('takes both descriptors or neither', async () => {
    await run(
      function* (sys) {
        expect(yield* attempt(sys.pipe())).toBe('EMFILE');
        expect(yield* sys.open('/dev/null')).toBe(3);
      },
      { limits: { files: 4 } },
    );
  });

  const causes = {
    write: (sys, r, w) => [{ read: [r] }, () => sys.write(w, 'x')],
    close: (sys, r, w) => [{ read: [r] }, () => sys.close(w)],
    read: (sys, r, w) => [{ write: [w] }, () => sys.read(r, 4096)],
  };

  it.each(
    Object.keys(causes).flatMap((call) => [
      [call, 'before'],
      [call, 'during'],
    ]),
  )('puts a wake-up down to the %s that came %s the select', async (call, when) => {
    const { exec, events } = await boot();
    await exec(function* (sys) {
      const [r, w] = yield* sys.pipe();
      const [sets, act] = causes[call](sys, r, w);
      if (sets.write) yield* sys.write(w, Buffer.alloc(65536));
      yield* start(sys, act, { priority: when === 'before' ? 50 : 200 });
      yield* sys.select(sets);
    });
    expect(lastWake(events)).toEqual(['select.wake', `syscall ${call}`]);
  });
});

describe('a named pipe', () => {
  it.each(['/dev/log', '/tmp/run/log', '/flash/log'])('works at %s until it is removed', async (path) => {
    await run(function* (sys) {
      yield* sys.mkfifo(path);
      expect(yield* attempt(sys.mkfifo(path))).toBe('EEXIST');
      expect(yield* sys.stat(path)).toEqual({ type: 'fifo', size: 0 });
      expect(yield* sys.readdir(path.replace('/log', ''))).toContain('log');
      const opener = yield* start(sys, () => sys.open(path, O_RDONLY));
      expect(opener.state).toBe('waiting');
      const w = yield* sys.creat(path);
      const r = yield* sys.join(opener);
      yield* sys.remove(path);
      expect(yield* attempt(sys.open(path))).toBe('ENOENT');
      yield* sys.write(w, 'still open');
      expect(String(yield* sys.read(r, 99))).toBe('still open');
    });
  });

  it('opens without blocking as Linux does', async () => {
    await run(function* (sys) {
      yield* sys.mkfifo('/tmp/f');
      expect(yield* attempt(sys.open('/tmp/f', O_WRONLY | O_NONBLOCK))).toBe('ENXIO');
      const r = yield* sys.open('/tmp/f', O_RDONLY | O_NONBLOCK);
      expect([(yield* sys.read(r, 1)).length, yield* revents(sys, r)]).toEqual([0, 0]);
      const w = yield* sys.open('/tmp/f', O_WRONLY);
      expect(yield* attempt(sys.read(r, 1))).toBe('EAGAIN');
      yield* sys.write(w, 'forgotten');
      yield* sys.close(w);
      expect(yield* revents(sys, r)).toBe(POLLIN | POLLHUP);
      yield* sys.close(r);
      expect(yield* revents(sys, yield* sys.open('/tmp/f', O_RDWR))).toBe(POLLOUT);
    });
  });

  it('serves a blocked reader whose writer has come, gone and removed it', async () => {
    await run(function* (sys) {
      yield* sys.mkfifo('/tmp/f');
      const reader = yield* start(
        sys,
        function* () {
          return String(yield* readAll(sys, yield* sys.open('/tmp/f'), 99));
        },
        { priority: 200 },
      );
      yield* sys.sleep(1);
      const w = yield* sys.open('/tmp/f', O_WRONLY);
      yield* sys.write(w, 'brief');
      yield* sys.close(w);
      yield* sys.remove('/tmp/f');
      expect(yield* sys.join(reader)).toBe('brief');
    });
  });

  it('does not count a reader that was killed while opening', async () => {
    await run(function* (sys) {
      yield* sys.mkfifo('/tmp/f');
      yield* sys.kill(yield* start(sys, () => sys.open('/tmp/f')));
      expect(yield* attempt(sys.open('/tmp/f', O_WRONLY | O_NONBLOCK))).toBe('ENXIO');
    });
  });

  it('respects the files and folders around it', async () => {
    await run(function* (sys) {
      yield* sys.close(yield* sys.open('/flash/file', O_CREAT));
      yield* sys.mkdir('/flash/run');
      yield* sys.mkfifo('/flash/run/f');
      const refused = {
        '/flash/file': 'EEXIST',
        '/flash': 'EEXIST',
        '/dev': 'EEXIST',
        '/flash/none/f': 'ENOENT',
        '/tmp/f/': 'ENOENT',
        '': 'ENOENT',
        '/flash/file/f': 'ENOTDIR',
        '/dev/null/f': 'ENOTDIR',
      };
      for (const [path, code] of Object.entries(refused))
        expect([path, yield* attempt(sys.mkfifo(path))]).toEqual([path, code]);
      expect(yield* attempt(sys.rmdir('/flash/run'))).toBe('ENOTEMPTY');
      expect(yield* attempt(sys.rename('/flash/run', '/flash/ran'))).toBe('EBUSY');
      expect(yield* attempt(sys.mkdir('/flash/run/f'))).toBe('EEXIST');
    });
  });
});
