import fc from 'fast-check';
import { AF_INET, SO_RCVTIMEO, SOCK_DGRAM, SOL_SOCKET } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { DriftingClock } from '../../src/board/drifting-clock.js';
import { mountedAsItIs } from '../../src/testbed/flash/read-image.js';
import { EventQueue } from '../../src/testbed/time/event-queue.js';
import { codeOf, NETWORKS } from '../support/beds.js';
import { printedIn } from '../support/c.js';
import { writeFile } from '../support/flash.js';
import { boot } from '../support/kernel.js';

const drifting = (drift, options = {}) => boot({ clock: { drift } }, {}, options);

function runOut(queue) {
  while (queue.head) queue.dispatch(queue.head);
}

it.each([1, -1, 50, 100_000, -100_000])('at %i ppm, waits in a row gather no rounding', (drift) => {
  const queue = new EventQueue();
  const clock = new DriftingClock(queue, drift);
  const again = (left) => left > 0 && clock.timeout(clock.now + 1000, () => again(left - 1));
  again(20_000);
  runOut(queue);
  expect(clock.now).toBe(20e6);
  expect(Math.abs(queue.now - 20e6 / (1 + drift / 1e6))).toBeLessThan(1);
});

it('a timer fires neither early nor late, and the clock never goes back', () => {
  const spans = fc.array(fc.oneof(fc.nat(30), fc.nat(), fc.constant(3e13)), { maxLength: 20 });
  const property = fc.property(
    fc.double({ min: -1e5, max: 1e5, noNaN: true }),
    spans,
    spans,
    (drift, ...tasks) => {
      const queue = new EventQueue();
      const clock = new DriftingClock(queue, drift);
      let latest = 0;
      const next = ([span, ...rest]) => {
        if (span === undefined) return;
        const due = clock.now + span;
        clock.at(due, () => {
          expect(clock.now).toBeGreaterThanOrEqual(Math.max(due, latest));
          expect((latest = clock.now)).toBeLessThanOrEqual(due + 1);
          next(rest);
        });
      };
      tasks.forEach(next);
      runOut(queue);
    },
  );
  fc.assert(property, { seed: 1 });
});

describe('a board whose clock runs fast', () => {
  it.each([
    ['sleep', (sys) => sys.sleep(1100)],
    ['compute', (sys) => sys.compute(1100)],
    ['select', (sys) => sys.select({ timeout: 1100 })],
    [
      'a semaphore',
      function* (sys) {
        yield* (yield* sys.semaphore(0)).take({ timeout: 1100 });
      },
    ],
    [
      'SO_RCVTIMEO',
      function* (sys) {
        const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
        yield* sys.setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, 1100);
        yield* sys.recv(fd, 1);
      },
    ],
  ])('ends %s early, and measures it in full', async (_, wait) => {
    const { bed, exec } = await drifting('10%');
    const measured = await exec(function* (sys) {
      yield* codeOf(wait(sys));
      return sys.now();
    });
    expect([measured, bed.now()]).toEqual([1100, 1000]);
  });

  it('shows its own time in the globals, on files and across a power cut', async () => {
    const { bed, board, exec, events } = await drifting('10%');
    await exec(function* () {
      console.time('off');
    });
    board.powerOff();
    await bed.advance(100_000);
    board.powerOn();
    const seen = await exec(function* (sys) {
      const { date, booted } = yield* sys.sysconf();
      const times = [sys.now(), performance.now(), Date.now() - date, booted];
      console.timeEnd('off');
      yield* writeFile(sys, '/flash/f', 'x');
      return times;
    });
    expect(seen).toEqual([110_000, 110_000, 110_000, 110_000]);
    const { root } = mountedAsItIs(board.flashImage(), 128 * 1024).volume;
    expect(root.entries.get('f').inode.attributes.modified).toBe(Date.UTC(2026, 0) / 1000 + 110);
    expect(printedIn(events)).toContain('off: 110 s');
  });
});

it.each(NETWORKS)("the trace keeps true time while a board's clock runs slow (%s)", async (network) => {
  const { exec, events } = await drifting('-10%', { network });
  await exec((sys) => sys.select({ timeout: 9 }));
  const [wait, wake] = events.filter(({ type }) => type.startsWith('select.'));
  expect(wait.timeout).toBe(9);
  expect(wake.waited).toBeCloseTo(10, 2);
  expect(wake.time - wake.waited).toBeCloseTo(wait.time, 6);
});
