import { execFileSync } from 'node:child_process';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { F_SETFL, O_NONBLOCK, POLLIN, POLLOUT, TCOOFF } from 'qplus-testbed';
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

// Linux hands input over in a work queue, which gets a moment after each step.
const STEPS_ON_LINUX = `
import json, os, select, sys, termios as t, time
def attempt(call):
    try: return call()
    except BlockingIOError: return 'EAGAIN'
def events(fd):
    poll = select.poll()
    poll.register(fd, select.POLLIN | select.POLLOUT)
    return sum(found for _, found in poll.poll(0))
def configure(fd, given):
    mode = t.tcgetattr(fd)
    on = lambda name, flag: flag if given[name] else 0
    mode[0] = on('ixon', t.IXON) | on('ixany', t.IXANY) | (t.PARMRK if given['marks'] != 'none' else 0)
    mode[1] = 0
    mode[3] = t.ECHOCTL | on('echo', t.ECHO)
    mode[6][t.VMIN], mode[6][t.VTIME] = given['minBytes'], given['readTimeout'] // 100
    t.tcsetattr(fd, t.TCSANOW, mode)
def run(steps):
    fds = os.openpty()
    for fd in fds: os.set_blocking(fd, False)
    seen = []
    for verb, side, value in steps:
        fd = fds[side]
        if verb == 'write': result = attempt(lambda: os.write(fd, bytes([value])))
        elif verb == 'read': result = attempt(lambda: os.read(fd, 99).hex())
        elif verb == 'flow': result = t.tcflow(fd, value)
        else: result = configure(fd, value)
        time.sleep(float(sys.argv[1]))
        seen.append([result, events(fds[1]), events(fds[0])])
    for fd in fds: os.close(fd)
    return seen
print(json.dumps([run(steps) for steps in json.load(sys.stdin)]))
`;

function* takeSteps(sys, steps) {
  const fds = yield* sys.openpty();
  for (const fd of fds) yield* sys.fcntl(fd, F_SETFL, O_NONBLOCK);
  const seen = [];
  for (const [verb, side, value] of steps) {
    const fd = fds[side];
    let result = null;
    try {
      if (verb === 'write') result = yield* sys.write(fd, Buffer.of(value));
      else if (verb === 'read') result = (yield* sys.read(fd, 99)).toString('hex');
      else yield* verb === 'flow' ? sys.tcflow(fd, value) : sys.tcsetattr(fd, { mode: 'raw', ...value });
    } catch (error) {
      result = error.code;
    }
    const polled = yield* sys.poll(
      fds.toReversed().map((each) => ({ fd: each, events: POLLIN | POLLOUT })),
      0,
    );
    seen.push([result, ...polled.map(({ revents }) => revents)]);
  }
  for (const fd of fds) yield* sys.close(fd);
  return seen;
}

test('flow control, VMIN, VTIME and marks answer random calls as on a Linux terminal', async () => {
  const side = fc.constantFrom(0, 1);
  const attributes = fc.record({
    ixon: fc.constantFrom(true, true, false),
    ixany: fc.boolean(),
    echo: fc.boolean(),
    marks: fc.constantFrom('none', 'breaks'),
    minBytes: fc.constantFrom(0, 1, 3),
    readTimeout: fc.constantFrom(0, 100),
  });
  const configure = fc.tuple(fc.constant('configure'), fc.constant(1), attributes);
  const step = fc.oneof(
    {
      weight: 6,
      arbitrary: fc.tuple(
        fc.constant('write'),
        fc.constantFrom(0, 0, 1),
        fc.constantFrom(0x11, 0x13, 0x61, 0xff),
      ),
    },
    { weight: 3, arbitrary: fc.tuple(fc.constant('read'), side).map((read) => [...read, 0]) },
    { weight: 2, arbitrary: fc.tuple(fc.constant('flow'), side, fc.nat(3)) },
    { weight: 1, arbitrary: configure },
  );
  const script = fc
    .tuple(configure, fc.array(step, { minLength: 15, maxLength: 15 }))
    .map(([first, rest]) => [first, ...rest]);
  // After TCOON, Linux keeps the echo that it had held back until there is more output. A board lets it go at once.
  const suspendsEcho = (steps) =>
    steps.some(([, , value]) => value.echo) &&
    steps.some((each) => isDeepStrictEqual(each, ['flow', 1, TCOOFF]));
  const cases = fc.sample(
    script.filter((steps) => !suspendsEcho(steps)),
    { seed: 1, numRuns: 300 },
  );
  const onLinux = (scripts, pause) =>
    JSON.parse(
      execFileSync('/usr/bin/python3', ['-c', STEPS_ON_LINUX, pause], { input: JSON.stringify(scripts) }),
    );
  const hasty = onLinux(cases, '0.001');
  const board = (await bedOf({ boards: { a: {} } })).board('a');
  for (const [index, steps] of cases.entries()) {
    const ours = await board.exec((sys) => takeSteps(sys, steps));
    const label = (seen) => seen.map((each, at) => JSON.stringify([steps[at], each]));
    if (!isDeepStrictEqual(ours, hasty[index]))
      expect(label(ours)).toEqual(label(onLinux([steps], '0.1')[0]));
  }
});
