import { describe, expect, test } from 'vitest';
import { loadIsolated } from '../../src/testbed/isolation/turns.js';
import { runTrial } from '../../src/testbed/judge/trial.js';
import { failuresOf } from '../support/trials.js';

/** Board `a` writes the texts to its standard output, one each second from 0. */
async function trialOf(texts, expectations, board = {}, ending = undefined) {
  function* write(sys) {
    for (const text of texts) {
      yield* sys.write(1, text);
      yield* sys.sleep(1000);
    }
    ending?.();
  }
  const topology = { boards: { a: { tasks: [{ run: write }], ...board } }, expect: expectations };
  return runTrial(await loadIsolated(topology), { file: 't', network: 'virtual', logLevel: 'silent' });
}

const failureOf = async (texts, expectation, board?) =>
  failuresOf(await trialOf(texts, [{ board: 'a', ...expectation }], board))[0]?.failure.split('\n')[0];

describe.each([
  ['a serial port', {}],
  ['no serial port', { components: ['flash'] }],
])('on a board with %s', (_, board) => {
  test.each([
    [['\x1b[1;31mERROR\x1b[0m: bad\n'], { 'never-prints': 'ERROR: ' }, '0 ms'],
    [['ERR\x1b[', '0mOR\x07\0!\n'], { 'never-matches': '^ERROR!$' }, '1 s'],
    [['\x1b]0;title\x07\x1b(BERROR\n'], { 'never-matches': '^ERROR' }, '0 ms'],
    [['\x1b[31mred\n'], { 'never-prints': '\x1b[31m' }, '0 ms'],
    [['\x1b[31mred\n'], { 'never-matches': '\\x1b\\[31m' }, '0 ms'],
    [['ok\n\rERROR\n\r'], { 'never-matches': '^ERROR$' }, '0 ms'],
    [['50%\rERROR\n'], { 'never-matches': '^ERROR' }, '0 ms'],
    [['corrupt\n'], { 'never-matches': 'corrupt\n' }, '0 ms'],
    [['corrupt\n'], { 'never-matches': 'corrupt\\r\\n$' }, '0 ms'],
    [['corrupt\n'], { 'never-prints': 'corrupt\r\n' }, '0 ms'],
    [['corrupt'], { 'never-prints': 'corrupt' }, '0 ms'],
    [['\x1b[2Kcor', 'rupt', '!', '\n'], { 'never-prints': 'corrupt' }, '1 s'],
    [['cor', 'rupt', '!', '\n'], { 'never-matches': 'corrupt.*', before: '1500ms' }, '1 s'],
    [['corrupx', '\bt', '\n'], { 'never-prints': 'corrupt' }, '1 s'],
    [['corrupt', '\n'], { 'never-prints': 'corrupt\n' }, '1 s'],
    [[Buffer.of(0xc2), Buffer.of(0xb0)], { 'never-prints': '°' }, '1 s'],
  ])('%j fails %j', async (texts, expectation, when) => {
    expect(await failureOf(texts, expectation, board)).toBe(`it happened 1 time, first at ${when}`);
  });
});

test('text is found across the place where a long line is wrapped', async () => {
  const texts = [`${'.'.repeat(70_000)}cor`, 'rupt'];
  expect(await failureOf(texts, { 'never-prints': 'corrupt' }, { components: [] })).toMatch(/^it happened/);
});

test.each([
  [['\x1b[31mred\n'], { prints: '31' }, /^it did not happen/],
  [['ready', 'x', '\n'], { prints: 'ready', after: '1500ms' }, /too early at 0 ms/],
  [['OK', ' not\n'], { matches: '^OK$' }, /^it did not happen/],
  [
    ['x'],
    { 'select-wakes': 'timout', 'at-most': 0 },
    /no driver of the kind "timout".*did you mean "timeout"/,
  ],
])('%j does not meet %j', async (texts, expectation, why) => {
  expect(await failureOf(texts, expectation)).toMatch(why);
});

test.each([
  [{ 'never-matches': '/corrupt/' }, 'without slashes'],
  [{ matches: '/corrupt/i', 'at-most': 0 }, 'without slashes'],
  [{ 'never-matches': 'one\\ntwo' }, 'one line at a time'],
  [{ 'never-matches': 'one\ntwo' }, 'one line at a time'],
  [{ 'never-matches': 'error [[:digit:]]' }, '[:digit:] does not mean'],
  [{ 'never-matches': '\\Aerror' }, '\\A does not mean'],
  [{ 'select-wakes': 'timeout', from: 'a', 'at-most': 0 }, 'a timeout comes from no board'],
])('%j is refused', async (expectation, why) => {
  await expect(failureOf([], expectation)).rejects.toThrow(why);
});

test.each(['/flash/', '[/]flash/', 'C:\\\\Apps|flash', '[^\\n]+flash'])(
  '%s is a pattern that matches',
  async (matches) => {
    expect(await failureOf(['at /flash/log\n'], { matches })).toBeUndefined();
  },
);

test('a pattern that would never finish ends the test, and is named', async () => {
  const line = 'the sensor in the greenhouse reported a temperature of 21 degrees at noon.\n';
  await expect(failureOf([line], { matches: '^(\\w+ ?)*$' })).rejects.toThrow(
    /^expect\[0\]: the pattern .* takes too long on "the sensor/,
  );
});

describe('a check fails that', () => {
  const late = () => {
    throw new Error('late');
  };

  test.each([
    ['returns false at the end', { end: () => false }, 'it returned false'],
    ['returns false for a line with colours', { line: ({ text }) => text !== 'bad' }, 'it returned false'],
    ['returns an error', { end: () => new Error('wrong sum') }, 'wrong sum'],
    ['makes a promise', { end: () => void Promise.resolve().then(late) }, 'would come too late'],
    ['sets a timer', { line: () => void setTimeout(() => undefined, 1) }, 'would come too late'],
  ])('%s', async (_, hooks, why) => {
    expect(await failureOf(['\x1b[31mbad\x1b[0m\n'], { check: () => hooks })).toContain(why);
  });

  test('would have missed a line that began in its time', async () => {
    const check = () => ({ line: ({ text }) => !text.includes('corrupt') });
    expect(await failureOf(['corrupt', ' log\n'], { check, before: '500ms' })).toContain('it returned false');
  });
});

test("a crash shows the end of its board's console", async () => {
  const texts = Array.from({ length: 12 }, (_, index) => `step ${index}\n`).concat('test_crc: 2 != 3');
  const { epilogue } = await trialOf(texts, 'no-crash', {}, () => JSON.parse(''));
  expect(epilogue).toMatch(/^The end of a's console:\n +3 s \| step 3\n(.*\n){8} +12 s \| test_crc: 2 != 3$/);
});
