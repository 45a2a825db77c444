import { beforeAll, expect, test } from 'vitest';
import { bedOf, record } from '../../support/beds.js';
import { BUILD_TIME, compileFixtures } from '../../support/c.js';

let program;
beforeAll(async () => void (program = await compileFixtures('on-board')), BUILD_TIME);

async function deadlocksOf(...argv) {
  const bed = await bedOf({ boards: { plc: { tasks: [{ run: program, with: { argv } }] } } });
  const events = record(bed);
  await bed.advance(2000);
  return events.filter(({ type }) => type === 'task.deadlock');
}

test.each([
  ['rwlocks', 'the readers of rwlock tables'],
  ['upgrade', 'the readers of rwlock tables'],
  ['spin locks', 'spin lock spins'],
  ['streams', 'a stdio stream'],
  ['once', 'pthread_once once'],
  ['joins', 'the end of task main:cross'],
])('a cycle of %s is a deadlock, even beside a thread that lives', async (how, lock) => {
  const [{ report }] = await deadlocksOf('stuck', how, 'beats');
  expect(report).toMatch(/^deadlock on board plc, main\S* -> main/);
  expect(report).toContain(lock);
});

test.each([
  ['semaphores', 'main waits in take for semaphore i2c; main:cross waits in take for semaphore spi'],
  ['condition', 'for condition changed'],
  ['barrier', 'barrier barrier'],
  ['pipes', 'main waits in read on fd 3'],
])('a wait for %s is a deadlock once no thread is left to end it', async (how, waits) => {
  const [{ report, time }, ...others] = await deadlocksOf('stuck', how, 'ends a thread');
  expect(report).toContain('with no thread or timer left that could end it');
  expect(report).toContain(waits);
  expect(time).toBeGreaterThan(500);
  expect(others).toEqual([]);
  expect(await deadlocksOf('stuck', how, 'beats')).toEqual([]);
});

test("a program's pipe is no deadlock while another task of the board might write to it", async () => {
  const other = function* (sys) {
    yield* sys.sleep(5000);
  };
  const tasks = [{ run: program, with: { argv: ['stuck', 'pipes', 'nothing'] } }, { run: other }];
  const bed = await bedOf({ boards: { plc: { tasks } } });
  const events = record(bed);
  await bed.advance(2000);
  expect(events.map(({ type }) => type)).not.toContain('task.deadlock');
});

test('a handler of SIGINT does not excuse semaphores that serve as locks', async () => {
  expect(await deadlocksOf('stuck', 'semaphores', 'handles SIGINT')).toHaveLength(1);
});

test.each(['server', 'alarm', 'shutdown', 'shutdown by pipe', 'named', 'pause', 'main has left'])(
  'a program that waits is no deadlock: %s',
  async (how) => expect(await deadlocksOf('idle', how)).toEqual([]),
);
