// Bugs that firmware has had in the field. With no hint, `chaos: all` must find each, and pass its fix.

import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { AF_INET, compile, hunt, SOCK_STREAM } from 'qplus-testbed';
import { beforeAll, expect, test } from 'vitest';
import { scratchFolder } from '../../support/beds.js';
import { BUILD_TIME } from '../../support/c.js';
import { cli } from '../../support/cli.js';

const fixture = (name) => fileURLToPath(new URL(`../../fixtures/field/${name}`, import.meta.url));
const SOURCES = ['network.c', 'device.c'].map(fixture);
const BUGS = SOURCES.flatMap((file) => [...readFileSync(file, 'utf8').matchAll(/^ {4}\{"([\w-]+)"/gm)]).map(
  ([, name]) => name,
);

let program;
beforeAll(async () => {
  program = await compile(fixture('field.c'), { sources: SOURCES, sanitize: 'all', flags: ['-w'] });
}, BUILD_TIME);

function topology(bug, ...rest) {
  const board = (part) => ({ tasks: [{ run: program, with: { argv: [bug, part, ...rest] } }] });
  return {
    duration: '5min',
    chaos: 'all',
    boards: { dev: board('device'), srv: board('server') },
    links: [{ serial: ['dev/tty1', 'srv/tty1'] }],
    expect: [
      { board: '*', 'never-prints': 'BAD' },
      { board: 'dev', prints: 'ok', after: '270s' },
    ],
  };
}

test('the fixtures have their bugs', () => expect(BUGS).toHaveLength(28));

/** What `explain` says of the faults behind some of them. */
const EXPLAINED = {
  'year-2038': /date set to .* before the seconds since 1970 pass 2\^31/,
  'signed-ticks': /boots set to begin .* before the uptime/,
  'negative-interval': /date set back by/,
  'short-write': /short reads and writes/,
  'accept-failure': /(descriptors|RAM) exhausted/,
  'unchecked-program': /of the flash's blocks worn/,
  'torn-pair': /held up/,
};

test.each(BUGS)(
  '%s needs a fault, is found and shrunk, and its fix passes',
  { timeout: 180_000 },
  async (bug) => {
    await hunt({ ...topology(bug), chaos: [] }, { seeds: 1 });
    const options = { seeds: 300, bail: true, artifacts: EXPLAINED[bug] && scratchFolder() };
    const [{ seed, scenario, message, artifacts }] = (
      await hunt(topology(bug), options).catch((error) => error)
    ).failures;
    expect(scenario.length).toBeLessThanOrEqual(4);
    expect(message).not.toContain('ran out');
    if (EXPLAINED[bug]) expect((await cli(['explain', artifacts.trace])).stdout).toMatch(EXPLAINED[bug]);
    await hunt(topology(bug, 'fixed'), { seed, seeds: 8 });
  },
);

function* report(sys) {
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  for (;;) {
    yield* sys.sleep(1000);
    yield* sys.resolve('cloud');
    if (sys.now() < 1001) yield* sys.connect(fd, { address: 'cloud', port: 7 });
    yield* sys.send(fd, 'x');
    yield* sys.recv(fd, 1);
    yield* sys.mkdir(`/flash/${sys.now()}`);
  }
}

test.each([
  [{ 'fail-dns': 'meter' }, /name lookups fail since/],
  [{ exhaust: 'meter', of: 'flash' }, /flash full since/],
  [
    { 'expire-nat': 'meter' },
    /flows forgotten by its NAT[^]*What led[^]*a NAT did not know its flow.*\n.*reset/,
  ],
])('%j shrinks to one fault, which explain names', async (rule, words) => {
  const boards = { meter: { tasks: [{ run: report }] }, cloud: { tasks: ['echo'] } };
  const links = [{ between: ['meter', 'cloud'], nat: '1min' }];
  const options = { bail: true, artifacts: scratchFolder() };
  const { failures } = await hunt({ duration: '20s', boards, links, chaos: [rule] }, options).catch(
    (error) => error,
  );
  expect(failures[0].scenario).toMatchObject([rule]);
  expect((await cli(['explain', failures[0].artifacts.trace])).stdout).toMatch(words);
});

test('the built-in programs survive chaos: all', { timeout: 180_000 }, async () => {
  const sensor = (to) => ({ run: 'sensor', name: Object.keys(to)[0], with: { ...to, every: '500ms' } });
  const boards = {
    hub: { tasks: ['hub', 'echo', 'tftpd', 'telnetd', 'shell'] },
    box: {
      tasks: [
        sensor({ udp: 5000, to: 'hub' }),
        sensor({ tcp: 5000, to: 'hub' }),
        { run: 'ping', with: { to: 'hub' } },
      ],
    },
    gate: { tasks: [{ run: 'relay', with: { tcp: 5000, to: 'hub' } }] },
    probe: { tasks: [sensor({ serial: '/dev/tty1' })] },
  };
  const topology = {
    duration: '30s',
    chaos: 'all',
    boards,
    links: [{ serial: ['probe/tty1', 'gate/tty1'] }, { between: ['box', 'hub'], nat: '10s' }],
    expect: [{ board: 'hub', 'select-wakes': 'udp', from: 'box', after: '27s' }],
  };
  expect(await hunt(topology, { seeds: 50 })).toMatchObject({ seeds: 50 });
});
