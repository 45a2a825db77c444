import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { logged, scratchFolder } from '../support/beds.js';
import { cli, folderWith } from '../support/cli.js';
import { BLOCK, boot, entryNode, fileNodes, imageFile, inodeNode, KIB, layout } from '../support/flash.js';
import { linuxImage, noise, writeFile } from '../support/flash.js';

const firmware = noise(300 * KIB);
const NODE = 68 + 4096;

/** Three blocks, of which `firmware` takes the most. */
async function soundImage() {
  const { board } = await boot({ ...layout(8), files: { '/flash/firmware': firmware } });
  return board.flashImage().subarray(0, 3 * BLOCK);
}

async function mount(content) {
  const warnings = logged();
  const { board } = await boot({ ...layout(8), image: imageFile(content) });
  return { board, notes: warnings.map((line) => line.replace(/^the image .*?\.jffs2: /, '')) };
}

describe('a mount', () => {
  it('says nothing of a sound image', async () => {
    for (const image of [await soundImage(), linuxImage(), linuxImage('links-and-summary')])
      expect((await mount(image)).notes).toEqual([]);
  });

  it.each([0, 0x55, 0xfe])(
    'reads a block whose clean marker is overwritten with %i, and tells',
    async (byte) => {
      const { board, notes } = await mount((await soundImage()).fill(byte, 0, 12));
      expect(board.readFile('/flash/firmware').equals(firmware)).toBe(true);
      expect(notes).toEqual(['skipped 1 torn or damaged node, at 0x0']);
    },
  );

  it('reads the rest of a needed block that starts as if its erase had begun', async () => {
    const { board, notes } = await mount((await soundImage()).fill(0, BLOCK, BLOCK + 12 + NODE));
    const lost = 31 * 4096;
    expect(board.readFile('/flash/firmware').equals(Buffer.from(firmware).fill(0, lost, lost + 4096))).toBe(
      true,
    );
    expect(notes).toEqual([
      'skipped 1 torn or damaged node, at 0x20000',
      '/firmware is damaged: 4096 of its 307200 bytes are lost, and read as zeros',
    ]);
  });

  it('tells of a zeroed block, and of one that reads as erased', async () => {
    const lost = '/firmware is damaged: 126976 of its 307200 bytes are lost, and read as zeros';
    expect((await mount((await soundImage()).fill(0, BLOCK, 2 * BLOCK))).notes).toEqual([
      expect.stringMatching(/^skipped 1 block whose start is zeroed.* at 0x20000$/),
      lost,
    ]);
    expect((await mount((await soundImage()).fill(0xff, BLOCK, 2 * BLOCK))).notes).toEqual([lost]);
  });

  it('tells of a node that reads as erased, which takes a name with it', async () => {
    const image = await soundImage();
    const { notes } = await mount(image.fill(0xff, 80, 128));
    expect(notes).toEqual(['skipped 1 torn or damaged node, at 0x50']);
  });

  it("finds the end of a vendor's header though the first clean marker is damaged", async () => {
    const { board, notes } = await mount(
      Buffer.concat([Buffer.alloc(61, 'HDR0'), (await soundImage()).fill(0, 0, 12)]),
    );
    expect(board.readFile('/flash/firmware').equals(firmware)).toBe(true);
    expect(notes).toEqual([
      expect.stringContaining('header of 61 bytes'),
      'skipped 1 torn or damaged node, at 0x0',
    ]);
  });

  it('names the files whose inode or folder is gone', async () => {
    const nodes = [entryNode({ name: 'hollow', inode: 7 }), fileNodes('stray', 'x', { parent: 9 })];
    expect((await mount(Buffer.concat(nodes))).notes).toEqual([
      'left out /hollow, whose content is damaged or missing',
      'left out "stray", whose folder is damaged or missing',
    ]);
  });

  it.each([
    [64, true],
    [61, true],
    [BLOCK + 512, true],
    [8192, false],
  ])("skips a vendor's header of %i bytes (clean markers: %s)", async (length, hasMarkers) => {
    const image = await soundImage();
    for (let at = 0; !hasMarkers && at < image.length; at += BLOCK) image.copyWithin(at, at + 12, at + BLOCK);
    const { board, notes } = await mount(Buffer.concat([Buffer.alloc(length, 'HDR0'), image]));
    expect(board.readFile('/flash/firmware').equals(firmware)).toBe(true);
    expect(notes).toEqual([`skipped a header of ${length} bytes; offsets count from its end`]);
  });

  it('tells of damage in a state folder', async () => {
    const state = scratchFolder();
    const flash = { ...layout(8), files: { '/flash/firmware': firmware } };
    await (await boot(flash, { state })).bed.close();
    const block = join(state, 'boards/a/block-003.bin');
    writeFileSync(block, readFileSync(block).fill(1, 100, 104));
    const warnings = logged();
    await (await boot(flash, { state })).bed.advance(1);
    expect(warnings).toEqual([
      'board a: mounting /flash: skipped 1 torn or damaged node, at 0x2000c',
      'board a: mounting /flash: /firmware is damaged: 4096 of its 307200 bytes are lost, and read as zeros',
    ]);
  });

  it("says nothing of what the run's own power cuts leave", async () => {
    const warnings = logged();
    const { bed, run, reboot, operations } = await boot(layout(5));
    for (let cut = 1; cut < 40; cut++) {
      await run((sys) => sys.spawn(() => writeFile(sys, '/flash/scrap', firmware.subarray(0, 100 * KIB))));
      await bed.advance(cut * 37);
      reboot();
    }
    expect(operations.some(({ operation }) => operation === 'erase')).toBe(true);
    expect(warnings).toEqual([]);
  });
});

it('qplus flash ls and unpack give what can be read, and a note on the rest', async () => {
  const garbled = Buffer.concat([
    inodeNode({ number: 3, compression: 6, size: 9, fileSize: 9 }, 'not zlib'),
    entryNode({ name: 'a', inode: 3 }),
  ]);
  const cwd = folderWith({ image: Buffer.concat([Buffer.alloc(12), garbled, fileNodes('b', 'whole')]) });
  const skipped = 'note: skipped 1 torn or damaged node, at 0x0\n';
  expect(await cli(['flash', 'ls', 'image'], { cwd })).toEqual({
    status: 0,
    stdout: '         9  /a\n         5  /b\n',
    stderr: skipped,
  });
  const { stderr } = await cli(['flash', 'unpack', 'image', 'out'], { cwd });
  expect(stderr).toBe(`${skipped}note: /a is damaged: the node at 0xc does not decompress\n`);
  expect(readFileSync(join(cwd, 'out/b'), 'utf8')).toBe('whole');
});
