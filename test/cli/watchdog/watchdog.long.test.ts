import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { cli, folderWith, jsonLines, startCli } from '../../support/cli.js';

const TOPOLOGY =
  'network: virtual\nstrict: false\nboards: { a: { tasks: [./p.ts] } }\nexpect: [{ board: a, prints: done }]\n';

/** The statement stands on line 3. */
const folderFor = (statement, prelude = '') =>
  folderWith({
    't.yaml': TOPOLOGY,
    'p.ts': `import { writeSync } from 'node:fs'; ${prelude}\nexport default function* (sys) {\n${statement}\nyield* sys.print('done'); }`,
  });
const read = (cwd, name) => readFileSync(join(cwd, name), 'utf8');
/** A task's clocks are its board's, but the host's uptime is not among them. */
const HOST_CLOCK = "import { uptime } from 'node:os';";
const SPIN = "writeSync(1, 'spinning\\n'); for (;;);";

describe('a loop with no call', () => {
  it('is told of after 5 s, and may still end well', async () => {
    const cwd = folderFor('for (const end = uptime() + 7; uptime() < end; );', HOST_CLOCK);
    const { status, stderr } = await cli(['test', 't.yaml', '--seed=4', '--stall-limit=0'], { cwd });
    expect(status).toBe(0);
    expect(
      stderr.match(/task p on board a \(seed 4\) has run for 5 s of host time with no call, at p\.ts:3/g),
    ).toHaveLength(1);
  });

  it('fails a test at the stall limit, in the same way for any number of jobs', async () => {
    const cwd = folderFor('if (Math.random() < 0.2) for (const t = sys.now(); sys.now() < t + 5; );');
    const test = (jobs) =>
      cli(['test', 't.yaml', '--seeds=9', `--jobs=${jobs}`, '--stall-limit=500ms', `--junit=${jobs}.xml`], {
        cwd,
      });
    const [here, onWorkers] = await Promise.all([test(1), test(2)]);
    const withoutColumn = (text) => text.replace(/(p\.ts:3):\d+/, '$1');
    expect([here.status, onWorkers.status, withoutColumn(onWorkers.stdout)]).toEqual([
      1,
      1,
      withoutColumn(here.stdout),
    ]);
    expect(here.stdout).toMatch(
      /seed 2[^]*task p on board a .* no call for 500 ms[^]*p\.ts:3[^]*1 passed, 1 failed, 7 not run/,
    );
    expect(here.stderr).not.toContain('debugger');
    for (const jobs of [1, 2])
      expect(read(cwd, `${jobs}.xml`)).toContain('tests="3" failures="1" errors="1"');
  });

  it('fails at the limit though nobody reads its warning', async () => {
    const { child, ended } = startCli(['test', 't.yaml', '--stall-limit=6s'], { cwd: folderFor(SPIN) });
    child.stderr.destroy();
    expect(await ended).toMatchObject({ status: 1, stdout: expect.stringContaining('no call for 6 s') });
  });

  it('is not seen in a task that is as slow but makes calls', async () => {
    const cwd = folderFor(
      `for (let i = 0; i < 20; i++) {
      for (const end = uptime() + 0.1; uptime() < end; ); yield* sys.self(); }`,
      HOST_CLOCK,
    );
    expect((await cli(['test', 't.yaml', '--stall-limit=1s'], { cwd })).status).toBe(0);
  });

  it.each([
    [
      'that logs and writes',
      "for (;;) { console.log(''); process.stdout.write(''); }",
      '',
      /task p .*StallError/,
    ],
    ['in a module as it loads', '', 'for (;;);', /outside any task.*StallError[^]*p\.ts:1/],
    [
      'that sleeps on the host',
      'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);',
      '',
      /task p .*StallError/,
    ],
  ])('%s fails a run too', async (_, statement, prelude, message) => {
    const cwd = folderFor(statement, prelude);
    expect(await cli(['run', 't.yaml', '--stall-limit=500ms'], { cwd })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });
  });

  it.skipIf(process.platform === 'win32')('is ended by one Ctrl-C, with the files whole', async () => {
    const cwd = folderFor(`console.log('before'); ${SPIN}`);
    const { child, printed, ended } = startCli(['run', 't.yaml', '--trace=t.jsonl', '--perfetto=t.json'], {
      cwd,
    });
    await printed(/spinning/);
    child.kill('SIGINT');
    expect(await ended).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/task p on board a .* interrupted/),
    });
    expect(jsonLines(read(cwd, 't.jsonl')).slice(-2)).toMatchObject([
      { type: 'console', text: 'before\r\n' },
      { type: 'failure', message: expect.stringContaining('interrupted') },
    ]);
    expect(JSON.parse(read(cwd, 't.json')).traceEvents.length).toBeGreaterThan(0);
  });

  it.skipIf(process.platform === 'win32').each([
    ['its end', 'for (const end = uptime() + 2; uptime() < end; );', 0],
    ['the limit', 'for (;;);', 1],
  ])('makes SIGTERM wait for %s, and the files are whole', async (_until, loop, status) => {
    const cwd = folderFor(`writeSync(1, 'spinning'); ${loop} yield* sys.sleep(600_000);`, HOST_CLOCK);
    const flags = ['--network=host', '--perfetto=t.json', `--stall-limit=${status ? 2 : 60}s`];
    const { child, printed, ended } = startCli(['run', 't.yaml', ...flags], { cwd });
    await printed(/spinning/);
    child.kill('SIGTERM');
    expect((await ended).status).toBe(status);
    expect(JSON.parse(read(cwd, 't.json')).traceEvents.length).toBeGreaterThan(0);
  });

  it.skipIf(process.platform === 'win32').each([1, 2])(
    'lets Ctrl-C end a test with %i jobs, which is not green',
    async (jobs) => {
      const cwd = folderFor(SPIN);
      const { child, printed, ended } = startCli(
        ['test', 't.yaml', '--seeds=3', `--jobs=${jobs}`, '--junit=j.xml'],
        { cwd },
      );
      await printed(/spinning/);
      expect(read(cwd, 'j.xml')).toContain('<error message="the test was killed, or is still running">');
      child.kill('SIGINT');
      expect(await ended).toMatchObject({
        status: 1,
        stdout: expect.stringContaining('0 passed, 0 failed, 3 not run'),
      });
      expect(read(cwd, 'j.xml')).toMatch(
        /name="3 of 3 seeds not run".*<error message="the test was interrupted">/,
      );
    },
  );

  it.skipIf(process.platform === 'win32')('is ended in a worker that is just being looked into', async () => {
    // A real look is over in a moment. This one lasts until the thread is told to end.
    const probe = "globalThis[Symbol.for('qplus-testbed.probe')]";
    const cwd = folderFor(`${probe} = () => { delete ${probe}; ${SPIN} }; for (;;);`);
    const { child, printed, ended } = startCli(['test', 't.yaml', '--seeds=3', '--jobs=2'], { cwd });
    await printed(/spinning/);
    child.kill('SIGINT');
    expect(await ended).toMatchObject({ status: 1, stdout: expect.stringContaining('3 not run') });
  });
});

describe('a probe that lets the code go on', () => {
  const forSeconds = (seconds, statement) =>
    `for (const end = uptime() + ${seconds}; uptime() < end; ) ${statement};`;
  // If the probe runs one, the first loop crashes Node now and then, and the second always tells.
  const MATCH = `const word = /^(?:[a-z]|--)*/, long = 'a'.repeat(3e6);
    for (const text of ['a', 'a', long]) word.test(text);
    ${forSeconds(1, "word.test('abc!' + long)")}
    const [{ exec }, { prepareStackTrace }, seen] = [RegExp.prototype, Error, new Set()];
    RegExp.prototype.exec = function (text) { seen.add(this.source); return exec.call(this, text); };
    Error.prepareStackTrace = () => void seen.add('a formatter of stacks');
    ${forSeconds(6, '')}
    [RegExp.prototype.exec, Error.prepareStackTrace] = [exec, prepareStackTrace];
    if (seen.size > 0) throw new Error([...seen].join(' and '));`;

  it.each([
    ['a task', [MATCH, HOST_CLOCK], ['test'], /"t\.yaml: task p on board a .* for 5 s .*, at p\.ts:\d+;/],
    [
      'a worker',
      [MATCH, HOST_CLOCK],
      ['test', '--seeds=2', '--jobs=2'],
      /"t\.yaml: task p on board a .* for 5 s/,
    ],
    ['a module', ['', `${HOST_CLOCK} ${MATCH}`], ['run'], /"code outside any task has run for 5 s/],
  ])('runs no regular expression on top of %s', async (_, program, [command, ...flags], notice) => {
    const ended = await cli([command, 't.yaml', ...flags], { cwd: folderFor(...program) });
    expect(ended).toMatchObject({ status: 0, stderr: expect.stringMatching(notice) });
  });
});

describe.skipIf(process.platform === 'win32')('a task that is blocked in a call of the host', () => {
  const BLOCK = "writeSync(1, 'blocking\\n'); execFileSync('sleep', ['6'], { stdio: 'ignore' });";
  const folder = () => folderFor(BLOCK, "import { execFileSync } from 'node:child_process';");

  it('is named beforehand, and killed at the stall limit', async () => {
    const { status, stderr } = await cli(['test', 't.yaml', '--stall-limit=1s'], { cwd: folder() });
    expect([status, stderr]).toEqual([
      'SIGKILL',
      expect.stringMatching(/task p on board a.*p\.ts:3[^]*killed at the stall limit/),
    ]);
  });

  it('is ended by one Ctrl-C', async () => {
    const { child, printed, ended } = startCli(['run', 't.yaml'], { cwd: folder() });
    await printed(/blocking/);
    await delay(1000);
    child.kill('SIGINT');
    expect((await ended).stderr).toContain('killed, since the process is blocked');
  });
});

it("a debugger's breakpoint is no stall", async () => {
  const cwd = folderFor('debugger;');
  const env = { NODE_OPTIONS: '--inspect-wait=127.0.0.1:0' };
  const { child, ended, printed } = startCli(['test', 't.yaml', '--stall-limit=1s'], { cwd, env });
  const [greeting] = await once(child.stderr, 'data');
  const socket = new WebSocket(/ws:\S+/.exec(greeting)[0]);
  onTestFinished(() => socket.terminate());
  const send = (method) => socket.send(JSON.stringify({ id: 1, method }));
  const paused = new Promise((resolve) =>
    socket.on('message', (text) => /Debugger\.paused/.test(text) && resolve()),
  );
  await once(socket, 'open');
  ['Debugger.enable', 'Runtime.runIfWaitingForDebugger'].forEach(send);
  await paused;
  await delay(3000);
  send('Debugger.resume');
  await printed(/passed/);
  socket.close();
  expect((await ended).status).toBe(0);
});

describe("users' code outside tasks", () => {
  const BUSY = 'for (;;) yield* sys.sleep(1);';
  it.each([
    ['a throw in a callback', "setTimeout(() => { throw new Error('boom'); }, 100);"],
    ['a rejection that nobody handles', "setTimeout(async () => { throw new Error('boom'); }, 100);"],
  ])('fails a run and a test by %s, with its line and no raw stack', async (_, prelude) => {
    const cwd = folderFor(BUSY, prelude);
    const crash = /code outside any task crashed: Error: boom\n +at .*p\.ts:1:\d+\)?\n(?! +at )/;
    const [run, ...tests] = await Promise.all([
      cli(['run', 't.yaml', '--network=host'], { cwd }),
      cli(['test', 't.yaml', '--network=host'], { cwd }),
      cli(['test', 't.yaml', '--seeds=2', '--jobs=2'], { cwd }),
    ]);
    expect(run).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('Summary'),
      stderr: expect.stringMatching(crash),
    });
    for (const test of tests) expect(test).toMatchObject({ status: 1, stdout: expect.stringMatching(crash) });
  });

  it.each([1, 2])('cannot pass a test with %i jobs by process.exit(0)', async (jobs) => {
    const cwd = folderFor('process.exit(0);');
    const { status, stdout } = await cli(['test', 't.yaml', '--seeds=2', `--jobs=${jobs}`, '--junit=j.xml'], {
      cwd,
    });
    expect([status, stdout]).toEqual([1, expect.stringMatching(/exit[^]*0 passed, 1 failed, 1 not run/)]);
    expect(read(cwd, 'j.xml')).toContain('failures="1" errors="1"');
  });

  it('is named if it waits for ever as it loads, and the JUnit file says so', async () => {
    const cwd = folderFor('', 'await new Promise(() => {});');
    const why = 'failed while loading: it awaits something that can never happen';
    expect(await cli(['test', 't.yaml', '--junit=j.xml'], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(why),
    });
    expect(read(cwd, 'j.xml')).toMatch(new RegExp(`errors="1"[^]*${why}`));
  });
});

it.each([1, 2])('the short stretches of many runs do not add up to a stall, with %i jobs', async (jobs) => {
  const cwd = folderWith({
    't.yaml': TOPOLOGY,
    'p.ts': `${HOST_CLOCK}
      const work = () => { for (const end = uptime() + 0.3; uptime() < end; ); };
      export default function* (sys) { work(); yield* sys.print("done"); }`,
  });
  const files = Array(12 * jobs).fill('t.yaml');
  expect(await cli(['test', ...files, `--jobs=${jobs}`, '--stall-limit=1500ms'], { cwd })).toMatchObject({
    status: 0,
  });
});
