import fc from 'fast-check';
import { O_RDWR } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { checksum } from '../../../src/kernel/fs/format.js';
import { codeOf, logged } from '../../support/beds.js';
import { BLOCK, boot, entryNode, fileNodes, fixture, imageFile, inodeNode } from '../../support/flash.js';
import { KIB, layout, linuxImage, md5, noise, parseListing, readFile, survey } from '../../support/flash.js';
import { writeFile } from '../../support/flash.js';

const bootImage = (content, blocks = 8) =>
  boot({ ...layout(blocks), image: imageFile(content) }, { logLevel: 'silent' });

function otherNode(type, payload = 'payload!') {
  const node = Buffer.concat([Buffer.alloc(12), Buffer.from(payload)]);
  node.writeUInt16LE(0x1985, 0);
  node.writeUInt16LE(type, 2);
  node.writeUInt32LE(node.length, 4);
  node.writeUInt32LE(checksum(node.subarray(0, 8)), 8);
  return node;
}

const marker = otherNode(0x2003, '');

/** Enough writing for every block to be collected. */
function* churn(sys) {
  const data = noise(100 * KIB);
  for (let i = 0; i < 120; i++) yield* writeFile(sys, '/flash/scrap', data);
  yield* sys.remove('/flash/scrap');
}

describe('an image that Linux wrote', () => {
  it('reads back whole, also after all of it has been moved by garbage collection', async () => {
    const expected = parseListing(fixture('written-by-linux.md5'));
    const { board, run, reboot } = await bootImage(linuxImage());
    expect(await run(survey)).toEqual(expected);
    expect(md5(board.flashImage())).toBe(md5(linuxImage()));
    await run(churn);
    reboot();
    expect(await run(survey)).toEqual(expected);
  });

  it('has its links followed and its special files kept', async () => {
    const { run, reboot } = await bootImage(linuxImage('links-and-summary'));
    await run(churn);
    reboot();
    const seen = await run(function* (sys) {
      yield* writeFile(sys, '/flash/absolute', 'changed');
      yield* sys.remove('/flash/etc/kept');
      return [
        `${yield* readFile(sys, '/flash/etc/hard')}`,
        `${yield* readFile(sys, '/flash/lib/current/../current/code')}`,
        yield* codeOf(sys.stat('/flash/absolute')),
        yield* codeOf(sys.open('/flash/loop')),
        yield* codeOf(sys.open('/flash/outside')),
        yield* codeOf(sys.open('/flash/fifo')),
        (yield* sys.stat('/flash/fifo')).type,
      ];
    });
    expect(seen).toEqual(['changed', 'one\n', 'ENOENT', 'ELOOP', 'ENOENT', 'ENXIO', 'fifo']);
  });

  it('does not bring back what a removed file had replaced, nor leave a summary that lists it', async () => {
    const { board, run, reboot } = await bootImage(linuxImage('links-and-summary'));
    const summaryType = () => board.flashImage().readUInt16LE(0xda1bc + 2);
    expect(summaryType()).toBe(0x2006);
    await run((sys) => sys.remove('/flash/etc/conf'));
    reboot();
    expect(await run((sys) => sys.readdir('/flash/etc'))).toEqual(['doomed', 'hard', 'kept']);
    expect(summaryType()).toBe(0x0006);
  });
});

describe('a node of an unknown type', () => {
  const withNode = (type) => bootImage(Buffer.concat([fileNodes('f', 'x'), otherNode(type)]), 5);

  it('stops the mount if its type says so', async () => {
    await expect(withNode(0xe063)).rejects.toThrow(/node at 0x74 is of type 0xe063, which is not supported/);
  });

  it('is left out, with a note, where the files are laid onto the chip anew', async () => {
    const warnings = logged();
    const nodes = [fileNodes('f', 'x'), otherNode(0x6063), otherNode(0x2004, ' '.repeat(BLOCK))];
    await boot({ image: imageFile(Buffer.concat(nodes)) });
    expect(warnings[1]).toMatch(/left out 1 node of an unknown type$/);
  });

  it('allows only reading if its type says so', async () => {
    const { run } = await withNode(0xa063);
    expect(await run(survey)).toEqual({ '/f': md5('x') });
    await expect(run((sys) => sys.remove('/flash/f'))).rejects.toThrow(/EROFS.*0xa063/);
  });

  it.each([
    ['copied', 0x6063, true],
    ['dropped', 0x2063, false],
  ])('is %s by garbage collection if its type says so', async (_, type, isKept) => {
    const { board, run } = await withNode(type);
    await run(churn);
    expect(board.flashImage().indexOf(otherNode(type))).not.toBe(0x74);
    expect(board.flashImage().includes(otherNode(type))).toBe(isKept);
  });
});

describe('an image that cannot be used', () => {
  it.each([
    ['compressed with LZMA', inodeNode({ compression: 8 }, 'data'), /compressor lzma/],
    ['too big', Buffer.alloc(9 * BLOCK, 0xff), /too big/],
    ['text', Buffer.from('hello\n'), /no JFFS2 nodes/],
    ['gzipped', fixture('written-by-linux.img.gz'), /gunzip it first/],
  ])('is refused as %s', async (_, content, message) => {
    await expect(bootImage(content)).rejects.toThrow(message);
  });
});

it.each([
  ['big-endian', Buffer.from('198520030000000cf060dc98', 'hex'), /big-endian/],
  [
    'for smaller blocks',
    Buffer.concat([marker, Buffer.alloc(64 * KIB - 12, 0xff), marker]),
    /erase block size/,
  ],
  ['for larger blocks', Buffer.concat([marker, otherNode(0x2004, ' '.repeat(BLOCK))]), /erase block size/],
  ['with extended attributes', otherNode(0xe008), /extended attributes/],
])('a board does not mount an image %s that it wrote to a raw partition', async (_, content, message) => {
  const { run } = await boot({ partitions: [{ size: 5 * BLOCK }] });
  const mounting = run(function* (sys) {
    const fd = yield* sys.open('/dev/mtd0', O_RDWR);
    yield* sys.write(fd, content);
    yield* sys.close(fd);
    yield* sys.mount('/dev/mtd0', '/new');
  });
  await expect(mounting).rejects.toThrow(message);
});

describe('a damaged image', () => {
  /** Mounts it or is told why not; and if it mounts, it can be read and takes a write that lasts. */
  async function exercise(content) {
    const rig = await bootImage(content).catch((error) => {
      expect(error.name).toBe('UsageError');
      expect(error.message).toMatch(/cannot mount the image .*: \w/);
    });
    if (!rig) return false;
    await rig.run((sys) => codeOf(peek(sys, '/flash')));
    const code = await rig.run((sys) => codeOf(writeFile(sys, '/flash/fresh', noise(5000))));
    rig.reboot();
    if (code === 'ok') expect(await rig.run((sys) => readFile(sys, '/flash/fresh'))).toEqual(noise(5000));
    else expect(code).toMatch(/ENOSPC|EROFS/);
    await rig.bed.close();
    return true;
  }

  async function check(images, numRuns) {
    let mounted = 0;
    const property = fc.asyncProperty(
      images,
      async (image) => void (mounted += Number(await exercise(image))),
    );
    await fc.assert(property, { seed: 1, numRuns });
    expect(mounted).toBeGreaterThan(numRuns / 4);
  }

  function* peek(sys, path) {
    const { type, size } = yield* sys.stat(path);
    if (type === 'directory')
      for (const name of yield* sys.readdir(path)) yield* codeOf(peek(sys, `${path}/${name}`));
    if (type !== 'file') return;
    const fd = yield* sys.open(path);
    yield* codeOf(sys.read(fd, Math.min(size, BLOCK)));
    yield* sys.close(fd);
  }

  it('with bytes overwritten, moved or cut off gives a mount or a clear error', async () => {
    const original = linuxImage();
    const offset = fc.noBias(fc.nat(original.length - 1));
    const damage = fc.record({
      at: offset,
      from: fc.oneof(offset, fc.constantFrom('\0', '\xff', 'U')),
      length: fc.nat(9000),
    });
    const images = fc
      .tuple(fc.array(damage, { maxLength: 40 }), fc.option(offset, { freq: 2 }))
      .map(([damages, end]) => {
        const image = Buffer.from(original);
        for (const { at, from, length } of damages) {
          if (typeof from === 'number') original.copy(image, at & ~3, from & ~3, from + length);
          else image.fill(from, at, Math.min(image.length, at + length), 'latin1');
        }
        return image.subarray(0, end ?? undefined);
      });
    await check(images, 25);
  });

  it('whose nodes have good CRCs and wild fields gives a mount or a clear error', async () => {
    const small = fc.nat(5);
    const wild = fc.oneof(
      { arbitrary: small, weight: 5 },
      fc.nat(9000),
      fc.constantFrom(2 ** 31, 2 ** 32 - 1),
    );
    const mode = fc.constantFrom(0o100644, 0o100644, 0o40755, 0o40755, 0o120777, 0o20666, 0);
    const inode = fc
      .tuple(
        fc.record({
          number: small,
          version: wild,
          mode,
          fileSize: wild,
          start: wild,
          compression: fc.constantFrom(0, 0, 1, 2, 6, 7),
        }),
        fc.option(wild, { freq: 2 }),
        fc.string({ maxLength: 6 }),
      )
      .map(([fields, size, data]) => inodeNode({ ...fields, size: size ?? data.length }, data));
    const name = fc.constantFrom('a', 'b', 'c', '', '..', 'a/b');
    const entry = fc.record({ parent: fc.nat(3), version: wild, inode: small, name }).map(entryNode);
    const nodes = fc.array(fc.oneof(inode, entry), { minLength: 20, maxLength: 60 });
    await check(
      nodes.map((list) => Buffer.concat(list)),
      100,
    );
  });
});
