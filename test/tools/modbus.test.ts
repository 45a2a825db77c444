import { execFile, spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { bedOf, scratchFolder } from '../support/beds.js';
import { cli, jsonLines, startCli } from '../support/cli.js';
import { eventually, startEcho } from '../support/serial.js';

const EXAMPLE = 'topologies/modbus.yaml';
const run = promisify(execFile);

/** The path of a device that leads to the endpoint, made as the manual shows. */
async function deviceFor({ address, port }) {
  const path = join(scratchFolder(), 'modbus');
  const socat = spawn('socat', [`pty,link=${path},rawer`, `tcp:${address}:${port},nodelay`]);
  onTestFinished(() => void socat.kill());
  await eventually(() => expect(existsSync(path)).toBe(true));
  return path;
}

test("mbpoll writes and reads 100 registers on each of the example's slaves, and the run replays", async () => {
  const [recording, trace, again] = ['rec', 'trace', 'again'].map((name) => join(scratchFolder(), name));
  const qplus = startCli(['run', EXAMPLE, '--json', '--record', recording, '--trace', trace]);
  const [endpoint] = (await qplus.ready()).endpoints;
  const ports = ['hub/tty1', 'meter-1/tty1', 'meter-2/tty1', 'meter-3/tty1'];
  expect(endpoint).toMatchObject({ protocol: 'serial', bus: ports });
  // In the middle of the hub's own round.
  await qplus.printed(/meter 1: 231 V/);
  const device = await deviceFor(endpoint.host);
  const mbpoll = (slave, ...words) =>
    run('mbpoll', ['-m', 'rtu', '-1', '-o', '10', '-a', String(slave), ...words]);
  const valuesOf = (slave) => Array.from({ length: 100 }, (_, index) => String(slave * 3328 + index));
  for (const slave of [1, 2, 3])
    expect((await mbpoll(slave, device, ...valuesOf(slave))).stdout).toContain('Written 100 references');
  // One run asks each slave as soon as the last has answered.
  const { stdout } = await mbpoll('1:3', '-c', '100', device);
  const read = [...stdout.matchAll(/^\[\d+\]:\s+(\d+)/gm)].map(([, value]) => value);
  expect(read).toEqual([1, 2, 3].flatMap(valuesOf));
  await qplus.printed(/the host has the bus/);
  qplus.child.kill('SIGINT');
  expect((await qplus.ended).stdout).not.toContain('damaged frame');

  expect(await cli(['run', EXAMPLE, '--replay', recording, '--trace', again])).toMatchObject({ status: 0 });
  const [header, ...events] = jsonLines(readFileSync(trace, 'utf8'));
  expect([header.buses, events.some(({ type }) => type === 'serial.collision')]).toEqual([[ports], false]);
  expect(readFileSync(again).equals(readFileSync(trace))).toBe(true);
});

test.each(['docs/terminals.md', EXAMPLE])('the mbpoll commands in %s read what they wrote', async (file) => {
  const [endpoint] = (await startCli(['run', EXAMPLE, '--json']).ready()).endpoints;
  const device = await deviceFor(endpoint.host);
  let stdout;
  for (const [, words] of readFileSync(file, 'utf8').matchAll(/^[# ]*mbpoll (.*)/gm)) {
    const args = words.split(' ').map((word) => (word === '/tmp/modbus' ? device : word));
    ({ stdout } = await run('mbpoll', ['-o', '10', ...args]));
  }
  expect(stdout).toMatch(/\[1\]:\s+11\n\[2\]:\s+22\n\[3\]:\s+33\n/);
});

test('socat gives an exposed port a path, which outlasts the tools that open it', async () => {
  const bed = await bedOf({ boards: { a: { expose: [{ serial: 'tty1' }] } } }, { network: 'host' });
  await startEcho(bed.board('a'));
  const device = await deviceFor(bed.board('a').endpoint('serial', 'tty1'));
  const script = `import serial, sys
for _ in range(2):
    with serial.Serial(sys.argv[1], 115200, timeout=30) as port:
        port.write(bytes(range(256)))
        print(port.read(256) == bytes(range(256)))`;
  expect((await run('/usr/bin/python3', ['-c', script, device])).stdout).toBe('True\nTrue\n');
});
