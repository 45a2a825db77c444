import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { bedOf } from '../support/beds.js';
import { eventually, onTty1, startEcho } from '../support/serial.js';

const PYSERIAL = `
import json, serial, sys
port = serial.serial_for_url(sys.argv[1], baudrate=115200, timeout=30)
report = {'lines': [port.cts, port.dsr, port.cd], 'intact': []}
for baud in (9600, 460800):
    port.baudrate = baud
    port.write(bytes(range(256)))
    report['intact'].append(port.read(256) == bytes(range(256)))
port.parity = serial.PARITY_EVEN
try:
    port.stopbits = serial.STOPBITS_ONE_POINT_FIVE
except ValueError as error:
    report['refusal'] = str(error)
port.close()
print(json.dumps(report))
`;

async function boardOf(board) {
  return (await bedOf({ boards: { hub: board } }, { network: 'host' })).board('hub');
}

function start(command, args) {
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'ignore'] });
  onTestFinished(() => void child.kill());
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  return { child, output: () => output, closed: once(child, 'close') };
}

test('pySerial opens rfc2217://, changes the baud rate and exchanges all 256 byte values', async () => {
  const hub = await boardOf({ expose: [{ serial: 'tty1', rfc2217: true }] });
  await startEcho(hub);
  const { address, port } = hub.endpoint('serial', 'tty1');
  const { stdout } = await promisify(execFile)('/usr/bin/python3', [
    '-c',
    PYSERIAL,
    `rfc2217://${address}:${port}`,
  ]);
  expect(JSON.parse(stdout)).toEqual({
    lines: [true, true, true],
    intact: [true, true],
    refusal: expect.stringContaining('stopsize'),
  });
  expect(await onTty1(hub, (sys, fd) => sys.tcgetattr(fd))).toMatchObject({ baud: 460_800, parity: 'even' });
});

test('a telnet client runs a shell command, and is disconnected by exit', async () => {
  const hub = await boardOf({ tasks: [{ run: 'telnetd' }], expose: [{ tcp: 23 }] });
  const { address, port } = hub.endpoint('tcp', 23);
  const { child, output, closed } = start('telnet', [address, String(port)]);
  await once(child, 'spawn');
  await eventually(() => expect(output()).toContain('hub> '));
  child.stdin.write('tasks\n');
  await eventually(() => expect(output()).toMatch(/hub> tasks\r?\n[^]*telnetd[^]*hub> $/));
  child.stdin.write('exit\n');
  await closed;
  expect(output().match(/hub> /g)).toHaveLength(2);
});

test('nc reaches the shell on an exposed console', async () => {
  const hub = await boardOf({ tasks: [{ run: 'shell' }], expose: [{ serial: 'tty0', history: true }] });
  const { address, port } = hub.endpoint('serial', 'tty0');
  const { child, output } = start('nc', [address, String(port)]);
  child.stdin.write('ls /dev\n');
  await eventually(() => expect(output()).toMatch(/^Qplus shell on hub[^]*tty1[^]*hub> $/));
});
