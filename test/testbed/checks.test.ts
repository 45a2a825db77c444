import { describe, expect, it } from 'vitest';
import { loadIsolated } from '../../src/testbed/isolation/turns.js';
import { runTrial } from '../../src/testbed/judge/trial.js';
import { failuresOf } from '../support/trials.js';

/** `n-1` prints at 10 ms and 110 ms, and `n-2` at 20 ms and 120 ms. */
function* talk(sys) {
  yield* sys.sleep(10 * sys.board.at(-1));
  console.log(`${sys.board} leads term 1`);
  yield* sys.sleep(100);
  console.log('done');
}

async function judge(...expectations) {
  const topology = {
    duration: '1s',
    boards: { n: { count: 2, tasks: [{ run: talk }] } },
    expect: expectations,
  };
  let buildsEvents;
  const result = await runTrial(
    await loadIsolated(topology),
    { file: 't', network: 'virtual', logLevel: 'silent' },
    ({ simulation }) => simulation.clock.at(5000, () => (buildsEvents = simulation.trace.emit !== undefined)),
  );
  return {
    ...result,
    buildsEvents,
    failures: failuresOf(result).map(({ failure }) => failure.split('\n')[0]),
  };
}

describe('a check', () => {
  it('gets its arguments and the lines of all boards, with no other event built', async () => {
    const calls = [];
    const check = (args) => ({ line: (line) => calls.push(line), end: () => calls.push(args) });
    const { failures, buildsEvents } = await judge({ check, with: { most: 1 }, before: '50ms' });
    expect([failures, buildsEvents]).toEqual([[], false]);
    expect(calls).toEqual([
      { board: 'n-1', task: 'talk', time: 10, text: 'n-1 leads term 1' },
      { board: 'n-2', task: 'talk', time: 20, text: 'n-2 leads term 1' },
      { most: 1 },
    ]);
  });

  it('gets the events of its board if it asks for them', async () => {
    const boards = new Set();
    const { buildsEvents } = await judge({
      board: 'n-2',
      check: () => ({ event: ({ board }) => boards.add(board) }),
    });
    expect([[...boards], buildsEvents]).toEqual([['n-2'], true]);
  });

  it('ends the run at the instant of its throw', async () => {
    const line = ({ board }) => expect(board).toBe('n-1');
    const { failures, simulated } = await judge({ check: () => ({ line }) });
    expect([failures, simulated]).toEqual([[expect.stringMatching(/^at 20 ms: expected 'n-2'/)], 20]);
  });

  it.each([
    [() => ({ end: () => expect.unreachable('too few') }), 'at 1 s'],
    [() => undefined, 'must give an object with'],
    [() => ({ onLine() {} }), 'did you mean "line"'],
    [() => ({ async line() {} }), 'cannot be async'],
    [async () => ({ line() {} }), 'cannot be async'],
  ])('fails if it throws at the end, or cannot check anything: %s', async (check, words) => {
    expect((await judge({ check })).failures).toEqual([expect.stringContaining(words)]);
  });
});

it.each([
  [{ 'any-board': 'n-*', prints: 'n-2 leads' }, 0],
  [{ board: 'n-*', prints: 'n-2 leads' }, 1],
  [{ 'any-board': 'n-*', matches: 'term \\d+$', 'at-least': 2 }, 0],
  [{ 'any-board': 'n-*', matches: 'term \\d+$', 'at-most': 1 }, 1],
  [{ 'any-board': 'n-*', matches: 'term', after: '50ms' }, 1],
  [{ board: 'n-*', 'never-matches': '^leads' }, 0],
  [{ board: 'n-*', 'never-matches': '^do.e$' }, 2],
])('%j fails %i times', async (expectation, count) => {
  expect((await judge(expectation)).failures).toHaveLength(count);
});
