import { describe, expect, test } from 'vitest';
import { topologyJson, topologyText } from '../../src/cli/check/output.js';
import { cli } from '../support/cli.js';
import { folderWith, loadYaml } from '../support/topology.js';

const HOUSE = `name: house
boards:
  hub: { tasks: [{ run: echo, name: mirror }], expose: [{ udp: 7, host: 7007 }] }
  box: { count: 100, components: [serial, socket] }
links:
  - { serial: [hub/tty1, box-1/tty1], baud: [9600, 300] }
  - { between: [hub, box-*], delay: 5ms, loss: 0.1%, rate: 2.5Mbit }
`;

describe('qplus check', () => {
  test('shows the resolved boards and links, and folds a long run of boards', async () => {
    expect(topologyText(await loadYaml(HOUSE))).toBe(`house: host network, seed 1, no fixed duration

Boards
  hub               10.0.0.1                mirror (echo)
  box-1 to box-100  10.0.0.2 to 10.0.0.101  no tasks; components: serial, socket

Links
  hub/tty1 <-> box-1/tty1           serial cable, 9600 and 300 baud
  hub <-> box-1, box-2 and 98 more  delay 5 ms, loss 0.1%, rate 2.5 Mbit/s, queue 100

Exposed ports
  hub udp 7  127.0.0.1:7007

Valid: 101 boards, 2 links, 0 scenario steps, 0 expectations
`);
  });

  test('does not round a probability', async () => {
    const text = topologyText(await loadYaml(HOUSE.replace('0.1%', '99.99999%')));
    expect(text).toContain('loss 99.99999%');
  });

  test('prints one line of JSON that holds every board', async () => {
    const { status, stdout } = await cli(['check', 'a.yaml', '--json'], {
      cwd: folderWith({ 'a.yaml': HOUSE }),
    });
    expect([status, stdout.split('\n').length]).toEqual([0, 2]);
    const { version, boards, links } = JSON.parse(stdout);
    expect([version, boards.length]).toEqual([1, 101]);
    expect(boards[100]).toMatchObject({ name: 'box-100', address: '10.0.0.101' });
    expect(links).toMatchObject([
      { serial: ['hub/tty1', 'box-1/tty1'] },
      { delay: 5, loss: 0.001, rate: 2.5e6 },
    ]);
  });

  test('shows a bus, and where it is exposed', async () => {
    const topology = await loadYaml(`boards: { m: { count: 2 } }
links: [{ bus: m/tty1, baud: 9600, bit-errors: 1%, expose: { host: 2502 } }]`);
    expect(topologyText(topology)).toContain(`Links
  m-1/tty1, m-2/tty1  RS-485 bus, 9600 baud, bit errors 1%

Exposed ports
  bus of m-1/tty1  127.0.0.1:2502
`);
    const bus = ['m-1/tty1', 'm-2/tty1'];
    expect(JSON.parse(topologyJson(topology))).toMatchObject({
      links: [{ bus, baud: 9600, bitErrors: 0.01 }],
      expose: [{ bus, protocol: 'serial', hostPort: 2502 }],
    });
  });

  test('exits 2 with the problems alone, on standard error', async () => {
    const cwd = folderWith({ 'a.yaml': 'bords: {}\n' });
    expect(await cli(['check', 'a.yaml'], { cwd })).toEqual({
      status: 2,
      stdout: '',
      stderr:
        'a.yaml:1:1: unknown key "bords" in the topology; did you mean "boards"?\n    1 | bords: {}\n      | ^\n',
    });
  });

  test('refuses an image that does not fit', async () => {
    const topology = 'boards: { a: { flash: { image: big.img, partitions: [{ size: 640K, mount: /a }] } } }';
    const cwd = folderWith({ 'a.yaml': topology, 'big.img': Buffer.alloc(655_361, 0xff) });
    const { status, stderr } = await cli(['check', 'a.yaml'], { cwd });
    expect([status, stderr]).toEqual([2, expect.stringMatching(/board a: .*big\.img: it is too big/)]);
  });
});
