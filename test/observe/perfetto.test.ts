import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { PerfettoWriter } from '../../src/observe/perfetto.js';
import { feed, observed, scratch, udp } from '../support/observe.js';

/** A datagram and a typed line each wake `waiter`, which then computes until the power goes. */
async function perfettoOfRun() {
  const { bed, header, events } = await observed({ scenario: [{ at: 10, type: '"</x>\n', into: 'a/tty0' }] });
  const waiter = function* (sys) {
    yield* sys.select({ read: [yield* udp(sys, 7)] });
    yield* sys.select({ read: [0] });
    yield* sys.compute(1000);
  };
  const sender = function* (sys) {
    yield* sys.compute(2);
    yield* sys.sendto(yield* udp(sys, 9), 'hi', { address: 'a', port: 7 });
  };
  const ends = [
    bed.board('a').exec(waiter, { name: 'waiter' }),
    bed.board('b').exec(sender, { name: 'sender' }),
  ];
  const settled = Promise.allSettled(ends);
  await bed.advance(20);
  bed.board('a').powerOff();
  await Promise.all([settled, bed.advance(5), bed.board('b').exec((sys) => sys.sleep(5))]);

  const path = scratch();
  feed(new PerfettoWriter(path, header), events);
  const { traceEvents } = JSON.parse(readFileSync(path, 'utf8'));
  const nameOf = (kind, matches) => traceEvents.find((each) => each.name === kind && matches(each)).args.name;
  const placeOf = ({ pid, tid }) =>
    `${nameOf('process_name', (each) => each.pid === pid)}/${nameOf('thread_name', (each) => each.tid === tid)}`;
  return (...phases) =>
    traceEvents.filter(({ ph }) => phases.includes(ph)).map((each) => ({ ...each, place: placeOf(each) }));
}

describe('a Perfetto trace', () => {
  it('has a slice for each stay on the CPU, which a power cut ends', async () => {
    const slices = (await perfettoOfRun())('X');
    expect(slices.filter(({ place }) => place === 'b/sender')).toMatchObject([{ ts: 0, dur: 2001 }]);
    const stays = slices.filter(({ place }) => place === 'a/waiter');
    expect(stays).toMatchObject([{ ts: 0 }, { ts: 7000 }, {}]);
    expect(stays[2].ts + stays[2].dur).toBe(20_001);
  });

  it('has a flow from each origin to its wake-up, with both ends inside slices', async () => {
    const phases = await perfettoOfRun();
    const flows = phases('s', 'f');
    expect(flows.map(({ ph, id, name, place }) => [ph, id, name, place])).toEqual([
      ['s', 1, 'socket', 'b/sender'],
      ['f', 1, 'socket', 'a/waiter'],
      ['s', 2, 'serial', 'a/[origins]'],
      ['f', 2, 'serial', 'a/waiter'],
    ]);
    for (const { tid, ts } of flows) {
      expect(
        phases('X').filter((slice) => slice.tid === tid && slice.ts < ts && ts < slice.ts + slice.dur),
      ).toHaveLength(1);
    }
  });

  it('has a whole slice for each flash operation, also if it is torn at once or never ends', async () => {
    const { header } = await observed({});
    const path = scratch();
    const steps = [
      ['start', 1],
      ['done', 2],
      ['start', 2],
      ['torn', 2],
      ['start', 3],
    ];
    const events = steps.map(([step, time]) => ({
      type: `flash.${step}`,
      time,
      board: 'a',
      operation: 'erase',
    }));
    const last = { type: 'timer', time: 5, board: 'b' };
    feed(
      new PerfettoWriter(path, header),
      [...events, last].map((event, index) => ({ id: index + 1, ...event })),
    );
    const { traceEvents } = JSON.parse(readFileSync(path, 'utf8'));
    expect(traceEvents.filter(({ name }) => name === 'erase')).toMatchObject([
      { ph: 'X', ts: 1000, dur: 1000 },
      { ph: 'X', ts: 2000, dur: 0 },
      { ph: 'X', ts: 3000, dur: 2000 },
    ]);
  });

  it("marks consoles' lines", async () => {
    const marks = (await perfettoOfRun())('i').filter(({ place }) => place === 'a/[console]');
    expect(marks.map(({ name }) => name)).toEqual(['"</x>']);
  });
});
