import { describe, expect, it } from 'vitest';
import { Random } from '../../../src/common/random.js';
import { codeOf } from '../../support/beds.js';
import { Workload } from '../../support/flash-model.js';
import { boot, KIB, md5, noise, survey, writeFile } from '../../support/flash.js';

const chip = (blocks, eraseSize) => ({
  size: blocks * eraseSize,
  'erase-size': eraseSize,
  'erase-time': '20ms',
  partitions: [{ size: blocks * eraseSize, mount: '/flash' }],
});

const SEEDS = [1, 2];

describe('worn flash', () => {
  it.each(
    SEEDS.flatMap((seed) => [
      [4, 24, seed],
      [4, 12, seed],
      [32, 6, seed],
    ]),
  )(
    'loses no finished call, with or without power cuts (%i KiB blocks, %i of them, seed %i)',
    async (kib, blocks, seed) => {
      const { bed, board, run, reboot } = await boot(chip(blocks, kib * KIB), { seed });
      let failures = 0;
      bed.events$.subscribe((event) => event.type === 'flash.done' && event.failed && failures++);
      const random = new Random(seed, 'wear');
      const workload = new Workload(new Map(), (kib * KIB) / 8);
      const largest = (blocks * kib * KIB) / 24;
      for (let round = 0; round < 80; round++) {
        const span = 1 + random.below(300);
        if (random.chance(2 / 3))
          board.wear({ for: 1 + random.below(span), share: random.pick([0.1, 0.5, 0.9, 1]) });
        const program = (sys) => workload.run(sys, workload.random(random, largest));
        let outcome;
        const ended = run(program).catch((error) => (outcome = error));
        await bed.advance(span);
        // A call that has failed must leave the same behind in RAM as on flash.
        const live = outcome && (await run(survey));
        if (!outcome || random.chance(1 / 2)) reboot();
        await ended;
        expect(outcome.message, `round ${round}`).toMatch(/power|EIO|ENOSPC|a short write/);
        const found = await run(survey);
        expect(found, `round ${round}`).toEqual(live ?? workload.settle(found));
        expect(found, `round ${round}`).toEqual(workload.settle(found));
      }
      expect(failures).toBeGreaterThan(20);

      await bed.advance(1000);
      const [files, data] = [await run(survey), noise(largest)];
      expect(await run((sys) => writeFile(sys, '/flash/after', data))).toBe(data.length);
      reboot();
      expect(await run(survey)).toEqual({ ...files, '/after': md5(data) });
    },
  );

  it.each(SEEDS)('leaves a full volume able to collect once it is over (seed %i)', async (seed) => {
    const { bed, board, run, reboot } = await boot(chip(8, 16 * KIB), { seed });
    const files = await run(function* (sys) {
      let count = 0;
      while ((yield* codeOf(writeFile(sys, `/flash/${count}`, noise(2000, count)))) === 'ok') count++;
      for (let index = 0; index < count; index += 3) yield* sys.remove(`/flash/${index}`);
      return yield* survey(sys);
    });
    const random = new Random(seed, 'wear');
    const data = noise(12 * KIB);
    for (let round = 0; round < 40; round++) {
      board.wear({ for: 50, share: random.pick([0.3, 0.6, 1]) });
      const ended = run((sys) => codeOf(writeFile(sys, '/flash/new', data))).catch(() => {});
      await bed.advance(1 + random.below(60));
      if (random.chance(1 / 2)) reboot();
      await ended;
    }
    await bed.advance(100);
    expect(await run((sys) => writeFile(sys, '/flash/new', data))).toBe(data.length);
    reboot();
    expect(await run(survey)).toEqual({ ...files, '/new': md5(data) });
  });

  it('is hidden by the file system while sound blocks are left, and gives EIO when none is', async () => {
    const { board, run } = await boot(chip(64, 4 * KIB));
    const write = (sys) => codeOf(writeFile(sys, '/flash/f', noise(32 * KIB)));
    board.wear({ share: '30%' });
    expect(await run(write)).toBe('ok');
    expect(await run(survey)).toEqual({ '/f': md5(noise(32 * KIB)) });
    board.wear({ share: 1 });
    expect(await run(write)).toBe('EIO');
    expect(await run(survey)).toEqual({ '/f': md5(noise(32 * KIB)) });
  });
});
