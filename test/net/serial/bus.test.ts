import { TIOCGRS485, TIOCMGET, TIOCSRS485 } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { subnegotiation } from '../../../src/common/telnet.js';
import { bedOf, record } from '../../support/beds.js';
import {
  ALL_BYTES,
  cabled,
  chainOf,
  clientOf,
  configure,
  dropped,
  eventually,
} from '../../support/serial.js';
import { frameSizes, gather, onTty1, pattern, readExactly, send } from '../../support/serial.js';
import { problemsOf } from '../../support/topology.js';

const BOARDS = { hub: { limits: { files: 8192 } }, m: { count: 2 } };

async function onBus(bus = {}, options = {}, scenario = []) {
  const links = [{ bus: ['hub/tty1', 'm-*/tty1'], baud: 9600, ...bus }];
  const bed = await bedOf({ boards: BOARDS, links, scenario }, options);
  const [hub, one, two] = bed.boards;
  /** What each board hears once these have sent. */
  const heard = async (...sends) =>
    (await Promise.all([...bed.boards.map(gather), ...sends]))
      .slice(0, 3)
      .map((data) => data.toString('latin1'));
  return { bed, hub, one, two, heard, events: record(bed) };
}

const later = (board, delay, data) =>
  onTty1(board, function* (sys, fd) {
    yield* sys.sleep(delay);
    yield* sys.write(fd, data);
  });

describe('a port in RS-485 mode', () => {
  const setMode = (board, settings) => onTty1(board, (sys, fd) => sys.ioctl(fd, TIOCSRS485, settings));

  test.each([
    [{}, 'reply'],
    [{ receivesWhileSending: true }, 'askreply'],
    // The reply starts at 20 ms, and a byte takes a little more than 1.
    [{ delayAfterSend: 18 }, 'ply'],
  ])('with %j and a receiver that stays on, hears %s', async (settings, expected) => {
    const { hub, one, heard } = await onBus({ echo: 'hub/tty1' });
    await setMode(hub, settings);
    expect((await heard(later(hub, 1, 'ask'), later(one, 20, 'reply')))[0]).toBe(expected);
  });

  test('holds RTS from one delay before the first bit to the other after the last', async () => {
    const { a, b } = await cabled({ baud: 10_000 });
    await setMode(a, { delayBeforeSend: 5, delayAfterSend: 3 });
    const seen = onTty1(b, function* (sys, fd) {
      let states = '';
      yield* sys.sleep(0.5);
      while (states.length < 13) {
        const hasCome = (yield* sys.select({ read: [fd], timeout: 0 })).read.length > 0;
        states += (yield* sys.ioctl(fd, TIOCMGET)).cts ? (hasCome ? 'D' : 'r') : '-';
        yield* sys.sleep(1);
      }
      return states;
    });
    await later(a, 1, 'ab');
    expect(await seen).toBe('-rrrrrrrDDD--');
  });

  test('bounds its delays, and forgets them when it is turned off', async () => {
    const { a } = await cabled();
    expect(await setMode(a, { delayBeforeSend: 500 })).toMatchObject({ enabled: true, delayBeforeSend: 100 });
    await setMode(a, { enabled: false, delayAfterSend: 1 });
    expect(await onTty1(a, (sys, fd) => sys.ioctl(fd, TIOCGRS485))).toMatchObject({
      enabled: false,
      delayAfterSend: 0,
    });
  });
});

describe('a bus', () => {
  test('gives a port with "echo" its own bytes too', async () => {
    const { hub, one, heard } = await onBus({ echo: 'hub/tty1' });
    expect(await heard(later(hub, 1, 'ask'), later(one, 20, 'reply'))).toEqual([
      'askreply',
      'ask',
      'askreply',
    ]);
  });

  test('lets a port with "echo" hear a collision', async () => {
    const { hub, one, heard } = await onBus({ echo: 'hub/tty1' });
    const [own, , third] = await heard(later(hub, 1, 'ask'), later(one, 1, 'who'));
    expect([own === 'ask', own.length]).toEqual([false, third.length]);
  });

  test('refuses "echo" for a port that is not on it', async () => {
    const links = [{ bus: ['hub/tty1', 'm-1/tty1'], echo: 'm-2/tty1' }];
    expect(await problemsOf({ boards: BOARDS, links })).toEqual([
      'links[0].echo m-2/tty1 is not on this bus',
    ]);
  });

  test('carries each byte to every station but its sender', async () => {
    const { one, heard } = await onBus();
    const all = ALL_BYTES.toString('latin1');
    expect(await heard(send(one, ALL_BYTES))).toEqual([all, '', all]);
  });

  test('keeps a long write one frame, whatever the FIFOs', async () => {
    const { hub, two } = await onBus();
    expect((await Promise.all([frameSizes(two), send(hub, pattern(256))]))[0]).toEqual([256]);
  });

  test('lets one station begin at the instant at which another ends', async () => {
    const { hub, one, heard } = await onBus({ baud: 10_000 });
    expect(await heard(later(one, 3, 'def'), send(hub, 'abc'))).toEqual(['def', 'abc', 'abcdef']);
  });

  test('garbles just the bytes that overlap, which their senders do not hear', async () => {
    const { hub, one, heard, events } = await onBus({ baud: 10_000 });
    const [atHub, atOne, atTwo] = await heard(send(hub, 'aaaaaaaa'), later(one, 4.5, 'bbbbbbbb'));
    expect([atHub, atOne]).toEqual(['bbbb', 'aaaa']);
    expect(atTwo).toMatch(/^aaaa[^a]{0,4}bbbb$/);
    const collision = events.find(({ type }) => type === 'serial.collision');
    expect(collision).toMatchObject({ board: 'hub', port: 'tty1', bus: 0, rival: 'm-1/tty1', time: 5 });
    expect(chainOf(events, collision).at(-1)).toMatchObject({ board: 'hub', call: 'write' });
    expect(chainOf(events, { cause: collision.rivalCause }).at(-1)).toMatchObject({
      board: 'm-1',
      call: 'write',
    });
    expect(dropped(events, 'collision')).toBe(4 + 4 + 16 - atTwo.length);
  });

  test('garbles even the same bytes, alike for one seed', async () => {
    const clash = async (seed) => {
      const { one, two, heard } = await onBus({}, { seed });
      return (await heard(send(one, 'U'.repeat(50)), send(two, 'U'.repeat(50))))[0];
    };
    const garbage = await clash(1);
    expect(garbage).toMatch(/^[^U]{20,50}$/);
    expect([await clash(1), await clash(2)]).toEqual([garbage, expect.not.stringContaining(garbage)]);
  });

  test('garbles only for a station whose rate is too far off', async () => {
    const { hub, one, two, heard } = await onBus();
    await Promise.all([configure(one, { baud: 9800 }), configure(two, { baud: 19_200 })]);
    expect(await heard(send(hub, 'hello'))).toEqual(['', 'hello', expect.not.stringContaining('hello')]);
  });

  test.each([{ baud: 1200 }, { baud: 8800 }, { baud: 38_400 }, { parity: 'even' }, { dataBits: 7 }])(
    'gives a station with %j the same garbage as a cable does',
    async (settings) => {
      const garbageOn = async (sender, receiver) => {
        await configure(receiver, settings);
        return (await Promise.all([gather(receiver), send(sender, 'quick brown fox!')]))[0];
      };
      const [{ hub, one }, { a, b }] = [await onBus(), await cabled({ baud: 9600 })];
      expect(await garbageOn(hub, one)).toEqual(await garbageOn(a, b));
    },
  );

  test('neither hears nor is disturbed by a station that is unplugged', async () => {
    const scenario = [
      { at: 0, cut: 'm-1/tty1' },
      { at: 50, heal: ['m-*/tty1'] },
    ];
    const { hub, one, heard, events } = await onBus({}, {}, scenario);
    expect(await heard(send(hub, 'abc'), send(one, 'xyz'))).toEqual(['', '', 'abc']);
    expect(await heard(send(one, 'xyz'))).toEqual(['xyz', '', 'xyz']);
    expect(events.filter(({ type }) => type === 'link')).toMatchObject([
      { board: 'm-1', peer: 'm-1', bus: 0, state: 'cut' },
      { state: 'healed' },
    ]);
  });

  test('cuts two stations off from each other, one way or both', async () => {
    const { bed, hub, one, heard } = await onBus();
    bed.cut('m-1/tty1', 'hub/tty1');
    expect(await heard(send(hub, 'a'), later(one, 5, 'b'))).toEqual(['', '', 'ab']);
    bed.heal('m-1/tty1', 'hub/tty1', { oneWay: true });
    expect(await heard(send(hub, 'a'), later(one, 5, 'b'))).toEqual(['b', '', 'ab']);
    expect(() => bed.cut('hub/tty0')).toThrow('hub/tty0 is on no cable and no bus');
    expect(() => bed.cut('hub')).toThrow('cut: expected a pair');
  });

  test('has one noise for all, which a step changes', async () => {
    const scenario = [{ at: 350, set: ['hub/tty1', 'm-*/tty1'], 'bit-errors': 0 }];
    const { hub, heard, events } = await onBus({ 'bit-errors': '1%' }, {}, scenario);
    const text = 'x'.repeat(300);
    const [, atOne, atTwo] = await heard(send(hub, text));
    expect([atOne === text, atOne === atTwo]).toEqual([false, true]);
    expect(await heard(send(hub, text))).toEqual(['', text, text]);
    expect(events.filter(({ type }) => type === 'link.set')).toMatchObject([
      { bus: 0, changes: { bitErrors: 0 } },
    ]);
  });

  test('carries a break to all, and nothing else meanwhile', async () => {
    const { hub, one, heard } = await onBus();
    const breaking = onTty1(hub, (sys, fd) => sys.tcsendbreak(fd, 20));
    expect(await heard(breaking, later(one, 5, 'lost'), later(one, 30, 'ok'))).toEqual(['ok', '\0', '\0ok']);
  });

  test('is free again once a sender has lost its power', async () => {
    const { bed, hub, one, heard } = await onBus({ baud: 10_000 });
    await Promise.all([send(hub, 'abcdef'), bed.advance(2.5)]);
    hub.reboot();
    expect(await heard(later(one, 1, 'ok'))).toEqual(['ok', 'ab', 'abok']);
  });
});

describe('an exposed bus', () => {
  async function exposed(expose = {}) {
    const wired = await onBus({ expose }, { network: 'host' });
    const attach = async () => {
      const client = await clientOf(wired.bed.busEndpoint('m-2/tty1'));
      await eventually(async () =>
        expect((await onTty1(wired.hub, (sys, fd) => sys.ioctl(fd, TIOCMGET))).dsr).toBe(true),
      );
      return client;
    };
    return { ...wired, attach };
  }

  const read = async (board, length) =>
    String(await onTty1(board, (sys, fd) => readExactly(sys, fd, length)));

  test("makes each client a station, at most boards' settings", async () => {
    const { bed, hub, one, two, attach, events } = await exposed();
    expect(one.endpoint('serial', 'tty1')).toEqual(bed.busEndpoint('hub/tty1'));
    expect(() => bed.busEndpoint('hub/tty0')).toThrow('hub/tty0 is on no exposed bus');
    await Promise.all([one, two].map((board) => configure(board, { parity: 'even' })));
    await configure(hub, { baud: 300 });
    const [listener, talker] = [await attach(), await attach()];
    talker.socket.write('ask');
    expect([await read(one, 3), await read(two, 3)]).toEqual(['ask', 'ask']);
    await send(one, 'answer');
    await eventually(() => expect([listener.received(), talker.received()].join()).toBe('askanswer,answer'));
    const input = { board: 'host', port: 'bus', bus: 0, bytes: 3, source: 'client' };
    expect(events.find(({ type }) => type === 'serial.input')).toMatchObject(input);
  });

  test('plugs a new client in between two exchanges', async () => {
    const { hub, one, attach } = await exposed();
    await Promise.all([hub, one].map((board) => configure(board, { baud: 19_200 })));
    await onTty1(hub, function* (sys, fd) {
      yield* sys.spawn(function* () {
        for (;;) {
          yield* sys.write(fd, `<${'.'.repeat(98)}>`);
          yield* sys.tcdrain(fd);
          yield* sys.sleep(6);
        }
      });
    });
    const client = await attach();
    await eventually(() => expect(String(client.received())).toMatch(/^<\.{98}>/));
  });

  test("lets a client's bytes collide with a board's", async () => {
    const { bed, hub, attach } = await exposed();
    const client = await attach();
    const collision = bed.waitFor(({ type, board }) => type === 'serial.collision' && board === 'host');
    await send(hub, pattern(4000));
    client.socket.write('x');
    expect(await collision).toMatchObject({ port: 'bus', rival: 'hub/tty1' });
  });

  test('gives an RFC 2217 client a rate of its own', async () => {
    const { bed, hub, one, attach } = await exposed({ rfc2217: true });
    await configure(one, { baud: 19_200 });
    const client = await attach();
    client.socket.write(
      Buffer.concat([subnegotiation(44, Buffer.of(1, 0, 0, 0x4b, 0)), Buffer.from('fast')]),
    );
    expect(await read(one, 4)).toBe('fast');
    await bed.advance(1);
    expect(await onTty1(hub, (sys, fd) => sys.tcgetattr(fd))).toMatchObject({ baud: 9600 });
    expect(String(await gather(hub))).not.toContain('fast');
  });
});

test.each([
  [[{ bus: ['hub/tty1'] }], [], 'links[0].bus hub/tty1 is alone on this bus; add another port, or "expose"'],
  [[{ bus: [] }], [], 'links[0].bus the list names no port'],
  [[{ bus: ['hub/tty1', 'n-*/tty1'] }], [], 'links[0].bus[1] the pattern "n-*" matches no board'],
  [[{ bus: ['hub/tty1', 'm-*'] }], [], '"m-*" is not a serial port: write m-*/tty0 or m-*/tty1'],
  [[{ bus: ['hub/tty1', 'bare/tty1'] }], [], '"bus" needs the serial component, which "bare" leaves out'],
  [
    [{ serial: ['hub/tty0', 'm-2/tty1'] }, { bus: 'm/tty1' }],
    [],
    'm-2/tty1 is already cabled at links[0].serial[1]',
  ],
  [
    [{ bus: 'm/tty1' }, { serial: ['hub/tty0', 'm-2/tty1'] }],
    [],
    'm-2/tty1 is already on a bus at links[0].bus',
  ],
  [
    [{ bus: 'm/tty1', expose: { host: 2502 } }],
    [],
    `links[0].expose.host the host's TCP port 2502 is already taken by "hub"`,
  ],
  [[{ bus: 'm/tty1', expose: { history: true } }], [], `unknown key "history" in a bus's expose`],
  [[{ bus: 'm/tty1' }], [{ cut: 'hub/tty1' }], 'hub/tty1 is on no cable and no bus'],
  [[{ bus: 'm/tty1' }], [{ cut: ['hub/tty1', 'm-1/tty1'] }], 'no bus joins hub/tty1 and m-1/tty1'],
  [[{ bus: 'm/tty1' }], [{ cut: 'm-1/tty1', 'one-way': true }], '"one-way" needs two sides'],
  [[{ bus: 'm/tty1' }], [{ set: 'm/tty1', loss: '1%' }], 'scenario[0].loss "loss" is for the network'],
  [[{ bus: 'm/tty1' }], [{ set: 'm/tty1' }], 'this "set" step needs "bit-errors"'],
  [[{ bus: 'm/tty1' }], [{ set: 'm/tty1', 'bit-errors': 0, 'one-way': true }], 'cannot be set one way'],
  [[], [{ set: ['hub', 'm'], 'bit-errors': '1%' }], '"bit-errors" is for a cable or a bus'],
])('%j with %j is refused: %s', async (links, steps, problem) => {
  const boards = { ...BOARDS, hub: { expose: [{ tcp: 7, host: 2502 }] }, bare: { components: [] } };
  const scenario = steps.map((step) => ({ at: 0, ...step }));
  expect(await problemsOf({ boards, links, scenario })).toEqual([expect.stringContaining(problem)]);
});
