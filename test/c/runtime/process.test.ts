import { O_RDWR } from 'qplus-testbed';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { bedOf, record } from '../../support/beds.js';
import { BUILD_TIME, compileFixtures, printedIn, runC } from '../../support/c.js';
import { boot } from '../../support/kernel.js';

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

const task = (...argv) => ({ run: program, with: { argv } });
const printedBy = async (argv, spec) => (await runC(program, { argv }, spec)).printed;

function* holdings(sys) {
  const { tasks, descriptors, memory } = yield* sys.inspect();
  return { tasks: tasks.length, descriptors, heap: memory.used.heap, stacks: memory.used.stacks };
}

test('the result is the low byte of the exit status', async () => {
  expect((await runC(program, { argv: ['status', '259'] })).status).toBe(3);
});

test('a program may have its own variables and functions under the names of the C library', async () => {
  expect((await runC(program, { argv: ['own_names'] })).status).toBe(42);
});

test('variables and the monotonic clock are fresh for each board, each program and each boot', async () => {
  const bed = await bedOf({
    boards: { a: { tasks: [task('boots'), task('boots')] }, b: { tasks: [task('boots', 'again')] } },
  });
  const events = record(bed);
  await bed.advance(8);
  expect(printedIn(events).trim().split('\n').sort()).toEqual([
    ...Array(2).fill('a: run 1 at 0'),
    ...Array(2).fill('b: run 1 at 0'),
  ]);
});

test("the heap is drawn from the board's RAM, and malloc fails when that is gone", async () => {
  const { bed, exec, events } = await boot();
  await exec((sys) => sys.alloc(10 * 2 ** 20));
  await exec((sys) => sys.spawn(program, { args: { argv: ['hoard'] } }));
  await bed.advance(100);
  expect(printedIn(events)).toBe('20 Cannot allocate memory\n');
  await expect(exec(program, { args: { argv: ['status', '0'] } })).rejects.toMatchObject({ code: 'ENOMEM' });
});

test('an exit flushes streams, and gives back threads, descriptors and memory, with the console untouched', async () => {
  const { exec, board } = await boot();
  const before = await exec(holdings);
  await exec(program, { args: { argv: ['litter', '20'] } });
  expect(await exec(holdings)).toEqual(before);
  expect(String(board.readFile('/flash/left'))).toBe('never flushed by hand');
});

test.each(['main', 'main:sleep_for_ever'])(
  'killing %s ends the whole program, however much it holds',
  async (victim) => {
    const { exec } = await boot({ limits: { files: 400 } }, {}, { traced: false });
    const before = await exec(holdings);
    await exec(function* (sys) {
      yield* sys.spawn(program, { args: { argv: ['litter', '300', 'wait'] } });
      yield* sys.sleep(100);
      yield* sys.kill((yield* sys.inspect()).tasks.find(({ name }) => name === victim).id);
      yield* sys.sleep(100);
    });
    expect(await exec(holdings)).toEqual(before);
  },
);

test('what a board cannot do gives ENOSYS, and one warning for each name', async () => {
  const logged = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => logged.mockRestore());
  const bed = await bedOf({ boards: { a: { count: 2, tasks: [task('impossible')] } } });
  const events = record(bed);
  await bed.advance(10);
  expect(printedIn(events)).toBe('-2 Function not implemented\n'.repeat(4));
  expect(logged.mock.calls.map(([line]) => JSON.parse(line).msg)).toEqual(
    ['fork', 'execl', 'system', 'dlopen'].map(
      (name) => `task main on board a-1: ${name}() is not available on a board, and fails with ENOSYS`,
    ),
  );
});

test("it starts in /flash, and sees neither the host's files nor its environment", async () => {
  expect(await printedBy(['look', process.execPath, '../../etc/passwd', '/dev/ttyS1'])).toBe(
    '/flash no PATH main\nNo such file or directory\nNo such file or directory\nopened\n',
  );
});

test('paths gives it other names for files and folders', async () => {
  const args = {
    argv: ['look', '/etc/plc.conf', '/etcetera', '/dev/ttyUSB0'],
    paths: { '/etc': '/flash/etc', '/dev/ttyUSB0': '/dev/tty1' },
  };
  const { printed } = await runC(program, args, { flash: { files: { '/flash/etc/plc.conf': '' } } });
  expect(printed).toContain('opened\nNo such file or directory\nopened\n');
});

test('on a board with no serial port or flash, its lines still reach observers', async () => {
  expect(await printedBy(['look'], { components: ['socket'] })).toBe('/ no PATH main\n');
});

test('wrong arguments are refused by name', async () => {
  await expect(runC(program, { args: [] })).rejects.toThrow('a C program takes { argv, env, paths }');
});

test('entropy follows the seed', async () => {
  const entropyOf = async (seed) => {
    const { exec, events } = await boot({}, {}, { seed });
    await exec(program, { args: { argv: ['entropy'] } });
    return printedIn(events);
  };
  expect(await entropyOf(1)).toBe(await entropyOf(1));
  expect(await entropyOf(1)).not.toBe(await entropyOf(2));
});

test("getaddrinfo knows the topology's names, and no others", async () => {
  expect(await printedBy(['resolve', 'a', 'host', 'example.invalid'])).toBe(
    '10.0.0.1\n10.1.0.1\nName or service not known\n',
  );
});

test('termios and the modem lines reach the port, and the far end', async () => {
  const { bed, exec, events } = await boot(
    {},
    { boards: { b: {} }, links: [{ serial: ['a/tty1', 'b/tty1'] }] },
  );
  await exec(program, { args: { argv: ['serial', '/dev/tty1'] } });
  expect(printedIn(events)).toBe('drained at 5, RTS 0, DTR 1, CTS 1\n');
  const attributes = await exec(function* (sys) {
    return yield* sys.tcgetattr(yield* sys.open('/dev/tty1', O_RDWR));
  });
  expect(attributes).toMatchObject({ mode: 'raw', baud: 19_200, dataBits: 7, parity: 'odd', stopBits: 2 });
  await bed.board('b').exec(program, { args: { argv: ['serial', '/dev/tty1'] } });
  expect(printedIn(events)).toMatch(/CTS 0\n$/);
});

test('tcsendbreak and TIOCSBRK break the line, for as long as on Linux', async () => {
  const links = [{ serial: ['a/tty1', 'b/tty1'] }];
  const { exec, events } = await boot({}, { boards: { b: {} }, links });
  await exec(program, { args: { argv: ['breaks', '/dev/tty1'] } });
  expect(events.filter((event) => event.break).map(({ time }) => Math.floor(time))).toEqual([
    0, 250, 250, 450, 450, 455,
  ]);
  expect(events.filter(({ fault }) => fault === 'break')).toHaveLength(3);
});

test("raw flash takes Linux's ioctls", async () => {
  expect(await printedBy(['raw_flash'])).toBe('3 1048576 131072 c ff -1\n');
});

test("a driver in TypeScript gets C's ioctls, with their number or their bytes", async () => {
  function* gpio(sys) {
    const ioctl = (_, __, argument) =>
      Buffer.isBuffer(argument) ? void argument.writeInt32LE(argument.readInt32LE() + 1) : 2 * argument;
    yield* sys.addDevice('/dev/gpio', yield* sys.installDriver({ name: 'gpio', ioctl }));
  }
  expect(await printedBy(['driver'], { drivers: [gpio] })).toBe('10 21\n');
});

test("a board's programs share message queues, named semaphores and file locks", async () => {
  const { bed, events } = await boot({ tasks: [task('share', 'receiver'), task('share', 'sender')] });
  await bed.advance(1000);
  expect(printedIn(events)).toBe('a job, Resource temporarily unavailable\nlocked after 50\n');
});
