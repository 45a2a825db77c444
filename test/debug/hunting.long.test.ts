import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/beds.js';
import { BUILD_TIME } from '../support/c.js';
import { cli, ROOT } from '../support/cli.js';
import { debug } from '../support/debugger.js';

const cwd = join(ROOT, 'topologies/hunting');

/** For each example: commands that follow the failure back, and what the last ones then answer. */
const INVESTIGATIONS = {
  // The slot before the empty one was filled by both threads.
  race: [
    ['print frame->samples', 'watch -l frame[-1].channel', 'reverse-continue', 'print tail == frame - ring'],
    [/Old value = \d\nNew value = \d\n.*race:sample.*\n.*\n26\t {2}frame->channel = channel;$/, /= 1$/],
  ],
  // The first round that begins with a pulse missing, and the reset that has lost it.
  pulses: [
    [
      ...[
        'break add_to_bill if billed + unbilled != turned',
        'run',
        'delete',
        'watch unbilled if unbilled == 0',
      ],
      ...['reverse-continue', 'print turned > billed'],
    ],
    [/Old value = 0\nNew value = [1-9]\d*\n.*pulses:bill.*\n.*\n42\t {4}unbilled = 0;$/, /= 1$/],
  ],
  meter: [
    ['print last > 0xffffffff - 10000', 'watch last', 'reverse-continue'],
    [/= 1$/, /Watchpoint/, /Old value = 42949\d+\n[^]*\n\d+\t +(uint32_t )?last = millis\(\);$/],
  ],
  // The last whole record. The one after it was first written in an earlier boot, by a call that never returned.
  logger: [
    [
      ...['watch end', 'reverse-continue', 'print count + 2', 'delete', 'break 42 if number == $1'],
      ...['run', 'next'],
    ],
    [
      /\n32\t {4}\*end \+= sizeof header \+ header.length;$/,
      /= \d+$/,
      /^$/,
      /Breakpoint/,
      /\n42\t/,
      /^logger\/logger has ended/,
    ],
  ],
};

test.each(Object.entries(INVESTIGATIONS))(
  "%s: the report's command gives the same run, and a watchpoint leads back from its failure",
  { timeout: BUILD_TIME },
  async (name, [commands, patterns]) => {
    const [tested, debugged] = ['tested', 'debugged'].map((each) => join(scratchFolder(), each));
    const file = `${name}-bug.yaml`;
    const { stdout } = await cli(['test', file, '--seeds', '100', '--bail', '--no-shrink'], { cwd });
    const [, seed] = new RegExp(`Debug it: qplus debug ${file} --seed (\\d+)\n`).exec(stdout);
    await cli(['run', file, '--seed', seed, '--network', 'virtual', '--trace', tested], { cwd });
    const { answers, stderr } = await debug(
      [file, '--seed', seed, '--trace', debugged],
      ['run', ...commands],
      { cwd },
    );
    expect(readFileSync(debugged, 'utf8')).toBe(readFileSync(tested, 'utf8'));
    expect(answers[0]).toContain(/instead: .*/.exec(stdout)[0]);
    expect(answers.slice(-patterns.length)).toEqual(
      patterns.map((pattern) => expect.stringMatching(pattern)),
    );
    expect(stderr).not.toContain('does not repeat');
  },
);

test('stopping, looking and stepping change nothing that follows', { timeout: BUILD_TIME }, async () => {
  const look = ['step', 'thread apply all backtrace full', 'print ring', 'next', 'reverse-step', 'continue'];
  const commands = [
    'run',
    'break fill',
    'watch tail',
    'run',
    ...look,
    ...look,
    'delete',
    'continue',
    'print ring',
    'run',
    'print ring',
  ];
  const { answers, stderr } = await debug(['race-bug.yaml', '--seed', '1'], commands, { cwd });
  const [disturbed, ringThen, again, ringNow] = answers.slice(-4);
  expect([disturbed, again]).toEqual([answers[0], answers[0]]);
  expect(ringThen.replace(/^\$\d+/, '')).toBe(ringNow.replace(/^\$\d+/, ''));
  expect(stderr).not.toContain('does not repeat');
});

test.each(['step', 'next'])(
  'going back by %s passes the same states in reverse',
  { timeout: BUILD_TIME },
  async (way) => {
    const look = ['frame', 'info locals', 'print ring', 'goto'];
    const times = (command) => Array.from({ length: 25 }, () => [command, ...look]).flat();
    const start = ['tbreak sample', 'run', 'goto 0', 'goto 10ms', 'thread 3', 'next'];
    const { answers } = await debug(
      ['race-fixed.yaml'],
      [...start, ...times(way), ...times(`reverse-${way}`)],
      { cwd },
    );
    const states = Array.from({ length: 50 }, (_, index) =>
      answers
        .slice(start.length + 5 * index + 1, start.length + 5 * index + 5)
        .join('\n')
        .replace(/\$\d+/, ''),
    );
    expect(new Set(states).size).toBeGreaterThan(20);
    expect(states.slice(25, -1)).toEqual(states.slice(0, 24).reverse());
  },
);

test(
  'a shrunk report says that its seed gives the run before shrinking',
  { timeout: BUILD_TIME },
  async () => {
    const { stdout } = await cli(['test', 'logger-bug.yaml', '--seeds', '20', '--bail'], { cwd });
    expect(stdout).toMatch(
      /Debug it: qplus debug logger-bug.yaml --seed \d+\n +That is the run before shrinking/,
    );
  },
);

test('an artifact is debugged as the shrunk run', { timeout: BUILD_TIME }, async () => {
  const { stdout } = await cli(
    ['test', 'logger-bug.yaml', '--seeds', '20', '--bail', '--artifacts', scratchFolder()],
    { cwd },
  );
  const [, artifact] = /Debug it: qplus debug '?(.*-seed-\d+\.yaml)'?\n/.exec(stdout);
  const { answers } = await debug([artifact], ['backtrace']);
  expect(answers[0]).toContain(/instead: .*/.exec(stdout)[0]);
  expect(answers[0]).toMatch(/#0 {2}printf \(\) from the C library\n#1 {2}main \(\) at logger.c:58$/);
});
