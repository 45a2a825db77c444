import { describe, expect, test } from 'vitest';
import { bedOf, NETWORKS, record } from '../../support/beds.js';
import { pair, udpOn } from '../../support/sockets.js';

/** Sends numbered datagrams from b to a, and gives each arrival's number and time since the start. */
async function arrivals({ bed, a, b }, { count, size = 10, gap = 0 }) {
  const seen = [];
  const began = bed.now();
  void a.exec(function* (sys) {
    const fd = yield* udpOn(sys, 7);
    for (;;) seen.push({ number: parseInt(String(yield* sys.recv(fd, 9))), time: sys.now() - began });
  });
  await b.exec(function* (sys) {
    const fd = yield* udpOn(sys);
    for (let number = 0; number < count; number++) {
      yield* sys.sendto(fd, String(number).padEnd(size), { address: 'a', port: 7 });
      if (gap) yield* sys.sleep(gap);
    }
  });
  await bed.advance(100);
  return seen;
}

const numbers = (seen) => seen.map(({ number }) => number);

describe.each(NETWORKS)('datagrams on a link of the %s network', (network) => {
  test('take 100 µs with no rule', async () => {
    expect((await arrivals(await pair(network), { count: 1 }))[0].time).toBeCloseTo(0.1, 3);
  });

  test('are reordered by jitter, within its bounds', async () => {
    const seen = await arrivals(await pair(network, { delay: 10, jitter: 4 }), { count: 40 });
    expect(numbers(seen).toSorted((x, y) => x - y)).toEqual([...Array(40).keys()]);
    expect(numbers(seen)).not.toEqual([...Array(40).keys()]);
    expect(seen[0].time).toBeGreaterThanOrEqual(6);
    expect(seen.at(-1).time).toBeLessThanOrEqual(14.001);
  });

  test('are lost and duplicated about as often as asked, and each loss is in the trace', async () => {
    const boards = await pair(network, { loss: '25%', duplicate: '10%' });
    const events = record(boards.bed);
    const seen = numbers(await arrivals(boards, { count: 1000 }));
    const distinct = new Set(seen).size;
    expect(Math.abs(distinct - 750)).toBeLessThan(50);
    expect(Math.abs(seen.length - distinct - 75)).toBeLessThan(30);
    expect(events.filter(({ type, reason }) => type === 'net.drop' && reason === 'loss')).toHaveLength(
      1000 - distinct,
    );
  });

  test('leave at the rate, and overflow a bounded queue', async () => {
    const boards = await pair(network, { delay: 1, rate: '1Mbit', queue: 3 });
    const events = record(boards.bed);
    const seen = await arrivals(boards, { count: 10, size: 1000 - 28 });
    expect(seen.map(({ time }) => Math.round(time))).toEqual([9, 17, 25, 33]);
    expect(events.filter(({ reason }) => reason === 'queue-full')).toHaveLength(6);
  });

  test('are lost to a cut, those on their way too, until it heals', async () => {
    const scenario = [
      { at: 115, cut: ['a', 'b'] },
      { at: 135, heal: ['b', 'a'] },
    ];
    const sender = function* (sys) {
      const fd = yield* udpOn(sys);
      yield* sys.sleep(100);
      for (let number = 0; number < 6; number++) {
        yield* sys.sendto(fd, String(number), { address: 'a', port: 7 });
        yield* sys.sleep(10);
      }
    };
    const links = [{ between: ['a', 'b'], delay: 8 }];
    const bed = await bedOf(
      { boards: { a: {}, b: { tasks: [{ run: sender }] } }, links, scenario },
      { network },
    );
    const seen = await bed.board('a').exec(function* (sys) {
      const fd = yield* udpOn(sys, 7);
      return [yield* sys.recv(fd, 1), yield* sys.recv(fd, 1), yield* sys.recv(fd, 1)].join('');
    });
    expect(seen).toBe('045');
  });
});

test('the last rule that names a pair wins, whole', async () => {
  const links = [
    { between: ['*', '*'], loss: '100%' },
    { between: ['a', 'b'], delay: 7 },
    { between: ['a', 'c'], delay: 9 },
  ];
  const bed = await bedOf({ boards: { a: {}, b: {}, c: {} }, links });
  expect(await arrivals({ bed, a: bed.board('a'), b: bed.board('b') }, { count: 1 })).toEqual([
    { number: 0, time: 7 },
  ]);
});

test('the same seed loses the same datagrams on both networks, whatever other boards there are', async () => {
  const run = async (network, seed, others = {}) => {
    const bed = await bedOf(
      { boards: { ...others, a: {}, b: {} }, links: [{ between: ['*', '*'], loss: '30%' }] },
      { network, seed },
    );
    return numbers(await arrivals({ bed, a: bed.board('a'), b: bed.board('b') }, { count: 50 }));
  };
  const first = await run('virtual', 5);
  expect(await run('host', 5)).toEqual(first);
  expect(
    await run('virtual', 5, { z: { tasks: [{ run: 'ping', with: { to: 'a', port: 9, every: 1 } }] } }),
  ).toEqual(first);
  expect(await run('virtual', 6)).not.toEqual(first);
});
