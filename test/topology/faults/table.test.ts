import { expect, test } from 'vitest';
import { drawFaults } from '../../../src/testbed/chaos/draw.js';
import { FAULT_KINDS, RULES, STEPS } from '../../../src/topology/faults/table.js';
import { loadTopology } from '../../../src/topology/load.js';
import { stepInput } from '../../../src/topology/yaml/write.js';

const WORLD = {
  boards: { n: { count: 4 } },
  links: [
    { serial: ['n-1/tty1', 'n-2/tty1'] },
    { bus: ['n-3/tty1', 'n-4/tty1'] },
    { between: ['n-1', 'n-*'], nat: '1s' },
  ],
};
const SAMPLES = [
  { cut: ['n-*', 'n-*'] },
  { cut: ['n-1/tty1', 'n-2/tty1'] },
  { cut: 'n-*/tty1' },
  { set: ['n-*', 'n-*'], delay: '0..40ms', loss: '0%..30%', rate: '10kbit..1Mbit', queue: '1..9' },
  { set: 'n-*/tty1', 'bit-errors': '0%..1%' },
  { 'power-off': 'n-*', for: '5ms..50ms' },
  { reboot: 'n-*', during: 'flash' },
  { interrupt: 4, on: 'n-*', data: { key: 1 } },
  { 'step-clock': 'n-*' },
  { exhaust: 'n-*', of: 'files' },
  { wear: 'n-*', share: '10%' },
  { fragment: 'n-*' },
  { 'fail-dns': 'n-*' },
  { 'expire-nat': 'n-1' },
  { 'wrap-clock': 'n-*' },
];

async function faultsOf(rule, seed, others = []) {
  const { chaos } = await loadTopology({ ...WORLD, chaos: [...others, { ...rule, before: '10s' }] });
  return [...drawFaults(chaos.at(-1), 0, seed)];
}

test('no two kinds share a key, an action or a method', () => {
  const keys = FAULT_KINDS.flatMap(({ steps, apply, chaos, board = {}, bed = {} }) => [
    ...Object.keys({ ...steps, ...apply, ...chaos?.rules }),
    ...Object.keys(board).map((name) => `board.${name}`),
    ...Object.keys(bed).map((name) => `bed.${name}`),
  ]);
  expect(keys).toEqual([...new Set(keys)]);
});

test('a fault that lasts can be ended, by a later step or by its own "for"', () => {
  const endless = FAULT_KINDS.flatMap(({ chaos, effects, restore }) =>
    Object.entries(chaos?.rules ?? {})
      .filter(([verb, { shape }]) => shape.for && !(effects && restore) && !STEPS[verb]?.shape.for)
      .map(([verb]) => verb),
  );
  expect(endless).toEqual([]);
});

test('every rule that is drawn ahead has a sample here', () => {
  const verbs = new Set(SAMPLES.map((rule) => Object.keys(rule)[0]));
  expect(Object.keys(RULES).filter((verb) => !verbs.has(verb))).toEqual(['preempt']);
});

test.each(SAMPLES)('what %j draws reads back from the step that is written for it', async (rule) => {
  const faults = (await Promise.all([1, 2, 3, 4, 5, 6, 7, 8].map((seed) => faultsOf(rule, seed)))).flat();
  expect(faults.length).toBeGreaterThan(3);
  const steps = faults.map(({ action }) => ({ ...action, at: 1, where: expect.any(String) }));
  expect((await loadTopology({ ...WORLD, scenario: steps.map(stepInput) })).scenario).toEqual(steps);
});

test("a seed's faults stay as they are, whatever the order of keys and the other rules", async () => {
  const brief = async (...args) => (await faultsOf(...args)).slice(0, 2).map(({ at, span }) => [at, span]);
  const drawn = await Promise.all(SAMPLES.map((rule) => brief(rule, 10)));
  // Users' tests name seeds. If this changes, CHANGELOG.md must say so.
  expect(drawn.join(' ')).toMatchInlineSnapshot(
    `"734763,711379,814939,469777 2707496,202539,2767650,648602 1187443,782444,5377475,620392 82771,631783,291299,438192 1621051,795375,2321308,544826 776547,9447,1288385,34909 56300,0,846562,0 457560,0,6193896,0 1954511,0,7667829,0 110928,23860,1925575,809000  1427447,772077,3130220,575835 1747793,956438,2065792,464299  0,0"`,
  );
  const reversed = Object.fromEntries(Object.entries(SAMPLES[3]).reverse());
  expect(await brief(reversed, 10, SAMPLES)).toEqual(drawn[3]);
});
