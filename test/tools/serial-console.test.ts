import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { folderWith, MAIN } from '../support/cli.js';

// Runs a command on a real terminal, types a shell command, and then ends the run in the given way.
const ON_A_TERMINAL = `
import fcntl, json, os, signal, subprocess, sys, termios, time
ending, *command = sys.argv[1:]
signal.alarm(50)
master, slave = os.openpty()
before = termios.tcgetattr(slave)
child = subprocess.Popen(command, stdin=slave, stdout=slave, stderr=slave, start_new_session=True,
                         preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0))
def read_until(text):
    screen = b''
    while text not in screen: screen += os.read(master, 4096)
    return screen.decode()
try:
    greeting = read_until(b'hub> ')
    was_raw = not termios.tcgetattr(slave)[3] & (termios.ICANON | termios.ECHO)
    os.write(master, b'ls /dex\\x7fv\\r')
    answer = read_until(b'hub> ')
    if ending.startswith('SIG'): child.send_signal(getattr(signal, ending))
    elif ending == 'Ctrl-C in a stall':
        os.write(master, b'write /flash/loop on\\r')
        while not termios.tcgetattr(slave)[3] & termios.ISIG: time.sleep(0.05)
        os.write(master, b'\\x03')
    else: os.write(master, {'Ctrl-C': b'\\x03', 'a crash': b'write /flash/fuse lit\\r'}[ending])
    status = child.wait(40)
finally:
    child.kill()
print(json.dumps(dict(greeting=greeting, wasRaw=was_raw, answer=answer, status=status,
                      isRestored=termios.tcgetattr(slave) == before)))
`;

const FILES = {
  'home.yaml': 'boards: { hub: { tasks: [{ run: shell }, { run: ./bomb.js }] } }',
  'bomb.js': `export default function* (sys) {
    while ((yield* sys.readdir('/flash')).length === 0) yield* sys.sleep(20);
    if ((yield* sys.readdir('/flash'))[0] === 'loop') for (;;);
    throw new Error('bang');
  }`,
};

test.each([
  ['Ctrl-C', 0],
  ['SIGHUP', 0],
  ['a crash', 1],
  ['Ctrl-C in a stall', 1],
])('--console passes raw keys, and restores the terminal after %s', async (ending, status) => {
  const args = ['-c', ON_A_TERMINAL, ending, process.execPath, MAIN, 'run', 'home.yaml', '--console', 'hub'];
  const { stdout } = await promisify(execFile)('/usr/bin/python3', args, { cwd: folderWith(FILES) });
  expect(JSON.parse(stdout)).toEqual({
    greeting: expect.stringContaining('Ctrl-C to quit'),
    wasRaw: true,
    answer: expect.stringMatching(/^ls \/dex. .v\r\n[^]*tty0/),
    status,
    isRestored: true,
  });
});
