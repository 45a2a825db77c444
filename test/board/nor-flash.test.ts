import { MEMERASE, MEMGETINFO, O_NONBLOCK, O_RDONLY, O_RDWR, SEEK_END, SEEK_SET } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { codeOf, record } from '../support/beds.js';
import { BLOCK, boot, layout, readFile, writeFile } from '../support/flash.js';

describe('a raw partition', () => {
  it('starts erased, lets writes only clear bits, and is set again by an erase', async () => {
    const { run } = await boot();
    const seen = await run(function* (sys) {
      const fd = yield* sys.open('/dev/mtd0', O_RDWR);
      const seen = [yield* sys.ioctl(fd, MEMGETINFO), yield* sys.pread(fd, 2, BLOCK - 1)];
      yield* sys.pwrite(fd, Buffer.of(0xf0, 0x3c), BLOCK - 1);
      yield* sys.pwrite(fd, Buffer.of(0x3f, 0xf0), BLOCK - 1);
      seen.push(yield* sys.pread(fd, 2, BLOCK - 1));
      yield* sys.ioctl(fd, MEMERASE, { start: BLOCK, length: BLOCK });
      return [...seen, yield* sys.pread(fd, 2, BLOCK - 1)];
    });
    const info = { size: 8 * BLOCK, erasesize: BLOCK, writesize: 1 };
    expect(seen).toEqual([info, Buffer.of(0xff, 0xff), Buffer.of(0x30, 0x30), Buffer.of(0x30, 0xff)]);
  });

  it.each([
    [{}, 0.654, 2000],
    [{ 'erase-time': '5ms', 'program-time': '1ms' }, 3, 10],
  ])('takes the times of %o', async (flash, programming, erasing) => {
    const { run } = await boot(flash);
    const [began, programmed, erased] = await run(function* (sys) {
      const fd = yield* sys.open('/dev/mtd0', O_RDWR);
      const began = sys.now();
      yield* sys.write(fd, Buffer.alloc(65));
      const programmed = sys.now();
      yield* sys.ioctl(fd, MEMERASE, { start: 0, length: 2 * BLOCK });
      return [began, programmed, sys.now()];
    });
    expect(programmed - began).toBeCloseTo(programming, 5);
    expect(erased - programmed).toBeCloseTo(erasing, 5);
  });

  it('keeps calls inside its bounds', async () => {
    const { run } = await boot(layout(5));
    const results = await run(function* (sys) {
      const fd = yield* sys.open('/dev/mtd0', O_RDWR);
      const readOnly = yield* sys.open('/dev/mtd0', O_RDONLY);
      yield* sys.lseek(fd, -2, SEEK_END);
      return [
        yield* sys.write(fd, 'abcd'),
        yield* codeOf(sys.write(fd, 'e')),
        (yield* sys.read(fd, 9)).length,
        yield* codeOf(sys.lseek(fd, 2 * BLOCK + 1, SEEK_SET)),
        yield* codeOf(sys.ioctl(fd, MEMERASE, { start: 1, length: BLOCK })),
        yield* codeOf(sys.ioctl(fd, MEMERASE, { start: BLOCK, length: 2 * BLOCK })),
        yield* codeOf(sys.ioctl(fd, MEMERASE)),
        yield* codeOf(sys.ioctl(readOnly, MEMERASE, { start: 0, length: BLOCK })),
        yield* sys.readdir('/flash'),
      ];
    });
    expect(results).toEqual([2, 'ENOSPC', 0, 'EINVAL', 'EINVAL', 'EINVAL', 'EINVAL', 'EPERM', []]);
  });

  it('is partly programmed after a power cut', async () => {
    const { bed, run, reboot } = await boot();
    await run(function* (sys) {
      yield* sys.write(yield* sys.open('/dev/mtd0', O_RDWR | O_NONBLOCK), Buffer.alloc(128));
    });
    await bed.advance(0.5);
    reboot();
    const data = await run(function* (sys) {
      return yield* sys.read(yield* sys.open('/dev/mtd0'), 128);
    });
    expect(data.subarray(0, 64)).toEqual(Buffer.alloc(64));
    expect(new Set(data.subarray(64, 96)).size).toBeGreaterThan(2);
    expect(data.subarray(96)).toEqual(Buffer.alloc(32, 0xff));
  });

  it('serves tasks in order of arrival, so a long write does not starve a reader', async () => {
    const { run } = await boot({ files: { '/flash/small': 'x' } });
    const waited = await run(function* (sys) {
      yield* sys.spawn(() => writeFile(sys, '/flash/big', Buffer.alloc(BLOCK)), { priority: 1 });
      yield* sys.sleep(5);
      yield* readFile(sys, '/flash/small');
      return sys.now();
    });
    expect(waited).toBeGreaterThan(28);
    expect(waited).toBeLessThan(31);
  });
});

describe('select on flash', () => {
  function chainOf(events, event) {
    const cause = events.find(({ id }) => id === event.cause);
    return cause ? [cause.call ?? cause.type, ...(cause.call ? [] : chainOf(events, cause))] : [];
  }

  it('wakes at the end of an erase that the same task began, which others meet as EAGAIN', async () => {
    const { bed, run } = await boot();
    const events = record(bed);
    const seen = await run(function* (sys) {
      const fd = yield* sys.open('/dev/mtd0', O_RDWR | O_NONBLOCK);
      yield* sys.ioctl(fd, MEMERASE, { start: 0, length: 2 * BLOCK });
      const busy = [yield* codeOf(sys.read(fd, 1)), yield* codeOf(sys.write(fd, 'x'))];
      return [busy, (yield* sys.select({ read: [fd] })).read.length, sys.now()];
    });
    expect(seen).toEqual([['EAGAIN', 'EAGAIN'], 1, 2000]);
    const wake = events.find(({ type }) => type === 'select.wake');
    expect(wake.ready).toMatchObject([{ for: 'read', kind: 'flash' }]);
    expect(chainOf(events, wake)).toEqual(['irq', 'flash.done', 'flash.start', 'ioctl']);
  });

  it("finds a file ready while the chip is idle, and wakes at the end of another task's write", async () => {
    const { bed, run } = await boot();
    const events = record(bed);
    const counts = await run(function* (sys) {
      const write = [yield* sys.creat('/flash/log')];
      const idle = yield* sys.select({ write, timeout: 0 });
      yield* sys.spawn(() => sys.write(write[0], Buffer.alloc(10_000)), { priority: 1 });
      const busy = yield* sys.select({ write, timeout: 0 });
      return [idle, busy, yield* sys.select({ write })].map((ready) => ready.write.length);
    });
    expect(counts).toEqual([1, 0, 1]);
    const wake = events.findLast(({ type }) => type === 'select.wake');
    expect(chainOf(events, wake)).toEqual(['irq', 'flash.done', 'flash.start', 'write']);
  });
});
