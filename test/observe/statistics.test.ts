import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Histogram } from '../../src/observe/histogram.js';
import { Origins } from '../../src/observe/origins.js';
import { Tally } from '../../src/observe/statistics.js';
import { exchange } from '../support/observe.js';

describe('a histogram', () => {
  it('is exact while the values fit', () => {
    const histogram = new Histogram(128);
    expect(histogram.quantile(0.5)).toBeUndefined();
    for (let n = 100; n > 0; n--) histogram.add(n * 1000 + 1);
    expect([histogram.quantile(0.5), histogram.quantile(0.99)]).toEqual([50_001, 99_001]);
  });

  it('stays within 1% when they do not', () => {
    const histogram = new Histogram(1024);
    for (let n = 0; n < 100_000; n++) histogram.add((n * 7919) % 100_000);
    expect(Math.abs(histogram.quantile(0.5) / 50_000 - 1)).toBeLessThan(0.01);
    expect(Math.abs(histogram.quantile(0.99) / 99_000 - 1)).toBeLessThan(0.01);
  });
});

it("a tally counts a wake-up once for each kind, and every descriptor's latency, alone or added up", () => {
  const descriptor = fc.tuple(fc.constantFrom('socket', 'serial'), fc.constantFrom(undefined, 1000, 2000));
  const check = (wakes) => {
    const [tally, total] = [new Tally('a'), new Tally('all')];
    for (const ready of wakes) {
      tally.wakes++;
      for (const [kind, latency] of ready) tally.found(kind, latency);
    }
    total.addAll(tally);
    const kinds = [...new Set(wakes.flat().map(([kind]) => kind))].map((name) => {
      const latencies = wakes
        .flat()
        .flatMap(([kind, micros]) => (kind === name && micros ? micros / 1000 : []))
        .sort();
      const at = (fraction) => latencies[Math.ceil(latencies.length * fraction) - 1] ?? null;
      const count = wakes.filter((ready) => ready.some(([kind]) => kind === name)).length;
      return [name, { wakes: count, median: at(0.5), p99: at(0.99) }];
    });
    expect([total.summary().kinds, tally.summary().kinds]).toEqual(Array(2).fill(Object.fromEntries(kinds)));
  };
  fc.assert(fc.property(fc.array(fc.array(descriptor, { minLength: 1, maxLength: 3 })), check), { seed: 1 });
});

describe('origins', () => {
  function originAfterNoise(place) {
    const [noise, origins] = [300_000, new Origins()];
    const shifted = (id) => (id > place ? id + noise : id);
    const events = exchange(1, 10, 5).map((event) => ({
      ...event,
      id: shifted(event.id),
      cause: event.cause && shifted(event.cause),
    }));
    for (const event of events.slice(0, place)) origins.observe(event);
    for (let n = 1; n <= noise; n++)
      origins.observe({ id: place + n, time: 10, type: 'syscall', board: 'c', task: 't', call: 'sleep' });
    for (const event of events.slice(place)) origins.observe(event);
    return origins.of(events.at(-1))[0];
  }

  it('are kept for the last 131,072 old events whose effect has yet to come, and for no more', () => {
    const origins = new Origins();
    const last = 2 ** 18 + 2 ** 17 + 1000;
    for (let id = 1; id <= last; id++)
      origins.called(id, id * 1000, origins.boardNumbers.numberOf('a'), 't', 'write');
    const timeOf = (cause) => origins.of({ cause, ready: [{ fd: 3, kind: 'pipe' }] })[0].origin?.time;
    expect([1000, 1001, 70_000, 2 ** 17 + 1000, last].map(timeOf)).toEqual([
      undefined,
      1001,
      70_000,
      2 ** 17 + 1000,
      last,
    ]);
  });

  it.each([
    ['in flight', 2],
    ['unread', 4],
  ])('are kept for a packet that is %s while other boards are busy', (_, place) => {
    expect(originAfterNoise(place)).toMatchObject({
      protocol: 'udp',
      origin: { board: 'a', task: 'sender', time: 10 },
      latency: 5,
    });
  });

  it('are unknown, not wrong, when the cause was never seen', () => {
    const origins = new Origins();
    const events = exchange(1, 10, 5).slice(2);
    for (const event of events) origins.observe(event);
    expect(origins.of(events.at(-1))[0]).toMatchObject({ origin: undefined, latency: undefined });
  });
});
