import { describe, expect, test } from 'vitest';
import { drawFaults } from '../../../src/testbed/chaos/draw.js';
import { RULES } from '../../../src/topology/faults/table.js';
import { loadTopology } from '../../../src/topology/load.js';
import { bedOf, record } from '../../support/beds.js';
import { problemsOf } from '../../support/topology.js';

function* own() {}

const WORLD = {
  duration: '100s',
  boards: { meter: { tasks: [{ run: own }] }, cloud: { tasks: ['echo'] } },
  links: [{ between: ['meter', 'cloud'], nat: '30s' }, { serial: ['meter/tty1', 'cloud/tty1'] }],
};

const rulesOf = async (chaos, rest = {}) => (await loadTopology({ ...WORLD, ...rest, chaos })).chaos;
const kindsOf = (rules) => new Set(rules.map(({ written }) => Object.keys(written)[0]));

function faultsOf(rules, seeds = Array(30).keys()) {
  const drawn = rules.filter((rule) => rule.do !== 'preempt');
  return Array.from(seeds, (seed) =>
    drawn.flatMap((rule, index) => [...drawFaults(rule, index, seed)]),
  ).flat();
}

describe('chaos: all', () => {
  test('has every kind of rule but interrupts', async () => {
    const kinds = kindsOf(await rulesOf('all'));
    expect(Object.keys(RULES).filter((kind) => !kinds.has(kind))).toEqual(['interrupt']);
  });

  test('leaves out what does not fit the topology', async () => {
    const rules = await rulesOf('all', { boards: { a: { components: ['pipe'] } }, links: [] });
    expect([...kindsOf(rules)].sort().join()).toBe(
      'exhaust,fragment,power-off,preempt,reboot,step-clock,wrap-clock',
    );
  });

  test("strikes inside only the boards that run the user's code, and cuts the power of any", async () => {
    const struck = (faults) => new Set(faults.flatMap(({ action }) => action.boards ?? []));
    const faults = faultsOf(await rulesOf('all'));
    const isPower = ({ action }) => ['reboot', 'power-off'].includes(action.do);
    expect(struck(faults.filter(isPower))).toEqual(new Set(['meter', 'cloud']));
    expect(struck(faults.filter((fault) => !isPower(fault)))).toEqual(new Set(['meter']));
  });

  test.each([
    ['all', 60_000],
    [{ all: '*', before: '10s' }, 10_000],
  ])('as %j, is over by %i ms, with the wrap of the last boot', async (chaos, end) => {
    let latest = 0;
    for (let seed = 1; seed <= 30; seed++) {
      const boards = { ...WORLD.boards, cloud: {} };
      const bed = await bedOf({ ...WORLD, boards, chaos }, { seed });
      const events = record(bed);
      await bed.advance(100_000);
      const faults = faultsOf(await rulesOf(chaos, { boards }), [seed]);
      const lead = Math.max(0, ...faults.map(({ action }) => action.in ?? 0));
      const lastBoot = events.findLast(({ type }) => type === 'power').time;
      latest = Math.max(latest, events.at(-1).time, lastBoot + lead);
    }
    expect(latest).toBeGreaterThan(0.9 * end);
    expect(latest).toBeLessThanOrEqual(end);
  });

  test('can be narrowed, and stand beside other rules', async () => {
    const rules = await rulesOf([
      { all: 'cloud', except: ['wear', 'reboot'] },
      { interrupt: 4, on: 'meter' },
    ]);
    const faults = faultsOf(rules.slice(0, -1));
    expect(rules.at(-1).do).toBe('interrupt');
    expect(faults.filter(({ action }) => action.do === 'wear' || action.boards?.includes('meter'))).toEqual(
      [],
    );
    expect(kindsOf(rules.slice(0, -1)).has('reboot')).toBe(false);
  });

  test('gives the same faults as its rules do when they are written out', async () => {
    const rules = await rulesOf('all');
    expect(faultsOf(await rulesOf(rules.map(({ written }) => written)))).toEqual(faultsOf(rules));
  });

  test.each([
    [{ chaos: 'all', duration: undefined }, /needs a "duration"/],
    [{ chaos: 'everything' }, /expected "all" or a rule/],
    [{ chaos: { all: 'metre' } }, /did you mean "meter"/],
    [{ chaos: { all: '*', except: 'rebot' } }, /reboot/],
    [{ chaos: { all: '*', before: '200s' } }, /200 s|3 min/],
    [{ chaos: { all: '*', except: Object.keys(RULES) } }, /leaves no fault/],
  ])('is refused with %j', async (keys, message) => {
    expect(await problemsOf({ ...WORLD, ...keys })).toEqual([expect.stringMatching(message)]);
  });
});
