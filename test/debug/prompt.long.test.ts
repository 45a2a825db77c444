import { createSocket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { BUILD_TIME } from '../support/c.js';
import { cli, folderWith, ROOT, startCli } from '../support/cli.js';
import { debug, DEBUG_FIXTURES, withoutAddresses } from '../support/debugger.js';

const REPORTS = join(ROOT, 'topologies/debugging');
const options = { timeout: BUILD_TIME };
const fixture = (name) => readFileSync(join(DEBUG_FIXTURES, name), 'utf8');
const example = (name) => readFileSync(join(REPORTS, name), 'utf8');

/** Each row is a command, and what its answer has or matches. */
async function expectSession(args, rows, cwd) {
  const session = await debug(
    args,
    rows.map(([command]) => command),
    { cwd },
  );
  const matcher = (wanted = '') =>
    typeof wanted === 'string' ? expect.stringContaining(wanted) : expect.stringMatching(wanted);
  expect(rows.map(([command], index) => [command, session.answers[index]])).toEqual(
    rows.map(([command, wanted]) => [command, matcher(wanted)]),
  );
  return session;
}

describe('it stops at', () => {
  test.each([
    [
      'deadlock',
      'deadlock on board',
      'thread apply all bt',
      /lock_both \(order=0x0\) at faults.c:20[^]*lock_both \(order=0x\w\w+\) at faults.c:20/,
    ],
    // The crash comes only at the next call.
    ['index', /index out of bounds[^]*\n32\t/, 'print index + table.after', '= 4'],
    [
      'recursion',
      'stack overflow',
      'backtrace -2',
      /descend \(depth=0\) at faults.c:15\n.* main .* at faults.c:36$/,
    ],
    ['null', /null pointer[^]*\n38\t/, 'print *nowhere', 'Cannot access memory at address 0x0'],
    ['exit', /exited with status 3[^]*\n41\t/, 'print errno', '= 9'],
  ])('the failure "%s"', options, async (way, stop, command, answer) => {
    await expectSession(
      ['faults.c', '--', way],
      [
        ['run', stop],
        [command, answer],
        ['continue', 'The run has ended.'],
      ],
      DEBUG_FIXTURES,
    );
  });

  test('Ctrl-C, and goes on from there', options, async () => {
    const { child, printed, ended } = startCli(['debug', 'faults.c', '--duration', '300ms', '--', 'spin'], {
      cwd: DEBUG_FIXTURES,
    });
    // So many changes keep it busy for long.
    child.stdin.write('start\nwatch index if index < 0\ncontinue\n');
    await printed(/\(qplus\) continue\n/);
    const again = setInterval(() => child.kill('SIGINT'), 200);
    await printed(/continue\n\[At .*main, is running\]\n/).finally(() => clearInterval(again));
    child.stdin.end('print argc\n');
    expect(await ended).toMatchObject({ status: 0, stdout: expect.stringMatching(/\$1 = 2\n$/) });
  });
});

test('breakpoints are for a board, a thread or a condition, in both directions', options, async () => {
  await expectSession(
    ['reports.yaml'],
    [
      ['break send_report board sensor-2 if number > 1', 'Breakpoint 1 in send_report at sensor.c:12'],
      ['run', /^hub \| 1: sensor-1 2\n[^]*At 2.2\d+ s: thread 3, sensor-2\/sensor[^]*number=2/],
      [
        'info threads',
        /1 +hub\/hub +waits in recv on fd 3 \(udp 0.0.0.0:7\) +main \(\) at hub.c:21\n.* waits in sleep/,
      ],
      ['continue 2', 'number=4'],
      ['reverse-continue', 'number=3'],
      ['condition 1'],
      ['rc', 'number=2'],
      ['disable'],
      ['tbreak send thread 2', 'Temporary breakpoint 2'],
      ['c', /sensor-1\/sensor[^]*Temporary breakpoint 2, send_report \(fd=3, number=3/],
      [
        'info breakpoints',
        /^Num.*\n1 +breakpoint +keep +n +in send_report at sensor.c:12; on board sensor-2; hit 5 times$/,
      ],
      ['reverse-finish', '27\t    send_report('],
      ['break hub.c:22 if *(int *)0'],
      ['continue', 'Error in testing the condition of breakpoint 3: Cannot access memory at address 0x0'],
      ['clear hub.c:22', 'Deleted breakpoint 3'],
      ['display received', '1: received = 4'],
      ['next', /^23\t.*\n1: received = 5$/],
      ['rc', 'No more reverse-execution history.'],
    ],
    REPORTS,
  );
});

test('time stands still on all boards, and can be gone to in both directions', options, async () => {
  await expectSession(
    ['reports.yaml'],
    [
      ['goto 3.302s', 'At 3.302 s'],
      // The report is still on the wire.
      ['board sensor-2'],
      ['print reading', '= 1000000'],
      ['board hub'],
      ['print report', 'sensor-1 8'],
      ['next', /^22\t/],
      ['print report', 'sensor-2 1000000'],
      ['goto', /At 3.305\d+ s/],
      ['goto 1.05s', /At 1.05 s: thread 1, hub\/hub, waits in recv/],
      ['print received', '= 1'],
      ['board sensor-1'],
      ['cause', /timer|timeout|runs out|sleep/],
      ['goto', 'At 1.05 s: thread 2'],
      ['goto 1h', 'The run ends here.'],
    ],
    REPORTS,
  );
});

test('a watchpoint outlasts a reboot, and one on a local ends with its frame', options, async () => {
  const cwd = folderWith({
    'boots.yaml':
      'network: virtual\nduration: 3s\nboards: { a: { tasks: [./count.c] } }\nscenario: [{ at: 1500ms, reboot: a }]',
    'count.c':
      '#include <unistd.h>\nint ticks;\nvoid tick(int by) {\n  int sum = ticks + by;\n  ticks = sum;\n}\nint main(void) {\n  for (;; sleep(1))\n    tick(5);\n}\n',
  });
  await expectSession(
    ['boots.yaml'],
    [
      ['watch ticks', 'Watchpoint 1: ticks'],
      ['continue', 'Old value = 0\nNew value = 5'],
      ['continue', 'Old value = 5\nNew value = 10'],
      ['continue', /Old value = 0\nNew value = 5\n\[At 1.5/],
      ['reverse-continue', /Old value = 5\nNew value = 0\n\[At 1.5[^]*\n5\t/],
      ['reverse-continue', /Old value = 10\nNew value = 5\n\[At 1\.0/],
      ['delete'],
      ['watch sum'],
      ['continue', 'The frame that holds it ends here.'],
      ['reverse-continue', /Old value = 10\n[^]*\n4\t/],
    ],
    cwd,
  );
});

test('a task in TypeScript is a thread with its wait, and can be the cause', options, async () => {
  const cwd = folderWith({
    'mixed.yaml': 'network: virtual\nboards: { hub: { tasks: [./hub.c] }, app: { tasks: [./app.ts] } }',
    'hub.c': example('hub.c'),
    'report.h': example('report.h'),
    'app.ts': `import { AF_INET, SOCK_DGRAM } from 'qplus-testbed';
      export default function* app(sys) {
        const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
        yield* sys.sleep(20);
        yield* sys.sendto(fd, Buffer.alloc(40, 0), { address: 'hub', port: 7 });
        yield* sys.recvfrom(fd, 1);
      }`,
  });
  const { stderr } = await expectSession(
    ['mixed.yaml'],
    [
      ['break show'],
      ['run', 'Breakpoint 1, show'],
      ['info threads', /2 +app\/app +waits in recvfrom on fd 3/],
      ['cause', /app calls sendto[^]*\[At 0.02 s: thread 2, app\/app/],
      ['backtrace', 'It is not in C'],
      ['next', 'cannot be stepped'],
    ],
    cwd,
  );
  expect(stderr).not.toContain('left the simulation');
});

test('a run that does not repeat is said to be so', options, async () => {
  const cwd = folderWith({
    'dice.yaml': 'network: virtual\nboards: { a: { tasks: [./dice.ts] } }',
    'dice.ts': `export default function* dice(sys) {
      globalThis.runs = (globalThis.runs ?? 0) + 1;
      for (let turn = 0; turn < 200; turn++) for (let call = 0; call <= globalThis.runs; call++) yield* call ? sys.self() : sys.sleep(1);
    }`,
  });
  expect((await debug(['dice.yaml'], ['run'], { cwd })).stderr).toContain('the run does not repeat');
});

test('a recording is debugged with what came from outside', options, async () => {
  const cwd = folderWith({
    'live.yaml': 'boards: { hub: { tasks: [./hub.c], expose: [{ udp: 7 }] } }',
    'hub.c': example('hub.c'),
    'report.h': example('report.h'),
    'runs/.keep': '',
  });
  const live = startCli(['run', 'live.yaml', '--json', '--record', 'runs/live.rec'], { cwd });
  const [{ host }] = (await live.ready()).endpoints;
  const client = createSocket('udp4');
  onTestFinished(() => void client.close());
  client.send(Buffer.from(Int32Array.of(77, 30).buffer), host.port, host.address);
  expect((await live.ended).stderr).toContain('Debug it: qplus debug runs/live.rec\n');
  const rows = [
    ['run', /stack-buffer-overflow[^]*\n14\t/],
    ['print report->number', '= 77'],
    ['reverse-finish', '23\t'],
    ['cause', 'No call has caused that'],
  ];
  await expectSession(['live.rec'], rows, join(cwd, 'runs'));
  await expectSession(['live.yaml', '--replay', 'runs/live.rec'], rows.slice(0, 2), cwd);
});

test('a program that is linked already has what its own build gave it', options, async () => {
  const cwd = folderWith({ 'calls.c': fixture('calls.c'), 'geometry.c': fixture('geometry.c') });
  const cc = async (...args) => expect((await cli(['cc', ...args], { cwd })).status).toBe(0);
  await cc('-g', '-c', 'calls.c');
  await cc('-c', 'geometry.c');
  await cc('calls.o', 'geometry.o', '-o', 'half.wasm');
  await cc('calls.c', 'geometry.o', '-o', 'bare.wasm');
  const rows = [
    ['break scaled'],
    ['run', 'scaled () at geometry.c:8'],
    ['up', 'main () at calls.c:50'],
    ['print corner', '= {x = 3, y = -4}'],
  ];
  await expectSession(['half.wasm'], rows, cwd);
  const { stderr } = await expectSession(
    ['bare.wasm'],
    [
      ['break scaled', 'bare must be built with -g'],
      ['run', '0.75 72 101'],
    ],
    cwd,
  );
  expect(stderr).toContain('build it with -g');
});

test("if -g changes a program's code, it loses its variables and not its run", options, async () => {
  const flags = '[-w, -mllvm, -msan-disambiguate-warning-threshold=3]';
  const cwd = folderWith({
    'values.yaml': `network: virtual\nsanitize: all\nboards: { a: { tasks: [{ run: ./values.c, build: { flags: ${flags} } }] } }`,
    'values.c': fixture('values.c'),
  });
  const { stderr } = await expectSession(
    ['values.yaml'],
    [['break 84'], ['run', 'main () at values.c:84'], ['print status', 'No symbol']],
    cwd,
  );
  expect(stderr).toContain('-g changes its code');
});

test(
  'an optimised program has the values of an unoptimised one, or says that they are gone',
  options,
  async () => {
    const cwd = folderWith({
      'sum.c': `#include <unistd.h>
      struct pair { int low; long long high; };
      static int total;
      static inline int scale(int x, double by) {
        struct pair pair = {x + 1, x * 10000000000};
        int scaled = x * by;
        usleep(scaled);
        total += pair.low + pair.high % 7;
        return scaled;
      }
      int main(int argc, char **argv) {
        int sum = 0, unused = argc * 3;
        for (int i = argc; i < 4 * argc; i++) sum += scale(i + sum, 1.5 * argc);
        return sum == total;
      }`,
    });
    const commands = ['break usleep', ...[1, 2, 3].flatMap(() => ['continue', 'backtrace full'])];
    const [plain, optimised] = await Promise.all(
      ['address', 'none'].map(async (sanitize) => {
        const { answers } = await debug(['sum.c', '--sanitize', sanitize], commands, { cwd });
        const text = withoutAddresses(
          answers.filter((_, index) => commands[index] === 'backtrace full').join('\n'),
        );
        return text
          .split(/(?=^#)/m)
          .map((frame) =>
            Object.fromEntries(
              [...frame.matchAll(/(\w+) ?= ?([^,{}\n)]+)(?=[,}\n)]|$)|(\w+) \(.* at (.*)/g)].map(
                ([, a, b, c, d]) => [a ?? c, b ?? d],
              ),
            ),
          );
      }),
    );
    const known = optimised.map((frame) =>
      Object.fromEntries(Object.entries(frame).filter(([, value]) => value !== '<optimized out>')),
    );
    expect(plain).toMatchObject(known);
    expect(known).not.toEqual(optimised);
    expect(known.flatMap(Object.keys)).toEqual(expect.arrayContaining(['scale', 'main', 'scaled']));
  },
);

test('a command that makes no sense gets its reason, and the session goes on', options, async () => {
  await expectSession(
    ['reports.yaml'],
    [
      ['break shwo', 'did you mean "show"?'],
      ['break nowhere.c:3', 'No source file named nowhere.c.'],
      ['break hub.c:900', 'No line 900 in file "hub.c".'],
      ['break show if nothing', 'No symbol "nothing"'],
      ['break show board hbu', 'there is no board named hbu'],
      ['delete 7', 'No breakpoint number 7.'],
      ['re', 'Ambiguous command'],
      ['goto soon', 'is not a duration'],
      ['backtrace', /stack-buffer-overflow[^]*#1 {2}main/],
      ['print received = 1', 'changes no variable'],
      ['set var received = 1', 'changes nothing'],
      ['print show(report)', 'calls no function'],
      ['print (1 +', 'A syntax error'],
      [`print ${'('.repeat(5000)}`, 'at most 1000 tokens'],
      ['print line[0]@99999999', 'the limit is'],
      ['x/3q line', 'Undefined output format "q".'],
      ['watch errno', 'Each thread has its own.'],
      ['watch received if line[0]', 'The condition has a local variable'],
      ['frame 9', 'No frame at level 9.'],
      ['print "\\033[2J"', '"\\033[2J"'],
    ],
    REPORTS,
  );
  expect(await cli(['debug', 'nothing.yaml'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('nothing.yaml'),
  });
});

test('source as Windows saves it is listed as any other', options, async () => {
  const cwd = folderWith({
    'my app.c': '\ufeffint main(void) {\r\n  int größe = 3; /* \x1b[2J */\r\n  return größe - 3;\r\n}\r\n',
  });
  const rows = [
    ["break 'my app.c':3\r", 'at my app.c:3'],
    ['run\r'],
    ['list\r', /^1\tint main\(void\) \{\n2\t {2}int größe = 3; \/\* \\x1b\[2J \*\/\n3\t.*;\n4\t\}$/],
    ['print größe\r', '= 3'],
  ];
  await expectSession(['my app.c'], rows, cwd);
});
