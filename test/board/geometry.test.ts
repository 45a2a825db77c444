import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MEMGETINFO } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/beds.js';
import { KIB, linuxImage, imageFile, survey } from '../support/flash.js';
import { attempt, boot, run } from '../support/kernel.js';
import { problemsOf } from '../support/topology.js';

const MIB = 2 ** 20;

test("calls run out of RAM at the board's own size", async () => {
  const { exec } = await boot({ ram: '1MiB' });
  expect(await exec((sys) => attempt(sys.alloc(MIB)))).toBe('ENOMEM');
  expect(await exec((sys) => sys.alloc(MIB / 2))).toHaveLength(MIB / 2);
});

test('each boot begins at the first uptime, and the date goes on', async () => {
  const { bed, board, exec } = await boot({ clock: { uptime: '49d 17h', date: '2038-01-19T03:10:00Z' } });
  function* clocks(sys) {
    return [sys.now() - (yield* sys.sysconf()).booted, Date.now() - Date.UTC(2038, 0, 19, 3, 10)];
  }
  const uptime = (49 * 24 + 17) * 3_600_000;
  await bed.advance(500);
  expect(await exec(clocks)).toEqual([uptime + 500, 500]);
  board.reboot();
  await bed.advance(20);
  expect(await exec(clocks)).toEqual([uptime + 20, 520]);
});

test.each([4 * KIB, 16 * KIB, 256 * KIB])(
  'JFFS2 collects garbage in blocks of %i bytes, and its state is kept',
  async (eraseSize) => {
    const partitions = [{ size: 8 * eraseSize, mount: '/flash' }];
    const flash = { size: 16 * eraseSize, 'erase-size': eraseSize, 'erase-time': 1, partitions };
    const state = scratchFolder();
    const { bed, exec } = await boot({ flash }, {}, { state });
    const info = await exec(function* (sys) {
      for (let round = 1; round <= 20; round++) {
        const fd = yield* sys.creat('/flash/data');
        expect(yield* sys.write(fd, Buffer.alloc(eraseSize, round))).toBe(eraseSize);
        yield* sys.close(fd);
      }
      return yield* sys.ioctl(yield* sys.open('/dev/mtd0'), MEMGETINFO);
    });
    expect(info).toMatchObject({ size: 8 * eraseSize, erasesize: eraseSize });
    await bed.close();
    const kept = (await boot({ flash }, {}, { state })).board.readFile('/flash/data');
    expect(kept.equals(Buffer.alloc(eraseSize, 20))).toBe(true);
  },
);

test("an image of Linux's gives the same files on a chip with small blocks", async () => {
  const image = imageFile(linuxImage());
  const files = await run(survey, { flash: { image } });
  expect(Object.keys(files).length).toBeGreaterThan(3);
  expect(await run(survey, { flash: { image, size: '4MiB', 'erase-size': '4KiB' } })).toEqual(files);
});

test("state that names no geometry is the ITSB's, and any other chip refuses it", async () => {
  const state = scratchFolder();
  const partitions = [{ size: '1MiB', mount: '/flash' }];
  const open = (chip) => boot({ flash: { partitions, ...chip } }, {}, { state });
  await (await open({ files: { '/flash/a': 'kept' } })).bed.close();
  const file = join(state, 'boards/a/flash.json');
  const manifest = JSON.parse(readFileSync(file, 'utf8'));
  writeFileSync(file, JSON.stringify({ ...manifest, size: undefined, eraseSize: undefined }));

  await expect(open({ 'erase-size': '64KiB' })).rejects.toThrow(/128 ?KiB.*64 ?KiB/);
  await expect(open({ size: '2MiB' })).rejects.toThrow(/16 ?MiB.*2 ?MiB/);
  expect(String((await open({})).board.readFile('/flash/a'))).toBe('kept');
});

test.each([
  [{ ram: '2KiB' }, /2KiB is too little/],
  [{ ram: '2GiB' }, /more than the limit of 1024MiB/],
  [{ timeslice: 0 }, /timeslice/],
  [{ clock: { date: '2038-02-30' } }, /is not a date/],
  [{ clock: { date: '1969-12-31' } }, /1970 to 2199/],
  [{ flash: { 'erase-size': '3KiB' } }, /not a power of two/],
  [{ flash: { size: '2MB' } }, /did you mean 2MiB/],
  [{ flash: { size: '256KiB' } }, /\/flash needs 5 erase blocks/],
  [{ flash: { size: '1MiB', partitions: [{ size: '2MiB' }] } }, /the chip holds 1MiB/],
  [{ flash: { 'erase-size': '1KiB', partitions: [{ size: '1MiB', mount: '/f' }] } }, /at least 4KiB/],
])('the board %j is refused', async (a, message) => {
  expect(await problemsOf({ boards: { a } })).toEqual([expect.stringMatching(message)]);
});
