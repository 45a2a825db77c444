import { AF_INET, O_WRONLY, SOCK_DGRAM } from 'qplus-testbed';
import { beforeAll, describe, expect, test } from 'vitest';
import { BUILD_TIME, compileFixtures, printedIn, runC } from '../../support/c.js';
import { boot } from '../../support/kernel.js';

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

const printedBy = async (...argv) => (await runC(program, { argv })).printed;

function* sendPackets(sys) {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  for (;;) {
    yield* sys.sleep(0.1 + sys.random() / 10);
    yield* sys.sendto(fd, 'x', { address: 'a', port: 7 });
  }
}

function* sendCharacters(sys) {
  const fd = yield* sys.open('/dev/tty1', O_WRONLY);
  for (;;) {
    yield* sys.sleep(0.6 + sys.random() / 10);
    yield* sys.write(fd, 'x');
  }
}

async function race(source, tasks) {
  const links = [{ serial: ['a/tty1', 'b/tty1'], baud: 115200 }];
  const { exec, events } = await boot({}, { boards: { b: { tasks: tasks.map((run) => ({ run })) } }, links });
  await exec(program, { args: { argv: ['race', source] } });
  return printedIn(events).split(' ').map(Number);
}

test.each([
  ['timer', []],
  ['packet', [sendPackets]],
  ['/dev/tty1', [sendCharacters]],
])('a thread that is woken by %s sees a short window as often as it is open', async (source, tasks) => {
  const [percent] = await race(source, tasks);
  expect(Math.abs(percent - 40)).toBeLessThan(12);
});

test('what other boards do meanwhile does not move a preemption', async () => {
  function* busy(sys) {
    for (;;) yield* sys.sleep(0.007);
  }
  expect(await race('timer', [busy])).toEqual(await race('timer', []));
});

test('SCHED_FIFO has no time slices, and SCHED_RR has', async () => {
  expect([await printedBy('equals', 'fifo'), await printedBy('equals', 'rr')]).toEqual(['ab', 'abab']);
});

test.each([
  ['none', 500],
  ['inherit', 30],
  ['protect', 30],
])('with the protocol %s, the highest thread gets its mutex after %i ms', async (protocol, time) => {
  expect(await printedBy('inversion', protocol)).toBe(`${time}\n`);
});

describe.each([
  [5000, 100],
  [-2000, 3000],
])('when another program moves the date by %i ms', (step, end) => {
  test.each(['sleep', 'semaphore', 'condition', 'timer', 'relative'])(
    'a wait of the kind %s',
    async (way) => {
      const { exec, events } = await boot({ tasks: [{ run: program, with: { argv: ['step_date', step] } }] });
      await exec(program, { args: { argv: ['wait_a_second', way] } });
      expect(printedIn(events)).toBe(`${way === 'relative' ? 1000 : end}\n`);
    },
  );
});
