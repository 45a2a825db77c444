import { expect, test } from 'vitest';
import { isClose, ratioToLinux, recordedLinks } from '../../support/linux-links.js';

// With few segments and much loss, times bunch around whole timeouts, and a median needs this many seeds to settle.
const SEEDS = 101;

test('links drawn at random take the time that they took Linux', { timeout: 120_000 }, async () => {
  const links = recordedLinks('random-links.jsonl');
  const misses = [];
  for (const recorded of links) {
    const ratio = await ratioToLinux(recorded, SEEDS);
    if (!isClose(ratio, recorded)) misses.push({ ratio, ...recorded });
  }
  expect([links.length, misses]).toEqual([584, []]);
});
