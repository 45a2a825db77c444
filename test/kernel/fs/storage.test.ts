import { MEMGETINFO, O_RDWR } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { bedOf, codeOf } from '../../support/beds.js';
import { BLOCK, boot, layout, md5, noise, readFile, survey, writeFile } from '../../support/flash.js';

describe('rule Q9: partitions and file systems', () => {
  it('divides the chip, formats a part and mounts it', async () => {
    const { run } = await boot({ files: { '/flash/kept': 'yes' } });
    const seen = await run(function* (sys) {
      const whileMounted = yield* codeOf(sys.partition([5 * BLOCK]));
      yield* sys.unmount('/flash');
      const names = yield* sys.partition([5 * BLOCK, 3 * BLOCK, 120 * BLOCK]);
      yield* sys.mkfs('/dev/mtd0');
      yield* sys.mount('/dev/mtd0', '/data');
      yield* sys.mount('/dev/mtd2', '/mnt/old/');
      yield* writeFile(sys, '/data/f', 'new');
      return [
        whileMounted,
        names,
        (yield* sys.ioctl(yield* sys.open('/dev/mtd1'), MEMGETINFO)).size,
        `${yield* readFile(sys, '/data/f')} ${yield* readFile(sys, '/mnt/old/kept')}`,
        yield* codeOf(sys.rename('/data/f', '/mnt/old/f')),
        yield* codeOf(sys.stat('/flash')),
      ];
    });
    expect(seen).toEqual([
      'EBUSY',
      ['/dev/mtd0', '/dev/mtd1', '/dev/mtd2'],
      3 * BLOCK,
      'new yes',
      'EXDEV',
      'ENOENT',
    ]);
  });

  it('mounts a blank partition at once, and erases its blocks before it trusts them', async () => {
    const { run, operations } = await boot();
    const [mountedAt, text] = await run(function* (sys) {
      yield* sys.mount('/dev/mtd0', '/data');
      const mountedAt = sys.now();
      yield* writeFile(sys, '/data/f', 'works');
      return [mountedAt, `${yield* readFile(sys, '/data/f')}`];
    });
    expect([mountedAt, text, operations[0].operation]).toEqual([0, 'works', 'erase']);
  });

  it('empties a file system with mkfs, erasing only the blocks in use', async () => {
    const { run, operations } = await boot({ files: { '/flash/f': noise(BLOCK) } });
    const found = await run(function* (sys) {
      yield* sys.unmount('/flash');
      yield* sys.mkfs('/dev/mtd1');
      yield* sys.mount('/dev/mtd1', '/flash');
      return yield* survey(sys);
    });
    expect(found).toEqual({});
    expect(operations.filter(({ operation }) => operation === 'erase')).toHaveLength(2);
  });

  it('refuses what cannot be done, and changes nothing', async () => {
    const { run } = await boot({ ...layout(5), files: { '/flash/d/f': 'x' } });
    const codes = await run(function* (sys) {
      const fd = yield* sys.open('/flash/d/f');
      const codes = {
        unmountOpen: yield* codeOf(sys.unmount('/flash')),
        unmountFolder: yield* codeOf(sys.unmount('/flash/d')),
        mkfsMounted: yield* codeOf(sys.mkfs('/dev/mtd1')),
        mountTwice: yield* codeOf(sys.mount('/dev/mtd1', '/again')),
        overFile: yield* codeOf(sys.mount('/dev/mtd0', '/flash/d/f')),
        mkfsSmall: yield* codeOf(sys.mkfs('/dev/mtd0')),
        mkfsTty: yield* codeOf(sys.mkfs('/dev/tty1')),
        mkfsMissing: yield* codeOf(sys.mkfs('/dev/mtd7')),
        oddSize: yield* codeOf(sys.partition([1000])),
        tooLarge: yield* codeOf(sys.partition([129 * BLOCK])),
        notAList: yield* codeOf(sys.partition(BLOCK)),
        statfsDevice: yield* codeOf(sys.statfs('/dev')),
        statfsMissing: yield* codeOf(sys.statfs('/flash/none')),
      };
      yield* sys.close(fd);
      yield* sys.unmount('/flash');
      const overDevices = yield* codeOf(sys.mount('/dev/mtd1', '/dev'));
      const relative = yield* codeOf(sys.mount('/dev/mtd1', 'flash'));
      yield* sys.mount('/dev/mtd1', '/flash', { readOnly: true });
      return { ...codes, overDevices, relative, readOnly: yield* codeOf(sys.open('/flash/d/f', O_RDWR)) };
    });
    expect(codes).toEqual({
      unmountOpen: 'EBUSY',
      unmountFolder: 'EINVAL',
      mkfsMounted: 'EBUSY',
      mountTwice: 'EBUSY',
      overFile: 'ENOTDIR',
      mkfsSmall: 'EINVAL',
      mkfsTty: 'ENODEV',
      mkfsMissing: 'ENOENT',
      oddSize: 'EINVAL',
      tooLarge: 'EINVAL',
      notAList: 'EINVAL',
      statfsDevice: 'EINVAL',
      statfsMissing: 'ENOENT',
      overDevices: 'EBUSY',
      relative: 'EINVAL',
      readOnly: 'EROFS',
    });
    expect(await run(survey)).toEqual({ '/d': 'dir', '/d/f': md5('x') });
  });

  it('brings back a removed device when it partitions, unless its name has been taken', async () => {
    const { run } = await boot(layout(5));
    await run(function* (sys) {
      const sizes = [2 * BLOCK, 5 * BLOCK];
      yield* sys.removeDevice('/dev/mtd0');
      yield* sys.mkfifo('/dev/mtd0');
      expect(yield* codeOf(sys.partition(sizes))).toBe('EEXIST');
      yield* sys.remove('/dev/mtd0');
      const [first] = yield* sys.partition(sizes);
      expect(yield* sys.ioctl(yield* sys.open(first), MEMGETINFO)).toMatchObject({ size: sizes[0] });
    });
  });

  it.each([
    ['mtd', (sys) => sys.partition([BLOCK])],
    ['jffs2', (sys) => sys.mount('/dev/mtd1', '/flash')],
  ])('gives ENODEV once the %s driver is removed, also if another has its number', async (name, call) => {
    const { run } = await boot(layout(5));
    await run(function* (sys) {
      const { number } = (yield* sys.inspect()).drivers.find((driver) => driver.name === name);
      yield* sys.unmount('/flash');
      yield* sys.removeDriver(number);
      expect(yield* codeOf(call(sys))).toBe('ENODEV');
      expect(yield* sys.installDriver({ name: 'other' })).toBe(number);
      expect(yield* codeOf(call(sys))).toBe('ENODEV');
    });
  });

  it('lets an erase in the background end before it unmounts, and starts no other', async () => {
    const { bed, run, operations } = await boot({ files: { '/flash/f': noise(4 * BLOCK) } });
    const unmountedAt = await run(function* (sys) {
      yield* sys.remove('/flash/f');
      yield* sys.sleep(500);
      yield* sys.unmount('/flash');
      return sys.now();
    });
    await bed.advance(5000);
    expect(unmountedAt).toBeGreaterThan(1100);
    expect(operations.filter(({ operation }) => operation === 'erase')).toHaveLength(1);
  });

  it('gives EIO once a task has overwritten the partition, and at the next boot says why it stays unmounted', async () => {
    const { bed, board, run, reboot } = await boot(layout(5));
    const code = await run(function* (sys) {
      yield* writeFile(sys, '/dev/mtd1', Buffer.alloc(5 * BLOCK, 'junk'));
      return yield* codeOf(sys.mkdir('/flash/d'));
    });
    const before = md5(board.flashImage());
    const lines = [];
    bed.events$.subscribe((event) => event.type === 'console' && lines.push(event.text));
    reboot();
    expect([code, await run((sys) => codeOf(sys.stat('/flash')))]).toEqual(['EIO', 'ENOENT']);
    expect(lines).toEqual(['cannot mount /dev/mtd1 at /flash: it holds no JFFS2 nodes\n']);
    expect(md5(board.flashImage())).toBe(before);
  });

  it('gives ENOSYS without the flash component', async () => {
    const bed = await bedOf({ boards: { a: { components: ['serial'] } } });
    expect(await bed.board('a').exec((sys) => codeOf(sys.mkfs('/dev/mtd0')))).toBe('ENOSYS');
  });
});
