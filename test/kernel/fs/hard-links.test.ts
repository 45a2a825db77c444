import { describe, expect, it } from 'vitest';
import { encodeCleanMarker, renameTag } from '../../../src/kernel/fs/format.js';
import { boot, entryNode, imageFile, inodeNode, layout } from '../../support/flash.js';

const first = { parent: 1, version: 1, name: 'first' };
const twin = { parent: 1, version: 2, name: '' };
for (let n = 0; renameTag(twin) !== renameTag(first); n++) twin.name = `twin${n}`;
const other = { parent: 1, version: 2, name: 'other' };
const renamed = { parent: 1, version: 3, name: 'renamed', supersedes: renameTag(first) };

const obsolete = (entry) => entryNode(entry).fill(0xc0, 3, 4);
const names = (sys) => sys.readdir('/flash');

function bootWith(...nodes) {
  const image = imageFile(Buffer.concat([encodeCleanMarker(), inodeNode({}, 'x'), ...nodes]));
  return boot({ ...layout(5), image }, { logLevel: 'silent' });
}

describe('hard links whose entries share a rename tag', () => {
  const outcomes = [
    ['first', twin.name],
    ['renamed', twin.name],
  ];

  it('are renamed in one step and without loss, wherever the power is cut', async () => {
    const seen = new Set();
    for (let ms = 0; ms < 2; ms += 0.05) {
      const { bed, run, reboot } = await bootWith(entryNode(first), entryNode(twin));
      await run((sys) => sys.spawn(() => sys.rename('/flash/first', '/flash/renamed')));
      await bed.advance(ms);
      reboot();
      seen.add(String(await run(names)));
    }
    expect([...seen]).toEqual(outcomes.map(String));
  });

  it('leave a tag that stands for neither once the old entry is collected', async () => {
    const { board, run } = await bootWith(entryNode(first), entryNode(twin));
    await run((sys) => sys.rename('/flash/first', '/flash/renamed'));
    const image = board.flashImage();
    const at = image.indexOf('renamed') - 40;
    const collected = await bootWith(entryNode(twin), image.subarray(at, at + 48));
    expect(await collected.run(names)).toEqual(outcomes[1]);
  });
});

describe('a volume that the first release wrote', () => {
  const later = inodeNode({ version: 4 }, 'y');
  it.each([
    ['that has ended', [obsolete(first), entryNode(twin), entryNode(renamed)], [twin.name]],
    ['that was written past', [entryNode(twin), entryNode(renamed), later], [twin.name]],
    ['that a collection followed', [entryNode(renamed), entryNode(twin)], [twin.name]],
    ['from one of two links', [entryNode(first), entryNode(twin), entryNode(renamed)], ['first', twin.name]],
    ['that was cut short', [entryNode(first), entryNode(other), entryNode(renamed)], ['other']],
    ['from a moved entry that was cut short', [obsolete(first), entryNode(first), entryNode(renamed)], []],
  ])('keeps the right names after a rename %s', async (_, nodes, others) => {
    const { run, reboot } = await bootWith(...nodes);
    const expected = [...others, 'renamed'].sort();
    expect((await run(names)).sort()).toEqual(expected);
    await run((sys) => sys.mkdir('/flash/zoo'));
    reboot();
    expect((await run(names)).sort()).toEqual([...expected, 'zoo']);
  });
});
