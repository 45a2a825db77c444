import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bedOf } from '../support/beds.js';
import { cli, folderWith, startCli } from '../support/cli.js';
import { blocksOf } from '../support/manual.js';
import { clientOf, eventually, onTty1, readExactly } from '../support/serial.js';

describe('--console', () => {
  test('takes piped input, and keeps harmful control sequences from the screen', async () => {
    const cwd = folderWith({
      'home.yaml': 'boards: { hub: { tasks: [{ run: ./greet.ts }] } }',
      'greet.ts': String.raw`export default function* (sys) {
        const name = yield* sys.read(0, 80);
        yield* sys.write(1, '\x1b[3');
        yield* sys.write(1, '1mhello ' + name + '\x1b]0;title\x07\x1b[6n done');
      }`,
    });
    const { child, printed, ended } = startCli(['run', 'home.yaml', '--console', 'hub'], { cwd });
    child.stdin.end('no\x03you\n');
    await printed(/done/);
    child.kill('SIGTERM');
    expect((await ended).stdout).toContain(
      'no^C\nyou\n\x1b[31mhello you\n\\x1b]0;title\x07\\x1b[6n done\x1b[0m\n',
    );
  });
});

test('a run with an RFC 2217 client replays to the same trace', async () => {
  const cwd = folderWith({
    'home.yaml': 'boards: { hub: { tasks: [{ run: shell }], expose: [{ serial: tty0, rfc2217: true }] } }',
  });
  const live = startCli(['run', 'home.yaml', '--json', '--record', 'inputs', '--trace', 'live'], { cwd });
  const client = await clientOf((await live.ready()).endpoints[0].host);
  client.socket.write(Buffer.from('\xff\xfa\x2c\x01\x00\x07\x08\x00\xff\xf0ls /dev\r', 'latin1'));
  await eventually(() => expect(String(client.received())).toContain('tty1'));
  live.child.kill('SIGTERM');
  await live.ended;
  expect(await cli(['run', 'home.yaml', '--replay', 'inputs', '--trace', 'again'], { cwd })).toMatchObject({
    status: 0,
  });
  const [first, second] = ['live', 'again'].map((name) => readFileSync(join(cwd, name), 'utf8'));
  expect(first).toContain('"source":"client"');
  expect(second).toBe(first);
});

describe('docs/terminals.md', () => {
  const examples = (language) => blocksOf('docs/terminals.md', language);
  const [cables, bus, exposed, relay] = examples('yaml');

  test('has a program that talks to a modem', async () => {
    const folder = folderWith({
      'ask.ts': examples('ts')[0],
      'main.ts':
        "import ask from './ask.ts'; export default function* (sys) { yield* sys.print(yield* ask(sys)); }",
      'home.yaml': `{ boards: { a: { tasks: [{ run: ./main.ts }] }, modem: {} },
        links: [{ serial: [a/tty1, modem/tty1], baud: 9600 }] }`,
    });
    const bed = await bedOf(join(folder, 'home.yaml'));
    const printed = bed.waitFor(({ type }) => type === 'console');
    const heard = await onTty1(bed.board('modem'), function* (sys, fd) {
      const command = yield* readExactly(sys, fd, 4);
      yield* sys.write(fd, 'OK\r');
      return String(command);
    });
    expect([heard, (await printed).text]).toEqual(['AT\r\n', 'OK\n']);
  });

  test('has topologies that meet their expectations', async () => {
    const cwd = folderWith({ 'cables.yaml': cables, 'bus.yaml': bus, 'relay.yaml': relay });
    expect(
      await cli(['test', 'cables.yaml', 'bus.yaml', 'relay.yaml', '--network', 'virtual'], { cwd }),
    ).toMatchObject({
      status: 0,
    });
  });

  test('has a topology with a shell on its console and on Telnet', async () => {
    const bed = await bedOf(join(folderWith({ 'home.yaml': exposed }), 'home.yaml'), { network: 'host' });
    const hub = bed.board('hub');
    const clients = [await clientOf(hub.endpoint('serial', 'tty0')), await clientOf(hub.endpoint('tcp', 23))];
    for (const client of clients)
      await eventually(() => expect(String(client.received())).toContain('hub> '));
  });
});
