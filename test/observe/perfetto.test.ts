import { readFileSync } from 'node:fs';
import { Handlers, TraceModel } from '@paulirish/trace_engine';
import { describe, expect, it } from 'vitest';
import { PerfettoWriter } from '../../src/observe/perfetto.js';
import { cli, jsonLines } from '../support/cli.js';
import { exchange, feed, headerOf, observed, scratch, udp } from '../support/observe.js';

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

  return written(events, header);
}

function written(events, header = headerOf(['a', 'b'])) {
  const path = scratch();
  feed(new PerfettoWriter(path, header), events);
  return read(path);
}

/** A file's events, each with its `place`: board/track. */
function read(path) {
  const { traceEvents } = JSON.parse(readFileSync(path, 'utf8'));
  const names = new Map(
    traceEvents.filter(({ ph }) => ph === 'M').map(({ pid, tid, args }) => [tid || pid, args.name]),
  );
  return traceEvents.map((each) => ({ ...each, place: `${names.get(each.pid)}/${names.get(each.tid)}` }));
}

const inPhase = (trace, phase) => trace.filter(({ ph }) => ph === phase);

async function arrowsInChrome(trace) {
  const model = new TraceModel.Model(Handlers.ModelHandlers);
  await model.parse(trace);
  return model.parsedTrace().data.Flows.flows;
}

/**
 * Perfetto's importer cuts times down to nanoseconds and sorts by them: longer slices first, the rest in the file's
 * order. Either end of a flow then takes its track's latest slice or mark, and an end with no beginning is dropped.
 */
function arrowsInPerfetto(trace) {
  const nanoseconds = ({ ts }) => Math.trunc(ts * 1000);
  const sorted = trace.toSorted((a, b) => nanoseconds(a) - nanoseconds(b) || (b.dur ?? 0) - (a.dur ?? 0));
  const [latest, begun, arrows] = [new Map(), new Map(), []];
  for (const event of sorted) {
    const { ph, tid, id } = event;
    if (ph === 'X' || ph === 'i') latest.set(tid, event);
    else if (ph === 's') begun.set(id, latest.get(tid));
    else if (ph === 'f' && begun.has(id)) arrows.push([begun.get(id), latest.get(tid)]);
  }
  return arrows;
}

describe('a Perfetto trace', () => {
  it('has a slice for each stay on the CPU, which a power cut ends', async () => {
    const slices = inPhase(await perfettoOfRun(), 'X');
    expect(slices.filter(({ place }) => place === 'b/sender')).toMatchObject([{ ts: 0, dur: 2001 }]);
    const stays = slices.filter(({ place }) => place === 'a/waiter');
    expect(stays).toMatchObject([{ ts: 0 }, { ts: 7000 }, {}]);
    expect(stays[2].ts + stays[2].dur).toBe(20_001);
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

  it('keeps stays apart and around their calls, also when an instant holds thousands', async () => {
    const { bed, header, events } = await observed({});
    await bed.board('a').exec(
      function* (sys) {
        for (let round = 0; round < 3; round++) {
          for (let count = 0; count < 1500; count++) yield* sys.self();
          yield* sys.sleep(0.002);
        }
      },
      { name: 'busy' },
    );
    const trace = written(events, header).filter(({ place }) => place === 'a/busy');
    const [stays, calls] = [inPhase(trace, 'X'), inPhase(trace, 'i')];
    const around = ({ ts }) => stays.filter((stay) => stay.ts <= ts && ts < stay.ts + stay.dur);
    expect(new Set(calls.map(({ ts }) => ts)).size).toBeGreaterThan(4500);
    expect([...stays, ...calls].filter((each) => around(each).length !== 1)).toEqual([]);
  });

  it("marks consoles' lines", async () => {
    const marks = inPhase(await perfettoOfRun(), 'i').filter(({ place }) => place === 'a/[console]');
    expect(marks.map(({ name }) => name)).toEqual(['"</x>']);
  });
});

describe.each([
  ["Chrome's trace engine", arrowsInChrome],
  ["Perfetto's rule", arrowsInPerfetto],
])('arrows, by %s,', (_, arrowsIn) => {
  const label = ({ place, name }) => `${place} ${name}`;
  /** For each arrow: the descriptor of its call, and the id of its wake-up. */
  const endsIn = async (trace) => (await arrowsIn(trace)).map(([from, to]) => [from.args?.fd, to.args?.id]);
  const call = (id, time, fd, task = 'sender') => ({
    id,
    time,
    type: 'syscall',
    board: 'a',
    task,
    call: 'write',
    fd,
  });
  const wake = (id, time, ...causes) => ({
    ...exchange(0, time, 0).at(-1),
    id,
    cause: causes[0],
    causes,
    ready: causes.map((_, fd) => ({ fd, for: 'read', kind: 'pipe' })),
  });

  it("join each of living-room's wake-ups to its origin", async () => {
    const path = scratch();
    const flags = ['--network', 'virtual', '--json', '--watch', 'select', '--perfetto', path];
    const { stdout } = await cli(['run', 'topologies/living-room.yaml', ...flags]);
    const wanted = jsonLines(stdout)
      .filter(({ type }) => type === 'select.wake')
      .flatMap(({ id, board, task, ready }) =>
        ready
          .filter(({ latency }) => latency !== undefined)
          .map(({ origin }) => [
            `${origin.board}/${origin.call ? origin.task : '[origins]'} ${origin.call ?? origin.type}`,
            Math.round(origin.time * 1000),
            `${board}/${task} select: ready`,
            id,
          ]),
      );
    const arrows = await arrowsIn(read(path));
    const found = arrows.map(([from, to]) => [label(from), Math.floor(from.ts), label(to), to.args?.id]);
    expect(wanted.length).toBeGreaterThan(20);
    expect(found.sort()).toEqual(wanted.sort());
  });

  it('leave from a call, or from a mark that stands for another origin', async () => {
    expect((await arrowsIn(await perfettoOfRun())).map((ends) => ends.map(label))).toEqual([
      ['b/sender sendto', 'a/waiter select: ready'],
      ['a/[origins] serial.input', 'a/waiter select: ready'],
    ]);
  });

  it.each([
    ['at the start', 0],
    ['after an hour', 3_600_000.001],
    ['after ten years', 315_360_000_000.007],
  ])('tell apart 2,000 calls and wake-ups of one instant %s', async (_, time) => {
    const ids = Array.from({ length: 2000 }, (_, index) => index + 1);
    const events = [...ids.map((id) => call(id, time, id)), ...ids.map((id) => wake(2000 + id, time, id))];
    expect(await endsIn(written(events))).toEqual(ids.map((id) => [id, 2000 + id]));
  });

  it('fan out of one call and into one wake-up', async () => {
    const events = [call(1, 1, 7), call(2, 1, 8), call(3, 1, 9), wake(4, 2, 1, 2), wake(5, 2, 1)];
    expect((await endsIn(written(events))).sort()).toEqual([
      [7, 4],
      [7, 5],
      [8, 4],
    ]);
  });

  it('share the one mark of an origin that is no call', async () => {
    const input = (id, type) => ({ id, time: 1, type, board: 'a' });
    const events = [
      input(1, 'serial.input'),
      input(2, 'stimulus'),
      wake(3, 2, 2),
      wake(4, 3, 1),
      wake(5, 4, 1),
    ];
    const trace = written(events);
    expect((await arrowsIn(trace)).map(([from, to]) => `${from.name} ${to.args.id}`).sort()).toEqual([
      'serial.input 4',
      'serial.input 5',
      'stimulus 3',
    ]);
    expect(inPhase(trace, 'i').filter(({ place }) => place === 'a/[origins]')).toHaveLength(2);
  });

  it('leave from a call whose track has been forgotten', async () => {
    const others = Array.from({ length: 5000 }, (_, index) => call(index + 2, 2, 0, `other-${index}`));
    const trace = written([call(1, 1, 7), ...others, call(6000, 3, 8), wake(6001, 4, 1)]);
    expect(await arrowsIn(trace)).toMatchObject([
      [{ name: 'write', args: { task: 'sender', time: 1 } }, { args: { id: 6001 } }],
    ]);
  });
});
