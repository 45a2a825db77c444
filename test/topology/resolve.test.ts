import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadTopology } from '../../src/topology/load.js';
import { fileWith, loadYaml } from '../support/topology.js';

const addresses = ({ boards }) => boards.map(({ name, address }) => `${name} ${address}`);
const sides = ({ linkRules }) => linkRules.map(({ between }) => between.map((side) => [...side]));

describe('boards', () => {
  test('a board with no keys gets every default', async () => {
    const file = fileWith('boards:\n  a:\n  b: {}');
    const topology = await loadTopology(pathToFileURL(file));
    expect(topology).toMatchObject({ name: 't', file, network: 'host', seed: 1, duration: undefined });
    expect(topology.boards[0]).toEqual({
      name: 'a',
      address: '10.0.0.1',
      cpu: 200e6,
      drift: 0,
      uptime: 0,
      timeslice: 10,
      watchdog: 'fails',
      fifo: 16,
      ram: 32 * 2 ** 20,
      components: ['serial', 'flash', 'socket', 'pipe', 'pty', 'aio'],
      limits: { files: 64, drivers: 16 },
      flash: {
        size: 16 * 2 ** 20,
        eraseSize: 128 * 1024,
        image: undefined,
        files: new Map(),
        partitions: [{ size: 2 ** 20 }, { size: 15 * 2 ** 20, mount: '/flash' }],
        eraseTime: 1000,
        programTime: 0.218,
      },
      drivers: [],
      tasks: [],
    });
  });

  test('fixed addresses count up, and the others take the lowest that are free', async () => {
    const topology = await loadYaml(`boards:
      a:
      far: { count: 2, address: 10.0.0.255 }
      box: { count: 2 }
      late: { address: 10.0.0.2 }`);
    expect(addresses(topology)).toEqual([
      'a 10.0.0.1',
      'far-1 10.0.0.255',
      'far-2 10.0.1.0',
      'box-1 10.0.0.3',
      'box-2 10.0.0.4',
      'late 10.0.0.2',
    ]);
  });

  test('names that YAML or JavaScript treat specially are only names, in the order written', async () => {
    const names = ['2', '1', '007', 'null', 'no', '__proto__', 'constructor', 'küche'];
    const yaml = `boards: { ${names.map((name) => `${name}: {}`).join(', ')} }\nlinks: [between: [007, __proto__]]`;
    const topology = await loadYaml(yaml);
    expect(topology.boards.map(({ name }) => name)).toEqual(names);
    expect(sides(topology)).toEqual([[['007'], ['__proto__']]]);
  });

  test('equal components and limits, and one flash used twice, are shared', async () => {
    const { boards } = await loadYaml(`boards:
      a: { components: [flash, socket], limits: { files: 8 }, flash: &f { files: { /flash/x: y } } }
      b: { components: [socket, flash, flash], limits: { files: 8, drivers: 16 }, flash: *f }`);
    expect(boards[0].components).toEqual(['flash', 'socket']);
    for (const key of ['components', 'limits', 'flash']) expect(boards[1][key]).toBe(boards[0][key]);
  });

  test('flash has its image beside the topology, and its files as bytes', async () => {
    const file = fileWith(
      `boards:
        a:
          flash:
            image: my images\\a.jffs2
            partitions: [{ size: 640KiB, mount: /data/ }]
            files: { /data//v: 1.10, /data/bin: !!binary AP8=, /data/empty: , /data/é: "é\\n" }
            erase-time: 2ms
            program-time: 0`,
      { 'my images/a.jffs2': '' },
    );
    expect((await loadTopology(file)).boards[0].flash).toEqual({
      size: 16 * 2 ** 20,
      eraseSize: 128 * 1024,
      image: join(dirname(file), 'my images/a.jffs2'),
      partitions: [{ size: 655_360, mount: '/data' }],
      files: new Map([
        ['/data/v', Buffer.from('1.10')],
        ['/data/bin', Buffer.from([0, 255])],
        ['/data/empty', Buffer.from('')],
        ['/data/é', Buffer.from('é\n')],
      ]),
      eraseTime: 2,
      programTime: 0,
    });
  });

  test('each counted board gets its own exposed ports, and UDP and TCP may share a number', async () => {
    const { exposes } = await loadTopology({
      boards: {
        a: {
          expose: [
            { udp: 7, host: 70 },
            { serial: '/dev/tty1', host: 70, bind: 'localhost', history: true },
          ],
        },
        b: { count: 2, expose: [{ tcp: 7, bind: '0.0.0.0' }] },
      },
    });
    expect(exposes).toMatchObject([
      { board: 'a', protocol: 'udp', port: 7, bind: '127.0.0.1', hostPort: 70, where: 'boards.a.expose[0]' },
      { board: 'a', protocol: 'serial', port: 'tty1', bind: '127.0.0.1', rfc2217: false, history: true },
      { board: 'b-1', protocol: 'tcp', bind: '0.0.0.0', hostPort: 0 },
      { board: 'b-2', protocol: 'tcp', bind: '0.0.0.0', hostPort: 0 },
    ]);
  });
});

describe('links', () => {
  const boards = { hub: {}, box: { count: 2 } };

  test('patterns and counted names match boards only; host and remotes must be named', async () => {
    const pairs = [
      ['hub', 'box'],
      ['*', 'host'],
      ['*-2', ['hub', 'back']],
    ];
    const links = pairs.map((between) => ({ between }));
    expect(sides(await loadTopology({ boards, remotes: { back: '127.0.0.2' }, links }))).toEqual([
      [['hub'], ['box-1', 'box-2']],
      [['hub', 'box-1', 'box-2'], ['host']],
      [['box-2'], ['hub', 'back']],
    ]);
  });

  test("a board's own name wins over a counted board's", async () => {
    const links = [{ between: ['a-1', 'a-1-1'] }];
    const topology = await loadTopology({ boards: { 'a-1': { count: 2 }, a: { count: 1 } }, links });
    expect(sides(topology)).toEqual([[['a-1'], ['a-1-1']]]);
  });

  test("a rule's missing keys are the defaults, and in an object numbers are in base units", async () => {
    const links = [{ between: ['hub', 'box'], jitter: 2, loss: 1, rate: 9600, delay: undefined }];
    expect((await loadTopology({ boards, links })).linkRules).toMatchObject([
      { delay: 0.1, jitter: 2, loss: 1, duplicate: 0, rate: 9600, queue: 100 },
    ]);
  });

  test('a cable has one baud rate, or one for each end', async () => {
    const { media } = await loadTopology({
      boards,
      links: [
        { serial: ['hub/tty1', 'box-1/tty1'] },
        { serial: ['box-2/tty0', 'box-2/tty1'], baud: [300, 9600], 'bit-errors': '0.01%' },
      ],
    });
    expect(media).toMatchObject([
      {
        ports: [
          { board: 'hub', port: 'tty1', baud: 115200 },
          { board: 'box-1', baud: 115200 },
        ],
        bitErrors: 0,
      },
      {
        ports: [
          { port: 'tty0', baud: 300 },
          { port: 'tty1', baud: 9600 },
        ],
        bitErrors: 0.0001,
      },
    ]);
  });

  test('a pattern matches what a regular expression matches', async () => {
    const word = (letters) => fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 6 });
    const names = fc.uniqueArray(word('ab'), { minLength: 30 });
    const agree = fc.asyncProperty(names, word('ab*'), word('ab*'), async (names, start, end) => {
      const pattern = `${start}*${end}`.slice(1);
      const expression = new RegExp(`^${pattern.replaceAll('*', '.*')}$`);
      const matched = await loadTopology({
        boards: Object.fromEntries(names.map((name) => [name, {}])),
        scenario: [{ at: 0, reboot: pattern }],
      }).then(
        ({ scenario }) => scenario[0].boards,
        ({ message }) => (expect(message).toContain('matches no board'), []),
      );
      expect(matched).toEqual(names.filter((name) => expression.test(name)));
    });
    await fc.assert(agree, { seed: 1, numRuns: 300 });
  });

  test('5,000 rules over 10,000 boards share the sets that their patterns match', async () => {
    const links = Array.from({ length: 5000 }, (_, i) => ({ between: [`*-${i + 1}`, ['box-*', 'host']] }));
    const { boards, linkRules } = await loadTopology({ boards: { box: { count: 10_000 } }, links });
    expect(boards.at(-1).address).toBe('10.0.39.16');
    expect([...linkRules[4999].between[0]]).toEqual(['box-5000']);
    expect(new Set(linkRules.map(({ between }) => between[1])).size).toBe(1);
  });
});

test('steps are expanded, and sorted by time and then as written', async () => {
  const { scenario } = await loadYaml(`
    duration: 2s
    boards: { hub: , box: { count: 2 } }
    links: [serial: [hub/tty1, box-1/tty1]]
    scenario:
      - { at: 2s, reboot: box }
      - { at: 1s, cut: [box-1/tty1, hub/tty1] }
      - { at: 1s, heal: [host, box-*] }
      - { at: 0, interrupt: 4, on: box-*, data: { key: 5, up: true } }
      - { at: 1s, type: 007, into: hub/tty0 }`);
  expect(scenario).toMatchObject([
    { at: 0, do: 'interrupt', board: 'box-1', line: 4, data: { key: 5, up: true } },
    { at: 0, do: 'interrupt', board: 'box-2' },
    {
      at: 1000,
      do: 'cut',
      between: [['box-1/tty1'], ['hub/tty1']],
      where: expect.stringMatching(/t\.yaml:7:9$/),
    },
    { at: 1000, do: 'heal', between: [['host'], ['box-1', 'box-2']] },
    { at: 1000, do: 'type', text: '007', board: 'hub', port: 'tty0' },
    { at: 2000, do: 'reboot', boards: ['box-1', 'box-2'] },
  ]);
});

test('an expectation is made for each board that it names', async () => {
  const topology = await loadTopology({
    boards: { hub: { drivers: [function* infrared() {}] }, box: { count: 2 } },
    expect: [
      { board: 'box', prints: 'up', after: '1s' },
      { board: 'hub', prints: 'up', 'at-most': 2, before: 5 },
      { board: 'hub', 'never-prints': 'down' },
      { board: 'hub', 'select-wakes': 'UDP', from: ['box-*', 'host'], 'at-least': 3 },
      { board: 'hub', 'select-wakes': 'ir' },
      { board: 'hub', file: '/flash/log', equals: '' },
    ],
  });
  expect(topology.expect).toMatchObject([
    {
      board: 'box-1',
      check: 'prints',
      text: 'up',
      atLeast: 1,
      atMost: Infinity,
      after: 1000,
      before: Infinity,
    },
    { board: 'box-2', where: 'expect[0]' },
    { atLeast: 0, atMost: 2, after: 0, before: 5 },
    { check: 'never-prints', text: 'down' },
    { check: 'select-wakes', kind: 'udp', from: ['box-1', 'box-2', 'host'], atLeast: 3 },
    { kind: 'ir', from: undefined },
    { check: 'file', path: '/flash/log', equals: '', contains: undefined },
  ]);
});
