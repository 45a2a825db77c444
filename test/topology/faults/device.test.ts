// What the faults inside a board do to a TypeScript program. test/c/runtime/faults.long.test.ts has the same for C.

import { AF_INET, FIONREAD, MEMERASE, MSG_DONTWAIT, MSG_WAITALL, O_RDWR, SOCK_DGRAM } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { codeOf } from '../../support/beds.js';
import { KIB, noise, writeFile } from '../../support/flash.js';
import { boot, tcpPair } from '../../support/kernel.js';
import { problemsOf } from '../../support/topology.js';

const START = Date.UTC(2026, 0);

function* clocks(sys) {
  return [sys.now() - (yield* sys.sysconf()).booted, Date.now()];
}

describe('step-clock', () => {
  test('moves the date and what waits for one, and not the uptime', async () => {
    const { board, exec } = await boot({}, { scenario: [{ at: 100, 'step-clock': 'a', by: '1h' }] });
    await exec(function* (sys) {
      yield* codeOf((yield* sys.semaphore()).take({ until: START + 60_000 }));
    });
    expect(await exec(clocks)).toEqual([100, START + 3_600_100]);
    board.stepClock('-2h');
    expect(await exec(clocks)).toEqual([100, START - 3_599_900]);
  });
});

describe('wrap-clock', () => {
  test('starts every boot shortly before a wrap of the uptime', async () => {
    const { bed, board, exec } = await boot({}, { scenario: [{ at: 0, 'wrap-clock': 'a', in: '2s' }] });
    await bed.advance(2000);
    expect(await exec(clocks)).toEqual([2 ** 32, START + 2000]);
    board.reboot();
    expect(await exec(clocks)).toEqual([2 ** 32 - 2000, START + 2000]);
  });

  test('reboots a running board for an uptime, and not for a date', async () => {
    const { bed, board, exec, events } = await boot();
    const boots = () => events.filter(({ type, state }) => type === 'power' && state === 'on').length;
    await bed.advance(5);
    board.wrapClock('y2038', { in: 1000 });
    expect([await exec(clocks), boots()]).toEqual([[5, 2 ** 31 * 1000 - 1000], 1]);
    board.wrapClock('int32-ms', { in: 1000 });
    expect([(await exec(clocks))[0], boots()]).toEqual([2 ** 31 - 1000, 2]);
  });
});

describe('exhaust', () => {
  const REQUESTS = {
    ram: ['ENOMEM', (sys) => sys.alloc(100)],
    files: ['EMFILE', (sys) => sys.socket(AF_INET, SOCK_DGRAM)],
    flash: ['ENOSPC', (sys) => sys.mkdir(`/flash/${sys.random()}`)],
  };

  test.each(Object.keys(REQUESTS))('%s serves the spare requests, then none until it ends', async (of) => {
    const { bed, board, exec } = await boot();
    const [code, request] = REQUESTS[of];
    const thrice = function* (sys) {
      return [yield* codeOf(request(sys)), yield* codeOf(request(sys)), yield* codeOf(request(sys))];
    };
    board.exhaust(of, { for: '1s', spare: 1 });
    expect(await exec(thrice)).toEqual(['ok', code, code]);
    await bed.advance(1000);
    expect(await exec(thrice)).toEqual(['ok', 'ok', 'ok']);
  });

  test.each([
    ['ram', 'ok'],
    ['files', 'ok'],
    ['flash', 'ENOSPC'],
  ])('after a reboot, %s gives %s', async (of, code) => {
    const { board, exec } = await boot();
    board.exhaust(of);
    board.reboot();
    expect(await exec((sys) => codeOf(REQUESTS[of][1](sys)))).toBe(code);
  });

  test('a full flash says so, and still lets files be read, renamed and removed', async () => {
    const { board, exec } = await boot({ flash: { files: { '/flash/a': 'text' } } });
    board.exhaust('flash');
    await exec(function* (sys) {
      expect((yield* sys.statfs('/flash')).free).toBe(0);
      yield* sys.rename('/flash/a', '/flash/b');
      expect(String(yield* sys.read(yield* sys.open('/flash/b'), 9))).toBe('text');
      yield* sys.remove('/flash/b');
    });
  });
});

test('wear gives EIO on the same raw blocks each time, and leaves the others alone', async () => {
  const { board, exec } = await boot({ flash: { size: '1MiB', 'erase-size': '4KiB' } });
  function* tryBlocks(sys) {
    const [fd, codes] = [yield* sys.open('/dev/mtd0', O_RDWR), []];
    for (let start = 0; start < 64 * KIB; start += 4 * KIB) {
      const erased = yield* codeOf(sys.ioctl(fd, MEMERASE, { start, length: 4 * KIB }));
      const written = yield* codeOf(sys.pwrite(fd, noise(4 * KIB), start));
      const isWhole = (yield* sys.pread(fd, 4 * KIB, start)).equals(noise(4 * KIB));
      expect(isWhole).toBe(erased === 'ok' && written === 'ok');
      codes.push(erased);
    }
    return codes;
  }
  board.wear({ share: '25%' });
  const codes = await exec(tryBlocks);
  expect(Math.abs(codes.filter((code) => code === 'EIO').length - 4)).toBeLessThanOrEqual(1);
  expect(await exec(tryBlocks)).toEqual(codes);
});

describe('fragment', () => {
  const DATA = noise(200);

  async function fragmented(program) {
    const { board, exec } = await boot();
    board.fragment();
    await exec(function* (sys) {
      yield* program(sys, yield* tcpPair(sys));
    });
  }

  test('shortens reads of TCP, and loses nothing', () =>
    fragmented(function* (sys, [near, far]) {
      expect(yield* sys.send(near, DATA)).toBe(DATA.length);
      yield* sys.close(near);
      const parts = [];
      for (let part; (part = yield* sys.recv(far, 999)).length > 0;) parts.push(part);
      expect([parts.length > 1, Buffer.concat(parts)]).toEqual([true, DATA]);
    }));

  test('shortens a write that may not block', () =>
    fragmented(function* (sys, [near]) {
      expect(yield* sys.send(near, DATA, MSG_DONTWAIT)).toBeLessThan(DATA.length);
    }));

  test('keeps the promises of MSG_WAITALL and FIONREAD', () =>
    fragmented(function* (sys, [near, far]) {
      yield* sys.send(near, DATA);
      expect(yield* sys.recv(far, DATA.length, MSG_WAITALL)).toEqual(DATA);
      yield* sys.send(near, DATA);
      yield* sys.sleep(500);
      const count = yield* sys.ioctl(far, FIONREAD);
      expect(yield* sys.recv(far, count)).toHaveLength(count);
    }));

  test('leaves datagrams and files whole', () =>
    fragmented(function* (sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
      yield* sys.bind(fd, { port: 9 });
      yield* sys.sendto(fd, DATA, { address: 'a', port: 9 });
      expect(yield* sys.recv(fd, 999)).toEqual(DATA);
      expect(yield* writeFile(sys, '/flash/f', DATA)).toBe(DATA.length);
    }));
});

test('fail-dns fails lookups of other machines for a while', async () => {
  const { bed, board, exec } = await boot({}, { boards: { b: {} } });
  const lookUp = (name) => exec((sys) => codeOf(sys.resolve(name)));
  board.failDns({ for: 100 });
  const names = ['b', 'a', 'localhost', '10.0.0.2'];
  expect(await Promise.all(names.map(lookUp))).toEqual(['EAGAIN', 'ok', 'ok', 'ok']);
  await bed.advance(100);
  expect(await lookUp('b')).toBe('ok');
});

test.each([
  [{ exhaust: 'a', of: 'memory' }, /"memory" is not a resource/],
  [{ exhaust: 'bare', of: 'flash' }, /flash/],
  [{ wear: 'bare' }, /flash/],
  [{ 'step-clock': 'a' }, /by/],
  [{ 'wrap-clock': 'a', of: 'int32-us', in: '1h' }, /int32-us comes sooner/],
  [{ 'expire-nat': 'a' }, /"a" is behind no NAT/],
])('the step %j is refused', async (step, message) => {
  const boards = { a: {}, bare: { components: ['serial'] } };
  expect(await problemsOf({ boards, scenario: [{ at: 0, ...step }] })).toEqual([
    expect.stringMatching(message),
  ]);
});
