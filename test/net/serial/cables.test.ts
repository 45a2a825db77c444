import { FIONREAD, TIOCMGET, TIOCMSET } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { NETWORKS } from '../../support/beds.js';
import { ALL_BYTES, cabled, dropped, gather, onTty1, pattern, readExactly } from '../../support/serial.js';
import { configure, send } from '../../support/serial.js';

describe('a cable', () => {
  test.each(NETWORKS)('carries all 256 byte values unchanged (%s)', async (network) => {
    const { a, b } = await cabled({}, { network });
    await send(a, ALL_BYTES);
    expect(await onTty1(b, (sys, fd) => readExactly(sys, fd, 256))).toEqual(ALL_BYTES);
  });

  test.each([
    [{ baud: 115_200 }, 10],
    [{ baud: 9600, dataBits: 7, parity: 'even', stopBits: 2 }, 11],
    [{ baud: 3_000_000, dataBits: 5 }, 7],
  ])('takes the time of its bits, with no drift: %o', async (settings, bits) => {
    const { a } = await cabled();
    const took = await onTty1(a, function* (sys, fd) {
      yield* sys.tcsetattr(fd, settings);
      const began = sys.now();
      yield* sys.write(fd, pattern(20_000));
      yield* sys.tcdrain(fd);
      return sys.now() - began;
    });
    expect(Math.round(took * 1000)).toBe(Math.ceil((20_000 * bits * 1e6) / settings.baud));
  });

  test('interrupts once for each 16 bytes', async () => {
    const { a, b, events } = await cabled();
    await Promise.all([send(a, pattern(40)), gather(b)]);
    const atB = (type) => events.filter((event) => event.board === 'b' && event.type === type);
    expect(atB('serial.receive').map(({ bytes }) => bytes)).toEqual([16, 16, 8]);
    expect(atB('irq').map(({ device }) => device)).toEqual(['tty1', 'tty1', 'tty1']);
  });

  test('overruns a port that nobody reads, which keeps the oldest 4 KiB', async () => {
    const { bed, a, b, events } = await cabled();
    await send(a, pattern(5000));
    await bed.advance(1000);
    expect(await onTty1(b, (sys, fd) => sys.ioctl(fd, FIONREAD))).toBe(4096);
    expect(await gather(b)).toEqual(pattern(4096));
    expect(dropped(events, 'overrun')).toBe(904);
  });

  test('overruns the FIFO once no handler empties it', async () => {
    const { bed, a, b, events } = await cabled();
    await b.exec((sys) => sys.removeDevice('/dev/tty1'));
    await Promise.all([send(a, pattern(100)), bed.advance(100)]);
    expect(dropped(events, 'overrun')).toBe(84);
  });

  test('loses nothing to a slow reader with RTS/CTS', async () => {
    const { a, b, events } = await cabled();
    await Promise.all([configure(a, { rtscts: true }), configure(b, { rtscts: true })]);
    const reading = onTty1(b, function* (sys, fd) {
      yield* sys.sleep(5000);
      const { rts } = yield* sys.ioctl(fd, TIOCMGET);
      return { rts, data: yield* readExactly(sys, fd, 20_000) };
    });
    await send(a, pattern(20_000));
    expect(await reading).toEqual({ rts: false, data: pattern(20_000) });
    expect(dropped(events, 'overrun')).toBe(0);
  });

  test('crosses the modem lines, which fall when it is unplugged', async () => {
    const { bed, a, b } = await cabled();
    const lines = () => onTty1(b, (sys, fd) => sys.ioctl(fd, TIOCMGET));
    await onTty1(a, (sys, fd) => sys.ioctl(fd, TIOCMSET, { rts: false }));
    expect(await lines()).toEqual({ rts: true, dtr: true, cts: false, dsr: true });
    bed.cut('a/tty1', 'b/tty1');
    expect(await lines()).toMatchObject({ cts: false, dsr: false });
  });

  test('loses what is sent while it is unplugged or the peer is off', async () => {
    const { bed, a, b, events } = await cabled();
    bed.cut('b/tty1', 'a/tty1');
    await Promise.all([send(a, 'one'), bed.advance(5)]);
    bed.heal('a/tty1', 'b/tty1');
    b.powerOff();
    await Promise.all([send(a, 'four'), bed.advance(5)]);
    b.powerOn();
    await send(a, 'kept');
    expect(String(await gather(b))).toBe('kept');
    expect([dropped(events, 'unplugged'), dropped(events, 'powered-off')]).toEqual([3, 4]);
    expect(events.filter(({ type }) => type === 'link').map(({ state }) => state)).toEqual(['cut', 'healed']);
  });

  test('cut one way, loses the data and the modem lines of that direction only', async () => {
    const { bed, a, b, events } = await cabled();
    const exchange = async () =>
      (await Promise.all([gather(a), gather(b), send(a, 'a'), send(b, 'b')])).slice(0, 2).join();
    const cts = async (board) => (await onTty1(board, (sys, fd) => sys.ioctl(fd, TIOCMGET))).cts;
    bed.cut('b/tty1', 'a/tty1', { oneWay: true });
    expect([await exchange(), await cts(a), await cts(b)]).toEqual([',a', false, true]);
    bed.cut('a/tty1');
    bed.heal('b/tty1', 'a/tty1', { oneWay: true });
    expect(await exchange()).toBe('b,');
    expect(events.find(({ type }) => type === 'link')).toMatchObject({ board: 'b', peer: 'a', oneWay: true });
  });

  test('changes its bit errors in mid-run, one way or both', async () => {
    const { bed, a, b } = await cabled();
    const intact = async () => {
      const both = await Promise.all([gather(a), gather(b), send(a, ALL_BYTES), send(b, ALL_BYTES)]);
      return both.slice(0, 2).map((data) => data.equals(ALL_BYTES));
    };
    bed.set('b/tty1', 'a/tty1', { bitErrors: '1%', oneWay: true });
    expect(await intact()).toEqual([false, true]);
    bed.set('a/tty1', 'b/tty1', { bitErrors: 0 });
    expect(await intact()).toEqual([true, true]);
    expect(() => bed.set('a/tty1', 'b/tty1', { loss: 0.1 })).toThrow('"loss" is for the network');
    expect(() => bed.set('a', 'b', { bitErrors: 0.1 })).toThrow('"bitErrors" is for a cable or a bus');
    expect(() => bed.set('a/tty0', 'b/tty1', { bitErrors: 0.1 })).toThrow('no cable joins a/tty0 and b/tty1');
  });

  test('holds output back while it is unplugged, with RTS/CTS', async () => {
    const { bed, a, b } = await cabled();
    await configure(a, { rtscts: true });
    bed.cut('a/tty1', 'b/tty1');
    await Promise.all([send(a, 'patient'), bed.advance(50)]);
    bed.heal('a/tty1', 'b/tty1');
    expect(String(await gather(b))).toBe('patient');
  });

  test.each([112_000, 118_000])('works when 115200 baud meets %i', async (other) => {
    const { a, b } = await cabled({ baud: [115_200, other] });
    await send(a, ALL_BYTES);
    expect(await gather(b)).toEqual(ALL_BYTES);
  });

  test.each([9600, 57_600, 230_400])('garbles when 115200 baud meets %i', async (other) => {
    const { a, b, events } = await cabled({ baud: [115_200, other] });
    await send(a, 'The quick brown fox jumps over the lazy dog. '.repeat(20));
    expect(String(await gather(b))).not.toContain('quick');
    expect(dropped(events, 'framing')).toBeGreaterThan(0);
  });

  test('drops every byte when the parities differ', async () => {
    const { a, b, events } = await cabled();
    await Promise.all([configure(a, { parity: 'odd' }), configure(b, { parity: 'even' })]);
    await send(a, ALL_BYTES);
    expect(await gather(b)).toHaveLength(0);
    expect(dropped(events, 'parity')).toBe(256);
  });

  test('carries only the low bits of narrow characters', async () => {
    const { a, b } = await cabled();
    await Promise.all([configure(a, { dataBits: 7 }), configure(b, { dataBits: 7 })]);
    await send(a, Buffer.of(0xc1, 0x42));
    expect(String(await gather(b))).toBe('AB');
  });

  test('flips bits at its rate, the same ones for one seed', async () => {
    const noisy = async (seed) => {
      const { a, b } = await cabled({ 'bit-errors': '0.1%' }, { seed });
      return (await Promise.all([gather(b), send(a, Buffer.alloc(20_000, 0xff))]))[0];
    };
    const received = await noisy(1);
    // 160 of the data bits are expected to flip, and a flipped start bit loses its byte.
    expect(received.filter((byte) => byte !== 0xff).length).toSatisfy((count) => count > 110 && count < 230);
    expect(received.length).toBeLessThan(20_000);
    expect((await noisy(1)).equals(received)).toBe(true);
    expect((await noisy(2)).equals(received)).toBe(false);
  });

  test('gives a rebooted port its boot settings and empty buffers', async () => {
    const { bed, a, b } = await cabled({ baud: 9600 });
    await Promise.all([send(a, 'old'), bed.advance(50)]);
    await configure(b, { baud: 300, mode: 'line' });
    b.reboot();
    expect(await onTty1(b, (sys, fd) => sys.tcgetattr(fd))).toMatchObject({ baud: 9600, mode: 'raw' });
    expect(await gather(b)).toHaveLength(0);
  });
});
