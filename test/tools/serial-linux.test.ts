import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bedOf } from '../support/beds.js';
import { typeIntoPty } from '../support/serial.js';

// A read that finds nothing first waits for the kernel's pending input work, so this needs no sleep.
const ON_LINUX = `
import json, os, sys, termios as t
IUTF8 = 0x4000
def drain(fd):
    reads = []
    try:
        while True: reads.append(os.read(fd, 8192).decode('latin1'))
    except BlockingIOError: return reads
def run(keys, prompt, attributes):
    master, slave = os.openpty()
    on = lambda name, flag: flag if attributes[name] else 0
    mode = t.tcgetattr(slave)
    mode[0] = IUTF8 | on('crToLf', t.ICRNL)
    mode[1] = t.OPOST | on('lfToCrLf', t.ONLCR)
    mode[3] = t.ICANON | t.IEXTEN | t.ECHOE | t.ECHOK | t.ECHOKE | t.ECHOCTL | on('echo', t.ECHO)
    t.tcsetattr(slave, t.TCSANOW, mode)
    for fd in (master, slave): os.set_blocking(fd, False)
    os.write(slave, prompt.encode())
    os.write(master, keys.encode())
    result = {'reads': drain(slave), 'screen': ''.join(drain(master))}
    for fd in (master, slave): os.close(fd)
    return result
print(json.dumps([run(**case) for case in json.load(sys.stdin)]))
`;

test('line mode reads and echoes random keys as a Linux terminal does', async () => {
  const key = fc.constantFrom(...'abc_ .é한\t\t\r\n\x1b\x7f\x7f\x04\x12\x15\x16\x17');
  const typing = fc.record({
    keys: fc.array(key, { maxLength: 30, size: 'max' }).map((keys) => keys.join('')),
    prompt: fc.constantFrom('', '> ', 'two\nlines: '),
    attributes: fc.constantFrom(
      { echo: true, crToLf: true, lfToCrLf: true },
      { echo: true, crToLf: false, lfToCrLf: true },
      { echo: false, crToLf: true, lfToCrLf: false },
    ),
  });
  const cases = fc.sample(typing, { seed: 1, numRuns: 1000 });
  const linux = JSON.parse(
    execFileSync('/usr/bin/python3', ['-c', ON_LINUX], { input: JSON.stringify(cases) }),
  );
  const board = (await bedOf({ boards: { a: {} } })).board('a');
  for (const [index, { keys, ...options }] of cases.entries()) {
    const ours = await board.exec((sys) => typeIntoPty(sys, keys, options));
    expect(ours, JSON.stringify(cases[index])).toEqual(linux[index]);
  }
});
