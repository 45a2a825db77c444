import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { bedOf } from '../support/beds.js';
import {
  configure,
  eventually,
  onTty1,
  readExactly,
  readUntilQuiet,
  send,
  startEcho,
} from '../support/serial.js';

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

/** Sends each argument after the port, in hex. The last byte of one that ends in "!" is urgent. Prints the answer. */
const URGENT_CLIENT = `
import socket, sys, time
client = socket.create_connection(('127.0.0.1', int(sys.argv[1])), 30)
for piece in sys.argv[2:]:
    client.send(bytes.fromhex(piece.rstrip('!')), socket.MSG_OOB if piece.endswith('!') else 0)
    time.sleep(0.1)
client.shutdown(socket.SHUT_WR)
sys.stdout.buffer.write(client.makefile('rb').read())
`;

async function sendUrgently({ port }, ...pieces) {
  const words = ['-c', URGENT_CLIENT, String(port), ...pieces];
  return (await promisify(execFile)('/usr/bin/python3', words, { encoding: 'latin1' })).stdout;
}

const hex = (text) => Buffer.from(text).toString('hex');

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

async function withPySerial({ address, port }, script) {
  const words = [
    '-c',
    `import serial, sys, time\nurl = sys.argv[1]\n${script}`,
    `rfc2217://${address}:${port}`,
  ];
  return (await promisify(execFile)('/usr/bin/python3', words)).stdout;
}

test('pySerial sends a break, and may use XON/XOFF', async () => {
  const hub = await boardOf({ expose: [{ serial: 'tty1', rfc2217: true }] });
  await configure(hub, { marks: 'breaks' });
  const script =
    "p = serial.serial_for_url(url, xonxoff=True); p.write(b'a'); p.send_break(0.02); p.write(b'b')";
  await withPySerial(hub.endpoint('serial', 'tty1'), script);
  expect((await onTty1(hub, (sys, fd) => readExactly(sys, fd, 5))).toString('hex')).toBe('61ff000062');
});

test("pySerial opens a port behind an earlier client's backlog, and purges it", async () => {
  const hub = await boardOf({ expose: [{ serial: 'tty1', rfc2217: true }] });
  const open = 'p = serial.serial_for_url(url, baudrate=460800)';
  const script = `${open}; p.write(b'.' * 200000); p.close(); ${open}; p.write(b'!'); p.close()`;
  await withPySerial(hub.endpoint('serial', 'tty1'), script);
  expect(String(await onTty1(hub, (sys, fd) => readUntilQuiet(sys, fd, 500)))).toMatch(/^\.{3900,4096}!$/);
});

test.each([
  ['serial.serial_for_url(url, timeout=0.5)', "b''"],
  [
    'serial.serial_for_url(url, timeout=30, do_not_open=True); p.reset_input_buffer = lambda: None; p.open()',
    "b'old'",
  ],
])('pySerial keeps the history only if it is stopped from discarding it: %s', async (open, expected) => {
  const hub = await boardOf({ expose: [{ serial: 'tty1', rfc2217: true, history: true }] });
  await send(hub, 'old');
  expect(await withPySerial(hub.endpoint('serial', 'tty1'), `p = ${open}; print(p.read(3))`)).toBe(
    `${expected}\n`,
  );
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

test.each([
  ['send synch', [], ['\x1d', 'send synch\n']],
  ['send synch in binary mode', ['-8'], ['\x1d', 'send synch\n']],
  ['send ip synch', [], ['junk', '\x1d', 'send ip synch\n']],
])("the command after telnet's %s is whole", async (_, flags, steps) => {
  const hub = await boardOf({ tasks: [{ run: 'telnetd' }], expose: [{ tcp: 23 }] });
  const { address, port } = hub.endpoint('tcp', 23);
  const { child, output } = start('telnet', [...flags, address, String(port)]);
  await eventually(() => expect(output()).toContain('hub> '));
  // The client drops what comes in one read with its escape key.
  for (const keys of steps) {
    child.stdin.write(keys);
    await pause(200);
  }
  child.stdin.write('tasks\n');
  await eventually(() => expect(output()).toMatch(/asks\r?\n[^]*hub> $/));
  expect(output()).toContain('telnetd');
});

test('the command after Ctrl-C in a telnet with autosynch is whole', async () => {
  const hub = await boardOf({ tasks: [{ run: 'telnetd' }], expose: [{ tcp: 23 }] });
  const { address, port } = hub.endpoint('tcp', 23);
  // The client knows the interrupt key only from a terminal, and acts on it only in line mode.
  const inTerminal = 'import pty, sys; pty.spawn(sys.argv[1:])';
  const { child, output } = start('/usr/bin/python3', ['-c', inTerminal, 'telnet', address, String(port)]);
  await eventually(() => expect(output()).toContain('hub> '));
  for (const keys of ['\x1d', 'toggle autosynch\n', '\x1d', 'mode line\n', '\x03', 'tasks\r']) {
    child.stdin.write(keys);
    await pause(300);
  }
  await eventually(() => expect(output()).toMatch(/asks\r+\n[^]*hub> $/));
  expect(output()).toContain('telnetd');
});

test.each([
  ['DM', ['fff2!']],
  ['IAC', ['ff!', 'f2']],
  ['DM, twice', ['fff2!', 'fff2!']],
  ['DM, before an interrupt', [hex('junk'), 'fff2!', 'fff4']],
  ['DM, before a negotiation', ['fff2!', 'fffd06']],
])('telnetd runs the command after a Synch with an urgent %s', async (_, pieces) => {
  const hub = await boardOf({ tasks: [{ run: 'telnetd' }], expose: [{ tcp: 23 }] });
  expect(await sendUrgently(hub.endpoint('tcp', 23), ...pieces, hex('tasks\r\n'))).toContain('telnetd');
});

test.each([
  ['DM', ['fff2!']],
  ['IAC, after an interrupt', ['fff4ff!', 'f2']],
])('an RFC 2217 port drops a Synch with an urgent %s, and no data', async (_, pieces) => {
  const hub = await boardOf({ expose: [{ serial: 'tty1', rfc2217: true }] });
  const reading = onTty1(hub, (sys, fd) => readUntilQuiet(sys, fd, 1500));
  await sendUrgently(hub.endpoint('serial', 'tty1'), 'f2', ...pieces, '61f2fffff4fff1f2');
  expect((await reading).toString('hex')).toBe('f261f2fff4f2');
});

test('nc reaches the shell on an exposed console', async () => {
  const hub = await boardOf({ tasks: [{ run: 'shell' }], expose: [{ serial: 'tty0', history: true }] });
  const { address, port } = hub.endpoint('serial', 'tty0');
  const { child, output } = start('nc', [address, String(port)]);
  child.stdin.write('ls /dev\n');
  await eventually(() => expect(output()).toMatch(/^Qplus shell on hub[^]*tty1[^]*hub> $/));
});
