import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { UsageError } from '../../src/common/usage-error.js';
import { loadTopology, TopologyError } from '../../src/topology/load.js';
import { errorOf, fileWith, loadYaml, problemsOf } from '../support/topology.js';

describe('the report', () => {
  test('shows every problem in the order of the file, with its line and a caret', async () => {
    const file = fileWith(
      'links:\n  - { between: [hbu, box], delay: 5 }\nboards:\n  hub: { cuont: 2 }\n  box:\n',
    );
    const error = await errorOf(loadTopology(file));
    expect(error).toBeInstanceOf(UsageError);
    expect(error.message.replaceAll(file, 't.yaml').split('\n')).toEqual([
      't.yaml:2:17: unknown board "hbu"; did you mean "hub"?',
      '    2 |   - { between: [hbu, box], delay: 5 }',
      '      |                 ^',
      't.yaml:2:35: delay: 5 needs a unit, such as 5ms or 5s',
      '    2 |   - { between: [hbu, box], delay: 5 }',
      '      |                                   ^',
      't.yaml:4:10: unknown key "cuont" in a board; did you mean "count"?',
      '    4 |   hub: { cuont: 2 }',
      '      |          ^',
      '3 problems in the topology',
    ]);
  });

  test('gives a path for a topology that is an object', async () => {
    const boards = { a: { tasks: [{ run: 7 }], flash: { files: { '/flash/x': [] } } } };
    expect(await problemsOf({ boards, seed: -1 })).toEqual([
      'seed -1 is not a whole number of 0 or more',
      'boards.a.flash.files["/flash/x"] expected text, found a list',
      'boards.a.tasks[0].run expected a program, found 7',
    ]);
  });

  test('checks the values beside a misspelt key', async () => {
    expect(await problemsOf('boards: { a: }\nscenario: [{ at: 5, rebot: a }]')).toEqual([
      '2:18 at: 5 needs a unit, such as 5ms or 5s',
      '2:21 unknown key "rebot" in this step; did you mean "reboot"?',
    ]);
  });

  test('names a mistake in an anchor once, where it is written', async () => {
    expect(await problemsOf('boards:\n  a: &a { count: x }\n  b: *a\n  c: { <<: *a }')).toEqual([
      '2:18 count: "x" is not a whole number from 1 to 65534',
    ]);
  });

  test('spells out control characters, and cuts a long line short', async () => {
    const { message } = await errorOf(loadYaml(`boards: { a: , "\\e[2J": } # \x1b[2J ${'x'.repeat(5000)}`));
    expect(message).not.toContain('\x1b');
    expect(message).toContain('"\\x1b[2J" cannot name a board');
    expect(message.length).toBeLessThan(600);
  });

  test('prints the first hundred problems and counts the rest', async () => {
    const scenario = Array.from({ length: 150 }, () => ({ at: 0, reboot: 'b' }));
    const { message, problems } = await errorOf(loadTopology({ boards: { a: {} }, scenario }));
    expect(problems).toHaveLength(150);
    expect(message.split('\n').slice(100)).toEqual(['and 50 more', '150 problems in the topology']);
  });
});

const FILES = { 'big.img': '', 'ok.ts': 'export default function* () {}' };

/** In each case `»` marks the place of the one problem that it must give. */
function refuses(cases, wrap = (yaml) => yaml) {
  test.each(cases)('%s', async (marked, cause) => {
    const lines = wrap(marked).split('\n');
    const line = lines.findIndex((text) => text.includes('»'));
    const place = `${line + 1}:${lines[line].indexOf('»') + 1}`;
    const problems = await problemsOf(wrap(marked).replace('»', ''), FILES);
    expect(problems).toEqual([expect.stringContaining(cause)]);
    expect(problems[0].split(' ')[0]).toBe(place);
  });
}

describe('the top level and names', () => {
  refuses([
    ['»name: x', 'the topology needs "boards"'],
    ['»Boards: {a: }', 'did you mean "boards"?'],
    ['boards: »{}', 'needs a board'],
    ['boards: »[a, b]', 'expected a map'],
    ['{boards: {a: }, network: »virtul}', 'did you mean "virtual"?'],
    ['{boards: {a: }, »duration: }', 'expected a duration, found nothing'],
    ['{boards: {a: }, »toString: 1}', 'unknown key "toString"'],
    ['boards: {a: , »count: 3}', 'indent it under a board'],
    ['boards: {»host: }', 'reserved'],
    ['boards: {»../up: }', 'cannot name a board'],
    ['boards: {»10.0.0.1: }', 'it is an address'],
    ['boards: {a: {count: 2}, »a-2: }', 'two boards are named "a-2"'],
    ['boards: {a: {count: 65000}, »b: {count: 535}}', 'limit of 65,534'],
    ['boards: {a: {count: 2, address: 10.0.0.1}, b: {address: »10.0.0.2}}', '"b" and "a-2" both have'],
    ['{boards: {a: }, remotes: {»a: 127.0.0.2}}', 'both a remote and a board'],
    ['{boards: {a: }, remotes: {»localhost: 127.0.0.2}}', 'reserved'],
    ['{boards: {a: }, remotes: {r: »10.1.0.1}}', 'simulated'],
    ['{boards: {a: }, remotes: {r: »224.0.0.1}}', 'multicast'],
    ['{boards: {a: }, remotes: {r: »255.255.255.255}}', 'broadcast'],
    ['{boards: {a: }, remotes: {r: »0.0.0.0}}', "no machine's address"],
    ['{boards: {a: }, remotes: {r: »127.0.0.2:80}}', 'leave out the port'],
    ['{boards: {a: }, remotes: {r: »example.org}}', 'not an IPv4 address'],
  ]);
});

describe('a board', () => {
  refuses(
    [
      ['»count:2', 'put a space after the colon'],
      ['count: »0', 'from 1 to 65534'],
      ['address: »192.168.0.1', 'from 10.0.0.1 to 10.0.255.254'],
      ['address: »10.0.0.0', 'from 10.0.0.1'],
      ['address: »10.0.255.255', 'from 10.0.0.1'],
      ['address: »10.0.0.010', 'leading zeros'],
      ['count: 3, address: »10.0.255.253', 'run past'],
      ['components: [»sockets], expose: [udp: 7]', 'did you mean "socket"?'],
      ['components: »serial', 'expected a list'],
      ['components: [»pty]', 'pty needs the serial component'],
      ['components: [»aio]', 'aio needs at least one'],
      ['components: [serial], expose: [udp: »7]', 'needs the socket component'],
      ['components: [socket], expose: [serial: »tty0]', 'needs the serial component'],
      ['components: [], flash: »{}', 'needs the flash component'],
      ['limits: {files: »2}', 'from 3 to 65536'],
      ['limits: {drivers: »7}', 'bring 8 drivers'],
      ['components: [flash], limits: {drivers: »2}', 'bring 3 drivers'],
      ['tasks: [{run: echo, »udp: 7}]', 'options go under "with"'],
      ['expose: [»8080:80]', 'write a port as in { tcp: 80, host: 8080 }'],
      ['tasks: [»{name: x}]', 'a task needs "run"'],
      ['tasks: [{run: ./ok.ts, priority: »256}]', 'from 0 to 255'],
      ['flash: {partitions: [size: »15MB]}', 'did you mean 15MiB?'],
      ['flash: {partitions: [{size: »512KiB, mount: /a}]}', 'at least 5 erase blocks'],
      ['flash: {partitions: [size: 16MiB, size: »128KiB]}', 'the chip holds 16MiB'],
      ['flash: {partitions: [{size: 1M, mount: »a}]}', 'did you mean "/a"?'],
      ['flash: {partitions: [{size: 1M, mount: »/}]}', 'cannot be /'],
      ['flash: {partitions: [{size: 1M, mount: »/dev/a}]}', 'lie in /dev'],
      ['flash: {partitions: [{size: 1M, mount: /a}, {size: 1M, mount: »/a/}]}', 'two partitions'],
      ['flash: {partitions: [{size: 1M, mount: /a/b}, {size: 1M, mount: »/a}]}', 'nested'],
      ['flash: {files: {»/flashy/x: y}}', 'under /flash'],
      ['flash: {files: {»/flash/../x: y}}', 'under /flash'],
      ['flash: {files: {/flash/x: y, »/flash/x/z: y}}', 'is a file, not a folder'],
      ['flash: {files: {/flash/x: y, »/flash//x: y}}', 'given twice'],
      ['flash: {image: »bog.img}', 'does not exist; did you mean "big.img"?'],
      ['flash: {image: »big.img, partitions: []}', 'needs a partition with a "mount"'],
      ['expose: [»{host: 7}]', 'needs one of udp, tcp or serial'],
      ['expose: [{udp: 7, »tcp: 7}]', 'cannot share'],
      ['expose: [{udp: 7, »rfc2217: true}]', 'unknown key "rfc2217"'],
      ['expose: [udp: 7, udp: »7]', 'already exposed'],
      ['expose: [{udp: 7, bind: »10.0.0.1}]', 'simulated'],
      ['expose: [{tcp: 7, host: 70}, {serial: tty0, host: »70}]', 'TCP port 70 is already taken'],
      ['expose: [{udp: 7, host: 70}, {udp: 8, host: »70, bind: 0.0.0.0}]', 'UDP port 70 is already taken'],
      ['count: 2, expose: [{udp: 7, host: »70}]', '2 boards cannot share'],
    ],
    (keys) => `boards:\n  a: {${keys}}`,
  );
});

const within = (section) => (item) => `
duration: 2s
boards: {hub: , box: {count: 2}, bare: {components: []}}
remotes: {backend: 127.0.0.2}
links:
  - serial: [hub/tty1, box-1/tty1]
${section}
  - ${item}`;

describe('a link', () => {
  refuses(
    [
      ['between: [hub, »backnd]', 'did you mean "backend"?'],
      ['between: [hub, »bx-*]', 'matches no board; did you mean "box-*"?'],
      ['between: »[hub]', 'found a list of 1'],
      ['between: »[hub, hub]', 'both sides'],
      ['between: »[host, backend]', 'one side must be a board'],
      ['between: [hub, »[]]', 'names no board'],
      ['{»betwen: [hub, box], delay: 1s}', 'did you mean "between"?'],
      ['{between: [hub, box], »baud: 9600}', 'unknown key "baud"'],
      ['serial: [box-2/tty1, »hub/tty1]', 'already cabled at 6:14'],
      ['serial: [hub/tty0, »hub/tty0]', 'already cabled'],
      ['serial: [hub/tty0, »box-2/tty2]', 'write box-2/tty0 or box-2/tty1'],
      ['serial: [hub/tty0, »box/tty0]', 'such as "box-1"'],
      ['serial: [hub/tty0, »bare/tty0]', 'needs the serial component'],
      ['{serial: [hub/tty0, box-2/tty0], baud: [9600, »1]}', 'from 50 to'],
    ],
    within(''),
  );
});

describe('a step', () => {
  refuses(
    [
      ['{at: »3s, reboot: hub}', '3 s is after the end of the run'],
      ['»{reboot: hub}', 'needs "at"'],
      ['{at: 1s, »power_off: hub}', 'did you mean "power-off"?'],
      ['{at: 1s, power-on: »backend}', 'is not a board'],
      ['{at: 1s, cut: »[hub/tty1, box-2/tty1]}', 'hub/tty1 is cabled to box-1/tty1'],
      ['{at: 1s, cut: [hub/tty1, »box-1]}', 'not a serial port'],
      ['{at: 1s, type: x, into: »bare/tty0}', 'needs the serial component'],
      ['{at: 1s, interrupt: »3, on: hub}', 'from 4 to 31'],
    ],
    within('scenario:'),
  );
});

describe('an expectation', () => {
  refuses(
    [
      [
        '»{board: hub}',
        'needs one of prints, never-prints, matches, never-matches, select-wakes, exits, file or check',
      ],
      ['{board: »box-3, prints: x}', 'unknown board "box-3"'],
      ['{board: hub, prints: hello, »world}', 'a comma ends a value'],
      ['{board: hub, prints: »""}', 'cannot be empty'],
      ['{board: hub, prints: x, at-least: »0}', 'can never fail'],
      ['{board: hub, prints: x, at-least: »3, at-most: 2}', 'more than at-most'],
      ['{board: hub, never-prints: x, after: »3s}', 'after the end'],
      ['{board: hub, never-prints: x, after: 1s, before: »1s}', 'no time is both'],
      ['{board: hub, select-wakes: »seriel}', 'did you mean "serial"?'],
      ['{board: hub, select-wakes: udp, from: »nobody}', 'unknown board'],
      ['{board: hub, file: »log}', 'not an absolute path'],
      ['{board: bare, file: »/flash/log}', 'needs the flash component'],
      ['{board: hub, file: /flash/log, contains: a, »equals: b}', 'not both'],
    ],
    within('expect:'),
  );
});

test('a misspelt board of a large family gets the one of the same number', async () => {
  const links = ['bxo-7', 'bxo-900', 'box-1001'].map((name) => ({ between: [name, 'host'] }));
  expect(await problemsOf({ boards: { box: { count: 1000 } }, links })).toEqual(
    ['box-7', 'box-900', 'box-1000'].map((name) => expect.stringContaining(`did you mean "${name}"?`)),
  );
});

test('what patterns multiply is refused past the limit', async () => {
  const links = Array.from({ length: 5000 }, (_, i) => ({ between: [['*', `a-${i + 1}`], 'host'] }));
  expect(await problemsOf({ boards: { a: { count: 10_000 } }, links })).toEqual([
    expect.stringContaining('limit of 1,000,000 names'),
  ]);
});

test('any value in any place of an object loads or gives a TopologyError', async () => {
  const places = [
    (x) => ({ seed: x, name: x, duration: x, boards: x, remotes: x, links: x, scenario: x, expect: x }),
    (x) => ({ boards: { a: x, b: { count: x, components: x, limits: x, flash: x, tasks: x, expose: x } } }),
    (x) => ({ boards: { a: { flash: { files: x, partitions: x }, tasks: [{ run: 'echo', with: x }] } } }),
    (x) => ({ boards: { a: {} }, links: [x, { between: x }, { serial: x, baud: x }, { between: [x, x] }] }),
    (x) => ({ boards: { a: {} }, scenario: [{ at: x, cut: x }], expect: [{ board: x, file: x }] }),
  ];
  const anything = fc.anything({
    withBigInt: true,
    withMap: true,
    withNullPrototype: true,
    withDate: true,
    maxDepth: 2,
  });
  const survives = fc.asyncProperty(fc.constantFrom(...places), anything, async (place, value) => {
    await loadTopology(place(value)).catch((error) => expect(error).toBeInstanceOf(TopologyError));
  });
  await fc.assert(survives, { seed: 1, numRuns: 150 });
});
