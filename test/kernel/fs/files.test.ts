import { O_APPEND, O_CREAT, O_EXCL, O_RDWR, O_WRONLY } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { bedOf, codeOf } from '../../support/beds.js';
import { BLOCK, boot, KIB, layout, md5, noise, readFile, survey, writeFile } from '../../support/flash.js';

const erasesOf = (operations) => operations.filter(({ operation }) => operation === 'erase');

describe('a new board', () => {
  it('has its flash.files at once, with no flash operation', async () => {
    const { bed, run, operations } = await boot({
      files: { '/flash/etc/ü/motd': 'hello\n', '/flash/none': '' },
    });
    expect(await run(survey)).toEqual({
      '/etc': 'dir',
      '/etc/ü': 'dir',
      '/etc/ü/motd': md5('hello\n'),
      '/none': md5(''),
    });
    expect(bed.now()).toBeLessThan(0.1);
    expect(operations).toEqual([]);
  });

  it('does not see the writes of a board that began with the same content', async () => {
    const boards = { box: { count: 2, flash: { files: { '/flash/f': 'same' } } } };
    const bed = await bedOf({ boards });
    await bed.board('box-1').exec((sys) => writeFile(sys, '/flash/f', 'mine'));
    expect(await bed.board('box-2').exec(survey)).toEqual({ '/f': md5('same') });
  });

  it('is refused if its files do not fit', async () => {
    const flash = { ...layout(5), files: { '/flash/big': Buffer.alloc(4 * BLOCK) } };
    await expect(boot(flash)).rejects.toThrow(/board a: flash.files: cannot store \/flash\/big: ENOSPC/);
  });
});

describe('a file', () => {
  it('keeps holes that take no room, up to the 4 GiB that the format allows', async () => {
    const { run, reboot } = await boot();
    const codes = await run(function* (sys) {
      const fd = yield* sys.creat('/flash/sparse');
      const count = yield* sys.pwrite(fd, 'end', 2 ** 32 - 3);
      return [
        count,
        yield* codeOf(sys.pwrite(fd, 'x', 2 ** 32 - 1)),
        yield* codeOf(sys.ftruncate(fd, 2 ** 32)),
      ];
    });
    expect(codes).toEqual([2, 'EFBIG', 'EFBIG']);
    reboot();
    const [tail, { used }] = await run(function* (sys) {
      return [
        yield* sys.pread(yield* sys.open('/flash/sparse'), 9, 2 ** 32 - 4),
        yield* sys.statfs('/flash'),
      ];
    });
    expect(tail.toString()).toBe('\0en');
    expect(used).toBeLessThan(300);
  });

  it('that is removed while open survives garbage collection, and gives its room back when closed', async () => {
    const { run, operations } = await boot(layout(5));
    const [sum, used] = await run(function* (sys) {
      const fd = yield* sys.open('/flash/gone', O_RDWR | O_CREAT);
      yield* sys.write(fd, noise(20 * KIB));
      yield* sys.remove('/flash/gone');
      for (let i = 0; i < 30; i++) yield* writeFile(sys, '/flash/churn', noise(100 * KIB));
      yield* sys.remove('/flash/churn');
      const sum = md5(yield* sys.pread(fd, BLOCK, 0));
      yield* sys.close(fd);
      return [sum, (yield* sys.statfs('/flash')).used];
    });
    expect(erasesOf(operations).some(({ offset }) => offset === 2 * BLOCK)).toBe(true);
    expect([sum, used]).toEqual([md5(noise(20 * KIB)), 0]);
  });
});

describe('several tasks', () => {
  it('append whole records to one file, and only one wins O_EXCL', async () => {
    const { run } = await boot();
    const results = await Promise.all(
      ['a', 'b', 'c'].map((letter) =>
        run(function* (sys) {
          const won = yield* codeOf(sys.open('/flash/lock', O_WRONLY | O_CREAT | O_EXCL));
          const fd = yield* sys.open('/flash/log', O_WRONLY | O_CREAT | O_APPEND);
          for (let i = 0; i < 3; i++) yield* sys.write(fd, letter.repeat(5000));
          return won;
        }),
      ),
    );
    expect(results.sort()).toEqual(['EEXIST', 'EEXIST', 'ok']);
    const log = (await run((sys) => readFile(sys, '/flash/log'))).toString();
    expect(log.replace(/(.)\1{4999}/g, '$1')).toBe('abcabcabc');
  });

  it.each(['kill', 'suspend'])('go on when %s meets one that writes and one that waits to', async (call) => {
    const { run, reboot } = await boot();
    const expected = { '/first': md5(noise(20_000)), '/third': md5('3') };
    const found = await run(function* (sys) {
      const first = yield* sys.spawn(() => writeFile(sys, '/flash/first', noise(20_000)));
      yield* sys.sleep(10);
      const reader = yield* sys.spawn(() => readFile(sys, '/flash/first'));
      const second = yield* sys.spawn(() => sys.mkdir('/flash/second'));
      yield* sys.sleep(1);
      for (const task of [first, reader, second]) yield* sys[call](task);
      yield* writeFile(sys, '/flash/third', '3');
      return yield* survey(sys);
    });
    expect(found).toEqual(call === 'kill' ? expected : { ...expected, '/second': 'dir' });
    reboot();
    expect(await run(survey)).toEqual(found);
  });

  it('lose no room when a removed file is closed in the middle of a write to it', async () => {
    const { run } = await boot();
    const results = await run(function* (sys) {
      const fd = yield* sys.creat('/flash/f');
      yield* sys.remove('/flash/f');
      const writer = yield* sys.spawn(() => codeOf(sys.write(fd, noise(20_000))));
      yield* sys.sleep(10);
      yield* sys.close(fd);
      return [
        yield* sys.join(writer),
        (yield* sys.statfs('/flash')).used,
        yield* codeOf(sys.unmount('/flash')),
      ];
    });
    expect(results).toEqual(['EBADF', 0, 'ok']);
  });
});

describe('a full partition', () => {
  function* fill(sys, size) {
    const files = {};
    for (let i = 0; ; i++) {
      const [path, data] = [`/${i}`, noise(size, i)];
      try {
        files[path] = md5(data.subarray(0, yield* writeFile(sys, `/flash${path}`, data)));
      } catch (error) {
        expect(error.code).toBe('ENOSPC');
        if ((yield* codeOf(sys.stat(`/flash${path}`))) === 'ok') files[path] = md5('');
        return files;
      }
    }
  }

  it.each([300, 50 * KIB])(
    'of %i-byte files gives ENOSPC, loses nothing, and can be emptied and filled again',
    async (size) => {
      const { run, reboot } = await boot(layout(5));
      const counts = [];
      for (let round = 0; round < 2; round++) {
        const files = await run((sys) => fill(sys, size));
        reboot();
        expect(await run(survey)).toEqual(files);
        const [full, empty] = await run(function* (sys) {
          const full = yield* sys.statfs('/flash');
          yield* sys.rename('/flash/0', '/flash/1');
          yield* sys.close(yield* sys.creat('/flash/2'));
          for (const name of yield* sys.readdir('/flash')) yield* sys.remove(`/flash/${name}`);
          return [full, yield* sys.statfs('/flash')];
        });
        expect([full.free, empty.used]).toEqual([0, 0]);
        counts.push(Object.keys(files).length);
      }
      expect(counts[1]).toBeGreaterThanOrEqual(counts[0] * 0.98);
    },
  );

  it('is not reached early by short appends, whose nodes are merged', async () => {
    const { run, reboot } = await boot(layout(5));
    const data = noise(300 * KIB);
    await run(function* (sys) {
      const fd = yield* sys.creat('/flash/log');
      for (let at = 0; at < data.length; at += 30) yield* sys.write(fd, data.subarray(at, at + 30));
    });
    reboot();
    expect(await run(survey)).toEqual({ '/log': md5(data) });
  });

  it('is not reached by scattered overwrites of a small file', async () => {
    const data = noise(200 * KIB);
    const { run, reboot } = await boot({ ...layout(5), files: { '/flash/table': Buffer.from(data) } });
    await run(function* (sys) {
      const fd = yield* sys.open('/flash/table', O_RDWR);
      for (let i = 0; i < 10_000; i++) {
        const at = Math.floor(sys.random() * data.length);
        data[at] = i;
        yield* sys.pwrite(fd, data.subarray(at, at + 1), at);
      }
    });
    reboot();
    expect(await run(survey)).toEqual({ '/table': md5(data) });
  });
});

describe('garbage collection', () => {
  it('erases in the background once the chip is left alone, and then ends', async () => {
    const { bed, run, operations } = await boot();
    await run(function* (sys) {
      yield* writeFile(sys, '/flash/f', Buffer.alloc(3 * BLOCK));
      yield* sys.remove('/flash/f');
    });
    expect(erasesOf(operations)).toEqual([]);
    const exit = await bed.waitFor(({ type, task }) => type === 'task.exit' && task === 'gc:/flash');
    expect(exit.outcome).toBe('returned');
    expect(erasesOf(operations)).toHaveLength(3);
  });

  it.each([
    ['in one boot', 250],
    ['over many short boots', 2],
  ])('wears every block, also those of data at rest, %s', async (_, writesPerBoot) => {
    const cold = noise(3 * BLOCK);
    const { run, reboot, operations } = await boot({ ...layout(8), files: { '/flash/cold': cold } });
    const hot = noise(100 * KIB);
    for (let done = 0; done < 250; done += writesPerBoot) {
      await run(function* (sys) {
        for (let i = 0; i < writesPerBoot; i++) yield* writeFile(sys, '/flash/hot', hot);
      });
      reboot();
    }
    const wear = Array(8).fill(0);
    for (const { offset } of erasesOf(operations)) wear[offset / BLOCK - 2]++;
    expect(Math.min(...wear) * 5, `erases: ${wear}`).toBeGreaterThan(Math.max(...wear));
    expect(await run(survey)).toEqual({ '/cold': md5(cold), '/hot': md5(hot) });
  });
});
