import { MEMGETINFO } from 'qplus-testbed';
import { expect, onTestFinished, test } from 'vitest';
import { Testbed } from '../../src/testbed/api/testbed.js';
import { Session } from '../../src/testbed/session/session.js';
import { loadTopology } from '../../src/topology/load.js';
import { scratchFolder } from '../support/beds.js';
import { attempt } from '../support/kernel.js';

const [KIB, MIB] = [1024, 2 ** 20];

/** No key of a topology gives these yet. */
async function boardWith({ ram = 32 * MIB, ...chip }, state) {
  const topology = await loadTopology({ network: 'virtual', boards: { a: { flash: { 'erase-time': 1 } } } });
  const [spec] = topology.boards;
  const boards = [{ ...spec, ram, flash: { ...spec.flash, ...chip } }];
  const bed = new Testbed(await Session.open({ ...topology, boards }, { logLevel: 'warn', state }));
  onTestFinished(() => bed.close());
  return { bed, board: bed.board('a') };
}

test("calls run out of RAM at the board's own size", async () => {
  const { board } = await boardWith({ ram: MIB });
  expect(await board.exec((sys) => attempt(sys.alloc(MIB)))).toBe('ENOMEM');
  expect(await board.exec((sys) => sys.alloc(MIB / 2))).toHaveLength(MIB / 2);
});

test.each([16 * KIB, 256 * KIB])(
  'JFFS2 collects garbage in blocks of %i bytes, and its state is kept',
  async (eraseSize) => {
    const chip = { size: 16 * eraseSize, eraseSize, partitions: [{ size: 8 * eraseSize, mount: '/flash' }] };
    const state = scratchFolder();
    const { bed, board } = await boardWith(chip, state);
    const info = await board.exec(function* (sys) {
      for (let round = 1; round <= 20; round++) {
        const fd = yield* sys.creat('/flash/data');
        expect(yield* sys.write(fd, Buffer.alloc(eraseSize, round))).toBe(eraseSize);
        yield* sys.close(fd);
      }
      return yield* sys.ioctl(yield* sys.open('/dev/mtd0'), MEMGETINFO);
    });
    expect(info).toMatchObject({ size: 8 * eraseSize, erasesize: eraseSize });
    await bed.close();
    const kept = (await boardWith(chip, state)).board.readFile('/flash/data');
    expect(kept.equals(Buffer.alloc(eraseSize, 20))).toBe(true);
  },
);
