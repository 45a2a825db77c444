import fc from 'fast-check';
import { AF_INET, SOCK_DGRAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { duration, port } from '../../src/common/quantities.js';
import { builtIn } from '../../src/programs/built-in.js';
import { BUILT_INS } from '../../src/programs/programs.js';
import { runShell } from '../../src/programs/shell/shell.js';
import { boot, start } from '../support/kernel.js';

const options = z.strictObject({
  port: port.describe('a port'),
  every: duration.default(5).describe('a period'),
  also: z.array(port).default([]).describe('more ports'),
});
const probe = builtIn('notes its options', options, [], function* (sys, given) {
  yield* sys.write(yield* sys.creat(given.port === 13 ? '/none/x' : '/flash/given'), JSON.stringify(given));
  yield* sys.sleep(Infinity);
});
const PROGRAMS = new Map([['probe', probe]]);

/** A shell on a virtual terminal. The function that it gives types a line, and gives the answer without the prompt. */
async function session(spec = {}, programs = PROGRAMS) {
  const { exec } = await boot(spec, {}, { traced: false });
  const master = await exec(function* (sys) {
    const [master, slave] = yield* sys.openpty();
    yield* sys.tcsetattr(slave, { echo: false, lfToCrLf: false });
    yield* sys.spawn(() => runShell(sys, { input: slave, output: slave }, programs), { name: 'shell' });
    yield* answer(sys, master);
    return master;
  });
  const type = (line) =>
    exec(function* (sys) {
      yield* sys.write(master, `${line}\n`);
      return (yield* answer(sys, master)).replace(/a> $/, '');
    });
  return Object.assign(type, { exec });
}

function* answer(sys, master) {
  const chunks = [];
  while ((yield* sys.select({ read: [master], timeout: 6000 })).read.length > 0)
    chunks.push(yield* sys.read(master, 4096));
  return String(Buffer.concat(chunks));
}

describe("the shell's tables", () => {
  it('show tasks, drivers, devices, descriptors, select lists, sockets and memory', async () => {
    const type = await session();
    await type.exec(function* (sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
      yield* sys.bind(fd, { port: 7 });
      yield* start(sys, () => sys.select({ read: [fd] }), { name: 'echo' });
    });
    expect(await type('ps')).toMatch(/^ID +NAME +PRIORITY +STATE +WAITS FOR\n[^]* echo +50 +waiting +.*udp/);
    expect(await type('drivers')).toMatch(/\n +1 +serial +serial +2\n/);
    expect(await type('devices')).toMatch(/\n\/flash +directory +\d jffs2\n/);
    expect(await type('descriptors')).toMatch(/\n +0 +serial +rw +\/dev\/tty0\n/);
    expect(await type('selects')).toMatch(/\npty +exec +\d +read\n/);
    expect(await type('sockets')).toMatch(/\n +\d +udp +\S+ +0\.0\.0\.0:7 +- +0 +0 +0\n/);
    expect(await type('memory')).toMatch(/\nstacks +24576\n[^]*\ntotal +33554432\n/);
  });
});

describe("the shell's file commands", () => {
  it('make, show, move and remove files and folders', async () => {
    const type = await session();
    for (const line of [
      'mkdir "/flash/my logs"',
      'write /flash/f one  "two  2"',
      "write -a /flash/f 'it''s' é",
    ])
      expect(await type(line)).toBe('');
    expect(await type('cat /flash/f')).toBe('one two  2\nits é\n');
    await type('mv /flash/f /flash/g');
    expect(await type('ls /flash')).toBe('file       18  g\ndirectory   0  my logs\n');
    expect(await type('df')).toMatch(/^MOUNT +SIZE +USED +FREE\n\/flash +\d+ +[1-9]\d* +\d+\n$/);
    await type('rm /flash/g');
    await type('rmdir /flash/my\\ logs');
    expect(await type('ls /flash')).toBe('');
  });

  it('spell out control characters in names and contents', async () => {
    const type = await session({ flash: { files: { '/flash/\x1b[2J': 'a\x1b[2J\r\nb' } } });
    expect(await type('ls /flash')).toBe('file  8  \\x1b[2J\n');
    expect(await type('cat /flash/\x1b[2J')).toBe('a\\x1b[2J\nb\n');
  });

  it('never hang on a pipe', async () => {
    const type = await session();
    await type('mkfifo /tmp/f');
    expect(await type('write /tmp/f x')).toContain('ENXIO');
    expect(await type('cat /tmp/f')).toBe('');
    expect(await type('ls /tmp')).toBe('a> fifo  0  f\n');
  });
});

describe("the shell's task commands", () => {
  it('run a program with checked options, and suspend, resume and kill it', async () => {
    const type = await session();
    expect(await type('run probe port=7 every=2s also=[8,9]')).toMatch(/^started task \d+, probe\n/);
    expect(await type('cat /flash/given')).toBe('{"port":7,"every":2000,"also":[8,9]}\n');
    await type('suspend probe');
    expect(await type('tasks')).toMatch(/probe +100 +suspended/);
    await type('resume probe');
    const [, id] = /(\d+) +probe +100 +waiting +sleep/.exec(await type('tasks'));
    await type(`kill ${id}`);
    expect(await type('tasks')).not.toContain('probe');
  });

  it.each([
    'echo',
    'ping to=a',
    'sensor to=a udp=7',
    'sensor serial=/dev/tty1',
    'hub',
    'relay tcp=7',
    'tftpd',
    'telnetd',
    'shell device=/dev/tty1',
  ])('leave no task or descriptor behind when %s is run and killed', async (command) => {
    const type = await session({}, BUILT_INS);
    const before = await type.exec((sys) => sys.inspect());
    const [, id] = /^started task (\d+), \S+\n$/.exec(await type(`run ${command}`));
    expect(await type(`kill ${id}`)).toBe('');
    const after = await type.exec((sys) => sys.inspect());
    expect([after.descriptors, after.tasks.length]).toEqual([before.descriptors, before.tasks.length]);
  });

  it("tell the user of a program's failure, which is no crash", async () => {
    expect(await (await session())('run probe port=13')).toContain('probe failed: ENOENT');
  });
});

describe('bad input', () => {
  it.each([
    ['frob', 'shell: no command "frob"; "help" lists them'],
    ['constructor', 'shell: no command "constructor"; "help" lists them'],
    ['cat', 'cat: usage: cat PATH...'],
    ['mv a b c', 'mv: usage: mv FROM TO'],
    ['cat "a', 'shell: a " is not closed'],
    ['cat /flash/none', 'cat: ENOENT: no such file or directory (/flash/none)'],
    ['kill 99', 'kill: no task "99"; "tasks" lists them'],
    ['kill shell', 'kill: that task is this shell'],
    ['run nope', 'run: no program "nope"; there are probe'],
    ['run probe', 'run: probe needs the option port'],
    ['run probe 7', 'run: write "7" as key=value'],
    ['run probe __proto__=7', 'run: probe has no option "__proto__"; try "help probe"'],
    ['run probe port=7 every=5', 'run: every: 5 needs a unit, such as 5ms or 5s'],
  ])('%s gets one clear line', async (line, message) => {
    expect(await (await session())(line)).toBe(`${message}\n`);
  });

  it('never crashes the shell, or leaks a descriptor', async () => {
    const type = await session();
    const commands = (await type('help')).match(/^[a-z]+/gm).filter((name) => !/exit|reboot|run/.test(name));
    const paths = [
      '/',
      '/flash',
      '/flash/a',
      '/flash/a/b',
      '/dev/null',
      '/dev/tty1',
      '/tmp/f',
      '..',
      '-a',
      '""',
      '1',
    ];
    const word = fc.oneof({ arbitrary: fc.constantFrom(...paths), weight: 4 }, fc.string({ unit: 'binary' }));
    const lines = fc.sample(fc.tuple(fc.constantFrom(...commands), fc.array(word, { maxLength: 3 })), {
      seed: 1,
      numRuns: 400,
    });
    const before = await type('descriptors');
    for (const [command, words] of lines) await type([command, ...words].join(' ').replaceAll('\x04', ''));
    await type('x'.repeat(10_000));
    expect(await type('descriptors')).toBe(before);
  });
});

describe('a session', () => {
  it('reads a script from a pipe, and ends with it', async () => {
    const { exec } = await boot();
    const output = await exec(function* (sys) {
      const [[input, script], [screen, output]] = [yield* sys.pipe(), yield* sys.pipe()];
      yield* sys.write(script, '# a comment\r\n\r\nhelp probe\r\nhelp rm');
      yield* sys.close(script);
      yield* runShell(sys, { input, output }, PROGRAMS);
      return String(yield* sys.read(screen, 4096));
    });
    expect(output).toMatch(
      /a> a> a> probe: notes its options\n {2}port +a port\n[^]*a> rm PATH\.\.\. +remove.*\na> \n$/,
    );
  });

  it('ends quietly when its terminal is hung up', async () => {
    const { exec } = await boot();
    await exec(function* (sys) {
      const [master, slave] = yield* sys.openpty();
      const shell = yield* start(sys, () => runShell(sys, { input: slave, output: slave }, PROGRAMS));
      yield* sys.close(master);
      expect(yield* sys.join(shell)).toBeUndefined();
    });
  });

  it.each(['tty0', 'tty1'])('on %s starts anew after exit and after reboot', async (port) => {
    const { bed, board, events } = await boot({
      tasks: [{ run: 'shell', with: { device: `/dev/${port}` } }],
    });
    for (const line of [
      'write /flash/f kepX\x7ft\r',
      'exit\r',
      '\x04',
      'reboot\r',
      'write -a /flash/f again\r',
    ]) {
      board.type(line, port);
      await bed.advance(200);
    }
    expect(String(board.readFile('/flash/f'))).toBe('kept\nagain\n');
    expect(events.filter(({ type }) => type === 'power').map(({ state }) => state)).toEqual([
      'on',
      'off',
      'on',
    ]);
  });
});

describe('on a board that lacks something, the shell', () => {
  it('refuses to run a program without its component', async () => {
    const type = await session({ components: ['serial', 'pty', 'socket'] }, BUILT_INS);
    expect(await type('run tftpd')).toBe('run: tftpd needs the flash component, which this board lacks\n');
    expect(await type('run telnetd')).toMatch(/^started task/);
  });

  it('lists the rest beside a file system that has failed', async () => {
    const type = await session();
    await type('write /dev/mtd1 x');
    expect(await type('ls /')).toBe('directory  0  dev\n?          0  flash\n');
    expect(await type('df')).toMatch(/^\/flash +\? +\? +\?$/m);
  });
});
