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
def is_raw(): return not termios.tcgetattr(slave)[3] & (termios.ICANON | termios.ECHO)
def tell_task(word): open(word, 'w').close()
def make_busy():
    tell_task('loop')
    while not os.path.exists('busy'): time.sleep(0.01)
def type_slowly(*parts):
    for keys in parts:
        time.sleep(0.5)
        os.write(master, keys)
try:
    greeting = read_until(b'hub> ')
    if 'long turn' in ending:
        make_busy()
        type_slowly(b'ls ', b'/dex')
    else: os.write(master, b'ls /dex')
    was_raw = is_raw()
    if 'long turn' in ending: os.remove('loop')
    os.write(master, b'\\x7fv\\r')
    answer = read_until(b'hub> ')
    if 'stall' in ending: make_busy()
    if ending.startswith('SIG'): child.send_signal(getattr(signal, ending.split()[0]))
    elif ending == 'a crash': tell_task('crash')
    else: os.write(master, b'\\x03')
    status = child.wait(40)
finally:
    child.kill()
print(json.dumps(dict(greeting=greeting, wasRaw=was_raw, answer=answer, status=status,
                      isRestored=termios.tcgetattr(slave) == before)))
`;

const FILES = {
  'home.yaml': 'boards: { hub: { tasks: [{ run: shell }, { run: ./bomb.js }] } }',
  'bomb.js': `import { existsSync, writeFileSync } from 'node:fs';
  export default function* (sys) {
    while (!existsSync('loop') && !existsSync('crash')) yield* sys.sleep(20);
    if (existsSync('crash')) throw new Error('bang');
    writeFileSync('busy', '');
    while (existsSync('loop'));
  }`,
};

test.each([
  ['Ctrl-C', 0],
  ['SIGHUP', 0],
  ['a crash', 1],
  ['Ctrl-C in a stall', 1],
  ['SIGTERM in a stall', 1],
  ['a long turn and Ctrl-C', 0],
])('--console passes raw keys, and restores the terminal after %s', async (ending, status) => {
  const args = ['-c', ON_A_TERMINAL, ending, process.execPath, MAIN, 'run', 'home.yaml', '--console', 'hub'];
  if (ending === 'SIGTERM in a stall') args.push('--stall-limit=2s');
  const { stdout } = await promisify(execFile)('/usr/bin/python3', args, { cwd: folderWith(FILES) });
  expect(JSON.parse(stdout)).toEqual({
    greeting: expect.stringContaining('Ctrl-C to quit'),
    wasRaw: true,
    answer: expect.stringMatching(/^ls \/dex. .v\r\n[^]*tty0/),
    status,
    isRestored: true,
  });
});
