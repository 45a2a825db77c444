import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { performance as imported } from 'node:perf_hooks';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { bedOf, NETWORKS, record } from '../../support/beds.js';
import { cli, folderWith, jsonLines, ROOT } from '../../support/cli.js';
import { boot, run } from '../../support/kernel.js';

const FIRST_DATE = Date.UTC(2026, 0, 1);

function* clocks(sys) {
  yield* sys.sleep(1500.25);
  class Stamp extends Date {}
  return [Date.now(), +new Date(), +new Stamp(), Date.parse(Date()) + 500, performance.now(), imported.now()];
}
const CLOCKS = [...Array(4).fill(FIRST_DATE + 1500), 1500.25, 1500.25];

describe('inside a task', () => {
  it('Math.random follows the seed and the board, and leaves sys.random alone', async () => {
    const draw = async (seed, board, withMath = true) => {
      const bed = await bedOf({ boards: { a: {}, b: {} } }, { seed });
      return bed.board(board).exec(function* (sys) {
        return { math: withMath && [Math.random(), Math.random()], own: sys.random() };
      });
    };
    const first = await draw(1, 'a');
    expect(await draw(1, 'a')).toEqual(first);
    expect((await draw(1, 'a', false)).own).toBe(first.own);
    const all = [first, await draw(2, 'a'), await draw(1, 'b')].flatMap(({ math, own }) => [...math, own]);
    expect(new Set(all).size).toBe(9);
  });

  it("Date and performance.now follow the board's clock, and dates are still dates", async () => {
    expect(await run(clocks)).toEqual(CLOCKS);
    const [date, isPlain] = await run(function* () {
      return [new Date(5), new Date().constructor === Date && new Date() instanceof Date];
    });
    expect([date, date.constructor, isPlain]).toEqual([new Date(5), Date, true]);
  });

  it("console's methods go to the board's console, and change nothing else", async () => {
    const { bed, exec, events } = await boot();
    await exec(function* () {
      console.log('%d up', 1, { a: 1 });
      console.time('t');
      console.timeEnd('t');
      console.group('group');
      console.error('two\nlines');
    });
    const text = events.flatMap(({ type, task, text }) =>
      type === 'console' && task === 'exec' ? text : [],
    );
    expect(text).toEqual(['1 up { a: 1 }\r\n', 't: 0 ms\r\n', 'group\r\n', '  two\r\n  lines\r\n']);
    expect([bed.now(), events.filter(({ type }) => type === 'syscall')]).toEqual([0, []]);
  });

  it("they are the board's in an interrupt handler too", async () => {
    const { bed, board, exec, events } = await boot();
    await exec(function* (sys) {
      const driver = yield* sys.installDriver({ name: 'key' });
      yield* sys.connectInterrupt(5, driver, (_, defer) =>
        defer(() => console.log(new Date().toISOString())),
      );
    });
    await bed.advance(7);
    board.interrupt(5);
    await bed.advance(1);
    expect(events.find(({ type }) => type === 'console').text).toBe('2026-01-01T00:00:00.007Z\r\n');
  });

  it('a module that has kept them since it was loaded gets the same', async () => {
    const cwd = folderWith({
      'kept.cjs': 'exports.random = Math.random; exports.now = Date.now; exports.log = console.log;',
      'p.ts': `const { random, now, log } = require('./kept.cjs');
        export default function* () { log(random(), now()); }`,
    });
    const printed = async () => {
      const bed = await bedOf({ boards: { a: { tasks: [join(cwd, 'p.ts')] } } });
      const events = record(bed);
      await bed.advance(1);
      return events.find(({ type }) => type === 'console').text;
    };
    expect(await printed()).toContain(` ${FIRST_DATE}`);
    expect(await printed()).toBe(await printed());
  });

  it("a Math.random of the user's own stays", async () => {
    const spy = vi.spyOn(Math, 'random').mockReturnValue(0.25);
    onTestFinished(() => spy.mockRestore());
    expect(
      await run(function* () {
        return Math.random();
      }),
    ).toBe(0.25);
  });
});

it('outside tasks the globals are as they were, also for an observer', async () => {
  const globals = () => [
    Math.random,
    Date,
    Date.now,
    Date.prototype.constructor,
    performance.now,
    console.log,
  ];
  const before = globals();
  const began = Date.now();
  const { bed, exec } = await boot();
  const dates = [];
  bed.events$.subscribe(() => dates.push(Date.now()));
  await exec(clocks);
  expect(globals().map((each, index) => each === before[index])).not.toContain(false);
  expect(Math.min(...dates)).toBeGreaterThanOrEqual(began);
  expect(Math.max(...dates)).toBeLessThanOrEqual(Date.now());
});

it("the calendar is the board's whenever timers were faked, and is the host's own again after close", async () => {
  const program = `import { launch } from '${ROOT}/dist/index.js';
    const members = () => [Date.prototype.getHours, Intl.DateTimeFormat, String.prototype.localeCompare];
    const [before, NativeDate] = [members(), Date];
    globalThis.Date = class FakeDate extends NativeDate {};
    const bed = await launch({ network: 'virtual', boards: { a: {} } });
    const hour = () => bed.board('a').exec(function* () { return new Date(0).getHours(); });
    const hours = [await hour()];
    globalThis.Date = NativeDate;
    hours.push(await hour(), new Date(0).getHours());
    await bed.close();
    await bed.close();
    console.log(JSON.stringify([hours, members().map((each, index) => each === before[index])]));`;
  const env = { ...process.env, TZ: 'Asia/Tokyo' };
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], {
    env,
  });
  expect(JSON.parse(stdout)).toEqual([
    [0, 0, 9],
    [true, true, true],
  ]);
});

describe.each(NETWORKS)("with a test runner's fake timers, on the %s network", (network) => {
  it("time passes, data crosses, and a task's clocks are its board's", async () => {
    vi.useFakeTimers({ now: 0 });
    onTestFinished(() => vi.useRealTimers());
    const ping = { run: 'ping', with: { to: 'b', every: '10ms' } };
    const bed = await bedOf({ boards: { a: { tasks: [ping] }, b: { tasks: ['echo'] } } }, { network });
    await bed.advance(20);
    await bed.waitFor(({ type, board }) => type === 'net.deliver' && board === 'a');
    const slept = await bed.board('a').exec(function* (sys) {
      const [date, now] = [Date.now(), performance.now()];
      yield* sys.sleep(30);
      return [Date.now() - date, Math.round(performance.now() - now), date > FIRST_DATE];
    });
    await bed.close();
    expect([slept, Date.now()]).toEqual([[30, 30, true], 0]);
  });
});

it('on the host network the date starts at the real one, and a replay has the same', async () => {
  const program = (extra) =>
    `export default function* (sys) { ${extra} yield* sys.print(Date.now() + ' ' + Math.random()); }`;
  const cwd = folderWith({
    't.yaml': 'duration: 50ms\nboards: { a: { tasks: [./p.ts] } }',
    'p.ts': program(''),
  });
  const lines = async (...flags) => {
    const { status, stdout } = await cli(['run', 't.yaml', '--json', ...flags], { cwd });
    return [status, ...jsonLines(stdout).flatMap(({ type, text }) => (type === 'console' ? text : []))];
  };
  const began = Date.now();
  const [, live] = await lines('--record', 'run.rec');
  expect(parseInt(live)).toSatisfy((date) => date >= began && date <= Date.now());
  writeFileSync(join(cwd, 'p.ts'), program("console.log('a look inside');"));
  expect(await lines('--replay', 'run.rec')).toEqual([0, 'a look inside', live]);
  expect(JSON.parse(readFileSync(join(cwd, 'run.rec'), 'utf8').split('\n')[0]).date).toBe(parseInt(live));
});

it("time passes under node:test's fake timers, though they were on before the import", async () => {
  const script = `(await import('node:test')).mock.timers.enable();
    const { launch } = await import('qplus-testbed');
    const ping = { run: 'ping', with: { to: 'b', every: '10ms' } };
    const bed = await launch({ strict: true, boards: { a: { tasks: [ping] }, b: { tasks: ['echo'] } } });
    await bed.advance(60);
    await bed.board('a').exec(function* () { setTimeout(() => {}, 1); }).catch(({ message }) => console.log(message));
    await bed.close();`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
    cwd: ROOT,
  });
  expect(stdout).toContain('it started a host timer');
});
