import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { encodeCleanMarker } from '../../../src/kernel/fs/format.js';
import { walk } from '../../../src/kernel/fs/inode.js';
import { loadImage } from '../../../src/testbed/flash/load-image.js';
import { readImage } from '../../../src/testbed/flash/read-image.js';
import { logged } from '../../support/beds.js';
import { cli, folderWith } from '../../support/cli.js';
import { BLOCK, boot, entryNode, fileNodes, imageFile, inodeNode, KIB, layout } from '../../support/flash.js';
import { linuxImage, noise, readFile, writeFile } from '../../support/flash.js';

// test/tools/flash.test.ts goes through the options of mkfs.jffs2.

const foreign = () => linuxImage('foreign');
const NUMBERS = Array.from({ length: 16_000 }, (_, index) => `${index + 1}\n`).join('');
const XATTRS = 'left out the extended attributes of /bin/run, /bin/same, /etc/numbers';
const marker = encodeCleanMarker();

const notesOn = (...parts) => readImage(imageFile(Buffer.concat(parts))).notes;
const filled = (size, ...nodes) => Buffer.concat([...nodes, Buffer.alloc(size, 0xff)], size);
/** One small file in each block. */
const blocks = (count, size) =>
  Buffer.concat(
    Array.from({ length: count }, (_, n) => filled(size, marker, fileNodes(`f${n}`, 'x', { number: n + 2 }))),
  );

describe('an image for other flash', () => {
  it("says if a link's target is too long for small blocks", async () => {
    const link = fileNodes('far', 'x'.repeat(600), { mode: 0o120777 });
    const messages = logged();
    await boot({
      size: '128KiB',
      'erase-size': '4KiB',
      image: imageFile(filled(256 * KIB, marker, Buffer.alloc(4000, 0xff), link)),
    });
    expect(messages).toContainEqual(
      expect.stringContaining('the target of the link /far was cut to 512 bytes'),
    );
  });

  it('is listed and unpacked with no word of damage', async () => {
    const cwd = folderWith({ image: foreign() });
    const [listed, unpacked] = await Promise.all([
      cli(['flash', 'ls', 'image'], { cwd }),
      cli(['flash', 'unpack', 'image', 'out'], { cwd }),
    ]);
    expect(listed).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('character  /dev/console'),
      stderr: '',
    });
    expect(unpacked.stderr.trim().split('\n')).toEqual([
      'note: left out /dev/console: it is a special file (character)',
      'note: left out /dev/fifo: it is a special file (fifo)',
      `note: ${XATTRS}`,
    ]);
    expect(readFileSync(join(cwd, 'out/etc/numbers'), 'utf8') === NUMBERS).toBe(true);
    expect(statSync(join(cwd, 'out/bin/same'))).toMatchObject({ nlink: 2, mtimeMs: 1.7e12 });
  });

  it('gives a board its files, with a notice, and they last through garbage collection', async () => {
    const warnings = logged();
    const { run, reboot } = await boot({ ...layout(5), image: imageFile(foreign()) });
    await run(function* (sys) {
      yield* writeFile(sys, '/flash/link', 'changed');
      const scrap = noise(100 * KIB);
      for (let round = 0; round < 40; round++) yield* writeFile(sys, '/flash/scrap', scrap);
    });
    reboot();
    expect(`${await run((sys) => readFile(sys, '/flash/bin/same'))}`).toBe('changed');
    expect(`${await run((sys) => readFile(sys, '/flash/etc/numbers'))}` === NUMBERS).toBe(true);
    expect(warnings.map((line) => line.replace(/^the image .*?\.jffs2: /, ''))).toEqual([
      'it is big-endian, was made for erase blocks of 8KiB and has extended attributes, so its files were laid onto the chip anew',
      XATTRS,
    ]);
  });

  it("keeps modes, owners, times and devices' numbers", () => {
    const { volume } = loadImage(imageFile(foreign()), 5 * BLOCK, BLOCK).image;
    const inodes = new Map(Array.from(walk(volume.root), ({ path, inode }) => [path, inode]));
    expect(inodes.get('/bin/run').attributes).toEqual({
      mode: 0o104750,
      owner: (100 << 16) | 1000,
      accessed: 1.7e9,
      modified: 1.7e9,
      changed: 1.7e9,
    });
    expect(volume.targetOf(inodes.get('/dev/console')).readUInt16LE()).toBe(0x0501);
    expect(volume.findings).toMatchObject({ skipped: [], lost: [] });
  });

  it('keeps data compressed and holes empty, so that more fits than the partition holds', () => {
    const [fileSize, stored] = [9000 * KIB, deflateSync(Buffer.alloc(4096, 'x'))];
    const pages = Array.from({ length: 300 }, (_, page) =>
      inodeNode({ fileSize, version: page + 2, start: page * 4096, size: 4096, compression: 6 }, stored),
    );
    const hole = inodeNode({ fileSize, size: fileSize, compression: 1 });
    const content = filled(9 * BLOCK, hole, entryNode({ name: 'big' }), ...pages);
    const { image, notes } = loadImage(imageFile(content), 5 * BLOCK, BLOCK);
    const [{ inode }] = walk(image.volume.root);
    expect([inode.size, `${image.volume.read(inode, 300 * 4096 - 1, 2)}`]).toEqual([fileSize, 'x\0']);
    expect(notes).toEqual(['it is larger than its partition, so its files were laid onto the chip anew']);
  });

  it('is refused with the room that its files need', () => {
    expect(() => loadImage(imageFile(fileNodes('big', noise(400 * KIB))), 5 * BLOCK, BLOCK)).toThrow(
      /too big: its files need 768KiB, with the 2 blocks for garbage collection, and its partition has 640KiB/,
    );
  });

  it('may have the zeros with which Linux fills a page of NAND', () => {
    const page = Buffer.concat([marker, fileNodes('f', 'x'.repeat(380))], 512);
    expect(notesOn(filled(16 * KIB, page, fileNodes('g', 'x', { number: 3 })), marker)).toEqual([]);
  });
});

describe('what precedes the first node', () => {
  it.each([1, 12, 8 * KIB, BLOCK, BLOCK + 2])(
    'is a header, at %i bytes, if the start is whole behind it',
    (length) => {
      for (const image of [foreign(), blocks(2, BLOCK)]) {
        expect(notesOn(Buffer.alloc(length, '\x85\x19', 'latin1'), image)).toEqual([
          `skipped a header of ${length} bytes; offsets count from its end`,
        ]);
      }
    },
  );

  it('is a header though it starts as gzip does, which a gzipped image is not', () => {
    expect(notesOn(gzipSync('kernel'), foreign())).toEqual([expect.stringContaining('skipped a header')]);
    expect(() => notesOn(gzipSync(foreign(), { level: 0 }))).toThrow(/gunzip it first/);
  });

  it.each([12, 100, 64 * KIB, 64 * KIB + 12])(
    'is damage if it is the first %i bytes of the image',
    (length) => {
      for (const count of [2, 4])
        expect(notesOn(blocks(count, 64 * KIB).fill('U', 0, length))[0]).toBe(
          'skipped 1 torn or damaged node, at 0x0',
        );
    },
  );

  it('is nothing to tell of if it is whole blocks that are erased', () => {
    expect(notesOn(filled(BLOCK), blocks(3, 2 * BLOCK))).toEqual([]);
  });

  it('may be either, if the first block is lost behind a header', () => {
    expect(notesOn(Buffer.from('HDR'), blocks(3, 64 * KIB).fill(0, 0, 64 * KIB))).toEqual([
      'skipped a header of 65539 bytes, which may hide damage; offsets count from its end',
    ]);
  });

  it('goes onto the chip too, where a board can mount the whole', () => {
    const content = Buffer.concat([Buffer.alloc(BLOCK, 'HDR0'), blocks(2, BLOCK)]);
    const { image } = loadImage(imageFile(content), 8 * BLOCK, BLOCK);
    expect(image.volume.cells.read(0, content.length).equals(content)).toBe(true);
  });
});

describe('damage is not taken for another layout', () => {
  it('where bytes are missing', () => {
    const image = blocks(4, BLOCK);
    const file = imageFile(Buffer.concat([image.subarray(0, BLOCK + 1000), image.subarray(BLOCK + 5096)]));
    expect(loadImage(file, 8 * BLOCK, BLOCK).notes).toEqual([
      'it is damaged, so its files were laid onto the chip anew',
      'the clean marker at 0x3f000 is not at the start of an erase block: damage has added or removed bytes',
    ]);
  });

  it('where it lays bare an image of the other byte order, stored as a file', () => {
    const nodes = [
      fileNodes('inner', foreign().subarray(0, 4096)),
      fileNodes('f', noise(8000), { number: 3 }),
    ];
    const { volume, notes } = readImage(imageFile(Buffer.concat(nodes).fill(0xaa, 0, 12)));
    expect([...volume.root.entries.keys()]).toEqual(['f']);
    expect(notes[0]).toBe('skipped 1 torn or damaged node, at 0x0');
  });

  it.each([
    ['an extended attribute', (image) => image.fill(0, image.indexOf('hello'), image.indexOf('hello') + 1)],
    ['a node that reads as erased', (image) => image.fill(0xff, 12, 56)],
    ['an end that is cut off', (image) => image.subarray(0, 10_000)],
  ])('in %s', (_, damage) => {
    expect(notesOn(damage(foreign()))[0]).toMatch(/^skipped 1 torn or damaged node/);
  });
});

it('a dump of two file systems is not taken for one in silence', () => {
  const partition = (name, text) => filled(BLOCK, marker, fileNodes(name, text, { number: 2 }));
  const warning = /^it holds more than one file system.* at or before 0x200/;
  expect(notesOn(partition('passwd', 'root'), partition('wifi', 'home'))).toContainEqual(
    expect.stringMatching(warning),
  );
  expect(notesOn(partition('config', 'A'), partition('config', 'B'))).toContainEqual(
    expect.stringMatching(warning),
  );
  expect(notesOn(partition('config', 'A'), partition('config', 'A'))).toEqual([]);
});
