import { O_APPEND, O_WRONLY } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { Random } from '../../../src/common/random.js';
import { steps, Workload } from '../../support/flash-model.js';
import { BLOCK, boot, imageFile, KIB, layout, md5, noise, readFile, survey } from '../../support/flash.js';
import { writeFile } from '../../support/flash.js';

const duration = ({ operation, bytes }) => (operation === 'erase' ? 1000 : Math.ceil(bytes / 32) * 0.218);

/** Lets `program` run for `ms`, cuts the power, and gives what the board finds when it is back. */
async function cutAfter({ bed, run, reboot }, ms, program) {
  const ended = run(program).catch((error) => error);
  await bed.advance(ms);
  reboot();
  expect((await ended)?.message ?? 'power').toMatch(/power/);
  return run(survey);
}

describe('a power cut', () => {
  it('at or inside any operation of a workload with garbage collection leaves what the model allows', async () => {
    // Three blocks nearly used up, by files and by garbage that lies between them.
    const before = new Workload();
    const preparing = await boot(layout(5));
    await preparing.run((sys) =>
      before.run(sys, [
        ...['/kept', '/junk', '/log', '/conf'].map(steps.create),
        steps.write('/conf', 0, Buffer.from('old')),
        ...[0, 1, 2].flatMap((round) => [
          steps.write('/kept', round * 12 * KIB, noise(12 * KIB, round)),
          ...[0, 1, 2].map((line) => steps.write('/log', round * 30 + line * 10, noise(10, line))),
          steps.write('/junk', 0, noise(106 * KIB, round)),
        ]),
      ]),
    );
    const flash = { ...layout(5), image: imageFile(preparing.board.flashImage()) };
    const list = [
      steps.mkdir('/d'),
      steps.create('/d/new'),
      steps.write('/d/new', 5000, noise(30 * KIB, 7)),
      steps.rename('/d/new', '/conf'),
      steps.truncate('/kept', 20_000),
      steps.truncate('/kept', 30_000),
      steps.rename('/d', '/e'),
      steps.remove('/junk'),
      steps.sleep(3000),
      steps.write('/log', 90, noise(10)),
      steps.remove('/e', 'rmdir'),
    ];
    const uncut = await boot(flash);
    await uncut.run((sys) => new Workload(before.model).run(sys, list));
    expect(uncut.operations.filter(({ operation }) => operation === 'erase').length).toBeGreaterThan(1);

    for (const [seed, operation] of uncut.operations.entries()) {
      for (const share of [0, 0.1, 0.6, 0.99]) {
        const rig = await boot(flash, { seed });
        const workload = new Workload(before.model);
        const at = Number((operation.time + share * duration(operation)).toFixed(3));
        const found = await cutAfter(rig, at, (sys) => workload.run(sys, list));
        expect(found, `cut at ${at} ms`).toEqual(workload.settle(found));
        await rig.run((sys) => writeFile(sys, '/flash/after', 'works'));
        rig.reboot();
        expect(await rig.run(survey), `after the cut at ${at} ms`).toEqual({
          ...found,
          '/after': md5('works'),
        });
        await rig.bed.close();
      }
    }
  });

  it.each([1, 2])('never loses a finished call, over many in a row (seed %i)', async (seed) => {
    const rig = await boot({ ...layout(5), 'erase-time': '100ms' }, { seed });
    const random = new Random(seed, 'cuts');
    const workload = new Workload();
    for (let cut = 0; cut < 80; cut++) {
      const program = (sys) => workload.run(sys, workload.random(random, 64 * KIB));
      const found = await cutAfter(rig, 1 + random.below(1500), program);
      expect(found, `cut ${cut}`).toEqual(workload.settle(found));
    }
    expect(rig.operations.filter(({ operation }) => operation === 'erase').length).toBeGreaterThan(15);
  });

  it.each([0, 50, 600, 990])(
    '%i ms into an erase leaves a block that is erased again before use',
    async (ms) => {
      const { bed, board, run, reboot, operations } = await boot(layout(5));
      // An image kept as a file: its nodes must not pass for the volume's own once those around them are gone.
      const other = await boot({ ...layout(5), files: { '/flash/intruder': 'x' } });
      const nodes = Buffer.alloc(BLOCK, other.board.flashImage().subarray(12, 256));
      await run(function* (sys) {
        yield* writeFile(sys, '/flash/image', nodes);
        yield* writeFile(sys, '/flash/kept', 'safe');
        yield* sys.remove('/flash/image');
      });
      const erase = await bed.waitFor((event) => event.type === 'flash.start' && event.operation === 'erase');
      await bed.advance(ms);
      reboot();
      expect(board.flashImage().subarray(0, 2)).not.toEqual(Buffer.of(0x85, 0x19));
      expect(await run(survey)).toEqual({ '/kept': md5('safe') });

      operations.length = 0;
      await run((sys) => writeFile(sys, '/flash/big', noise(350 * KIB)));
      await bed.advance(2000);
      const first = operations.find(({ offset }) => offset >= erase.offset && offset < erase.offset + BLOCK);
      expect(first.operation).toBe('erase');
      expect(await run(survey)).toEqual({ '/kept': md5('safe'), '/big': md5(noise(350 * KIB)) });
    },
  );

  it('in the last node of a nearly full block loses that node alone, and new writes go on', async () => {
    const start = noise(31 * 4096);
    const rig = await boot({ ...layout(5), files: { '/flash/log': start } });
    const append = (data) =>
      function* (sys) {
        yield* sys.write(yield* sys.open('/flash/log', O_WRONLY | O_APPEND), data);
      };
    const found = await cutAfter(rig, 6, append(noise(1780, 1)));
    const [torn] = rig.operations;
    expect(BLOCK - ((torn.offset + torn.bytes) % BLOCK)).toBeLessThan(68);
    expect(found).toEqual({ '/log': md5(start) });
    await rig.run(append('next'));
    rig.reboot();
    expect(md5(await rig.run((sys) => readFile(sys, '/flash/log')))).toBe(
      md5(Buffer.concat([start, Buffer.from('next')])),
    );
  });

  it.each([2, 4])(
    'again and again in the collection of a full partition does not stop it (seed %i)',
    async (seed) => {
      const rig = await boot(layout(5), { seed });
      const files = await rig.run(function* (sys) {
        let count = 0;
        while ((yield* writeFile(sys, `/flash/${count}`, noise(20_000, count))) === 20_000) count++;
        for (let index = 0; index < count; index += 3) yield* sys.remove(`/flash/${index}`);
        return yield* survey(sys);
      });
      const random = new Random(seed, 'cuts');
      const write = (sys) => writeFile(sys, '/flash/new', noise(60 * KIB));
      // A page takes 28 ms, so most of these cuts tear a copy and few let one end.
      for (let cut = 0; cut < 80; cut++) {
        const ended = rig.run(write).catch(() => {});
        await rig.bed.advance(1 + random.below(33));
        rig.reboot();
        await ended;
      }
      expect(await rig.run(write)).toBe(60 * KIB);
      rig.reboot();
      expect(await rig.run(survey)).toEqual({ ...files, '/new': md5(noise(60 * KIB)) });
    },
  );

  it('between the two halves of a rename leaves one name, and the next boot marks the other on flash', async () => {
    const rig = await boot({ files: { '/flash/new': 'v2', '/flash/old': 'v1' } });
    const found = await cutAfter(rig, 0.436, (sys) => sys.rename('/flash/new', '/flash/old'));
    expect(found).toEqual({ '/old': md5('v2') });
    await rig.bed.advance(10);
    const image = rig.board.flashImage();
    expect(image.readUInt16LE(image.indexOf('new') - 40 + 2)).toBe(0xc001);
  });

  it('tears by the seed', async () => {
    const tear = async (seed) => {
      const rig = await boot(layout(5), { seed });
      await cutAfter(rig, 10, (sys) => writeFile(sys, '/flash/f', noise(4096)));
      return md5(rig.board.flashImage());
    };
    expect(await tear(1)).toBe(await tear(1));
    expect(await tear(1)).not.toBe(await tear(2));
  });
});
