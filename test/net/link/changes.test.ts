import { describe, expect, test } from 'vitest';
import { bedOf, NETWORKS, record } from '../../support/beds.js';
import { udpOn } from '../../support/sockets.js';

/** Gives a function that tells how long a datagram takes from `a` to `b` and from `b` to `a`; null if it is lost. */
async function probed(network, topology) {
  const bed = await bedOf({ boards: { a: {}, b: {} }, ...topology }, { network });
  const events = record(bed);
  const fds = await Promise.all(bed.boards.map((board) => board.exec((sys) => udpOn(sys, 7))));
  async function times() {
    const from = events.length;
    const send = (board, index) =>
      board.exec((sys) => sys.sendto(fds[index], 'x', { address: 'ba'[index], port: 7 }));
    await Promise.all(bed.boards.map(send));
    await bed.advance(40);
    const sentAt = (board) =>
      events.slice(from).find((event) => event.type === 'net.send' && event.board !== board).time;
    return ['b', 'a'].map((board) => {
      const arrival = events
        .slice(from)
        .find((event) => event.type === 'net.deliver' && event.board === board);
      return arrival ? Math.round(arrival.time - sentAt(board)) : null;
    });
  }
  return { bed, events, times };
}

describe.each(NETWORKS)('on the %s network', (network) => {
  test('a one-way rule leaves the other direction to earlier rules', async () => {
    const links = [
      { between: ['a', 'b'], delay: 3 },
      { between: ['b', 'a'], 'one-way': true, delay: 9 },
    ];
    expect(await (await probed(network, { links })).times()).toEqual([3, 9]);
  });

  test('each direction is cut and healed by itself', async () => {
    const { bed, times } = await probed(network, {});
    bed.cut('a', 'b', { oneWay: true });
    expect(await times()).toEqual([null, 0]);
    bed.cut('a', 'b');
    bed.heal('a', 'b', { oneWay: true });
    expect(await times()).toEqual([0, null]);
    bed.heal('a', 'b');
    expect(await times()).toEqual([0, 0]);
  });

  test('set changes only the keys and the direction that it is given', async () => {
    const { bed, times } = await probed(network, {
      links: [{ between: ['a', 'b'], delay: 3, rate: '29kbit' }],
    });
    // With its headers, the datagram has 29 bytes.
    bed.set('a', 'b', { delay: '5ms' });
    expect(await times()).toEqual([13, 13]);
    bed.set('b', 'a', { rate: 'unlimited', oneWay: true });
    expect(await times()).toEqual([13, 5]);
  });
});

test('scenario steps do the same, and are in the trace', async () => {
  const scenario = [
    { at: 10, set: ['a', 'b'], delay: '7ms', rate: 'unlimited' },
    { at: 10, cut: ['b', 'a'], 'one-way': true },
  ];
  const { bed, events, times } = await probed('virtual', { scenario });
  await bed.advance(10);
  expect(await times()).toEqual([7, null]);
  expect(events.filter(({ type }) => type.startsWith('link'))).toMatchObject([
    { type: 'link.set', board: 'a', peer: 'b', oneWay: undefined, changes: { delay: 7, rate: null } },
    { type: 'link', board: 'b', peer: 'a', oneWay: true, state: 'cut' },
  ]);
});

test.each([
  [(bed) => bed.set('a', 'b', {}), /needs one of delay/],
  [(bed) => bed.set('a', 'b', { delay: '5' }), /set: delay: 5 needs a unit/],
  [(bed) => bed.set('a', 'b', { latency: 5 }), /set: unknown option "latency"/],
  [(bed) => bed.set('a', 'c', { delay: 5 }), /unknown board "c"/],
  [(bed) => bed.cut('a', 'b', { 'one-way': true }), /did you mean .oneWay./],
  [(bed) => bed.heal('a', 'b', true), /heal: the options/],
])('a fault that cannot be made is refused: %s', async (act, message) => {
  const bed = await bedOf({ boards: { a: {}, b: {} } });
  expect(() => act(bed)).toThrow(message);
});
