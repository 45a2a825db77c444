import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../support/cli.js';
import { judge } from '../support/trials.js';

// b pings a at 0, 100 and 200 ms and prints each reply; the hub on c hears b's one reading at once.
const BOARDS = `
boards:
  a: { tasks: [{ run: echo }] }
  b: { tasks: [{ run: ping, with: { to: a, every: 100ms, count: 3 } }, { run: sensor, with: { to: c, udp: 5000, count: 1 } }] }
  c: { tasks: [{ run: hub }] }
`;

function judgeText(text, overrides?, files = {}) {
  return judge(join(folderWith({ 't.yaml': text, ...files }), 't.yaml'), overrides);
}

test.each([
  ['board: b, prints: reply, at-least: 3', undefined],
  ['board: b, prints: "µs\\n3 sent"', undefined],
  ['board: b, prints: reply, at-least: 4', /^it happened 3 times by 3 s\nthe end of its console:\n.*seq=1/],
  ['board: b, prints: reply, at-most: 2', /^it happened 3 times, once too often at 200.2 ms/],
  ['board: b, prints: seq=1, after: 50ms', /^it did not happen in that time, but did too early at 200 µs/],
  ['board: b, prints: seq=3, before: 150ms', /^it did not happen in that time, but did too late at 200.2 ms/],
  ['board: a, prints: reply', /its console is empty/],
  ['board: b, never-prints: seq=2, after: 150ms', undefined],
  [
    'board: b, never-prints: seq=2',
    /^it happened 1 time, first at 100.2 ms\nits console until then:\n.*\n.*seq=2.*$/,
  ],
  ['board: a, select-wakes: socket, from: b, at-least: 3', undefined],
  ['board: a, select-wakes: udp, from: c', /^it did not happen.*\n.*woke for: udp from b \(3\)/],
  ['board: a, select-wakes: tcp', /^it did not happen/],
  ['board: c, select-wakes: timeout', undefined],
  ['board: b, exits: ping, after: 150ms', undefined],
  ['board: b, exits: ping, before: 150ms', /^it did not happen in that time, but did too late/],
  ['board: a, exits: echo', /^it did not happen/],
  ['board: c, file: /flash/log, contains: b temperature', undefined],
  ['board: c, file: /flash/log, equals: b', /^it has 25 bytes: "0.001 b temp/],
  ['board: c, file: /flash/log, contains: b, before: 1us', /^(it has 0 bytes|there is no such file)/],
  ['board: c, file: /flash/other', /^there is no such file/],
])('{ %s }', async (expectation, failure) => {
  const { verdicts } = await judgeText(
    `duration: 3s\n${BOARDS.replace('run: hub', 'run: hub, with: { silence: 1s }')}expect: [{ ${expectation} }]`,
  );
  expect(verdicts.map((verdict) => verdict.failure)).toEqual([failure && expect.stringMatching(failure)]);
});

test('what a run ended too soon to judge is a failure', async () => {
  const expectations = [
    'never-prints: x, after: 2s',
    'never-prints: x, before: 2s',
    'prints: x, after: 2s',
    'file: /flash/log, after: 2s',
  ];
  const text = `${BOARDS}expect: [${expectations.map((each) => `{ board: c, ${each} }`)}]`;
  const { verdicts } = await judgeText(text, { duration: 1000 });
  expect(verdicts.map(({ failure }) => failure.split('\n')[0])).toEqual(
    Array(4).fill('it could not be judged: the run ended at 1 s'),
  );
});

test.each(['virtual', 'host'])(
  'on the %s network, an unmet expectation says who waits for what',
  async (network) => {
    const { epilogue } = await judgeText(
      'boards: { a: { tasks: [{ run: echo }] } }\nexpect: [{ board: a, prints: x }]',
      { network },
    );
    expect(epilogue).toMatch(
      /when nothing more could happen\.\n {2}a\/echo waits in select for read on fd 3 \(udp 0\.0\.0\.0:7\) or/,
    );
  },
);

test('a run that never comes to rest and has no duration still ends', async () => {
  const endless = (expectation) =>
    `boards: { a: { tasks: [{ run: ping, with: { to: a, every: 10s } }] } }\nexpect: [{ board: a, ${expectation} }]`;
  expect((await judgeText(endless('prints: seq=9'))).verdicts[0].failure).toBeUndefined();
  expect(await judgeText(endless('never-prints: fire'))).toMatchObject({
    verdicts: [{ failure: expect.stringContaining('could not be judged') }],
    epilogue: expect.stringContaining('Give it a "duration"'),
  });
});

test('a crash fails a run whose expectations hold', async () => {
  const files = {
    'p.ts': `export default function* (sys) { yield* sys.print('fine'); throw new Error('boom'); }`,
  };
  const { verdicts } = await judgeText(
    'boards: { a: { tasks: [{ run: ./p.ts }] } }\nexpect: [{ board: a, prints: fine }]',
    {},
    files,
  );
  expect(verdicts.map(({ failure }) => failure)).toEqual([
    expect.stringContaining('crashed: Error: boom'),
    undefined,
  ]);
});
