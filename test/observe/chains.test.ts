import { createSocket } from 'node:dgram';
import { connect } from 'node:net';
import { AF_INET, F_SETFL, MEMERASE, O_CREAT, O_NONBLOCK, O_RDWR, POLLIN, SelectList } from 'qplus-testbed';
import { SOCK_STREAM, TIOCSBRK } from 'qplus-testbed';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connection, listener, observed, udp } from '../support/observe.js';

const ACROSS = ['b net.send', 'a net.deliver', 'a irq', 'a select.wake'];

/** A way to make a descriptor readable: `open` runs on `a` and gives it, while `sender` runs on `b`. */
const KINDS = {
  'a datagram': {
    open: (sys) => udp(sys, 7),
    *sender(sys) {
      yield* sys.sendto(yield* udp(sys, 9), 'hi', { address: 'a', port: 7 });
    },
    path: ['b sendto', ...ACROSS],
    origin: { kind: 'socket', protocol: 'udp', origin: { board: 'b', task: 'sender' } },
  },
  'a connection request': {
    open: (sys) => listener(sys, 7),
    sender: (sys) => connection(sys, 'a', 7),
    path: ['b connect', 'b net.send', 'a net.deliver', 'a net.send', 'b net.deliver', ...ACROSS],
    origin: { kind: 'socket', protocol: 'tcp', origin: { board: 'b', task: 'sender' } },
  },
  'stream data': {
    *open(sys) {
      return (yield* sys.accept(yield* listener(sys, 7))).fd;
    },
    *sender(sys) {
      yield* sys.send(yield* connection(sys, 'a', 7), 'hi');
    },
    path: ['b send', ...ACROSS],
    origin: { kind: 'socket', protocol: 'tcp', origin: { board: 'b', task: 'sender' } },
  },
  'the end of a stream': {
    *open(sys) {
      return (yield* sys.accept(yield* listener(sys, 7))).fd;
    },
    *sender(sys) {
      yield* sys.close(yield* connection(sys, 'a', 7));
    },
    path: ['b close', ...ACROSS],
    origin: { kind: 'socket', protocol: 'tcp', origin: { board: 'b', task: 'sender' } },
  },
  'a serial cable': {
    open: (sys) => sys.open('/dev/tty1', O_RDWR),
    *sender(sys) {
      yield* sys.write(yield* sys.open('/dev/tty1', O_RDWR), 'hi');
    },
    path: ['b write', 'b serial.send', 'a serial.receive', 'a irq', 'a select.wake'],
    origin: { kind: 'serial', origin: { board: 'b', task: 'sender' } },
  },
  'a pipe': {
    *open(sys) {
      const [read, write] = yield* sys.pipe();
      yield* later(sys, () => sys.write(write, 'hi'));
      return read;
    },
    path: ['a write', 'a select.wake'],
    origin: { kind: 'pipe', origin: { board: 'a', task: 'helper' } },
  },
  'a virtual terminal': {
    *open(sys) {
      const [master, slave] = yield* sys.openpty();
      yield* later(sys, () => sys.write(master, 'hi\n'));
      return slave;
    },
    path: ['a write', 'a select.wake'],
    origin: { kind: 'pty', origin: { board: 'a', task: 'helper' } },
  },
  'a flash erase': {
    *open(sys) {
      const fd = yield* sys.open('/dev/mtd0', O_RDWR | O_NONBLOCK);
      yield* sys.ioctl(fd, MEMERASE, { start: 0, length: 128 * 1024 });
      return fd;
    },
    path: ['a ioctl', 'a flash.start', 'a flash.done', 'a irq', 'a select.wake'],
    origin: { kind: 'flash', origin: { board: 'a', task: 'waiter' } },
  },
  "a user's driver": {
    *open(sys) {
      let isPressed = false;
      const selects = new SelectList(() => (isPressed ? POLLIN : 0));
      const driver = yield* sys.installDriver({ name: 'button', selects });
      yield* sys.addDevice('/dev/button', driver);
      yield* sys.connectInterrupt(5, driver, (_, defer) => {
        isPressed = true;
        defer(() => selects.wake());
      });
      return yield* sys.open('/dev/button', O_RDWR);
    },
    scenario: [{ at: 5, interrupt: 5, on: 'a' }],
    path: ['a stimulus', 'a irq', 'a select.wake'],
    origin: { kind: 'button', origin: { board: 'a', type: 'stimulus' } },
  },
  'typed input': {
    open: (sys) => sys.open('/dev/tty0', O_RDWR),
    scenario: [{ at: 5, type: 'hi\n', into: 'a/tty0' }],
    path: ['a serial.input', 'a serial.receive', 'a irq', 'a select.wake'],
    origin: { kind: 'serial', origin: { board: 'a', type: 'serial.input' } },
  },
};

function later(sys, act) {
  const helper = function* () {
    yield* sys.sleep(5);
    yield* act();
  };
  return sys.spawn(helper, { name: 'helper' });
}

describe.each(['virtual', 'host'])('on the %s network, a wake-up leads back', (network) => {
  const a = { flash: { 'erase-time': 20 } };

  describe.each([
    ['that ends a sleep', 0],
    ['that finds it ready', 40],
  ])('from a select %s', (_, pause) => {
    it.each(Object.entries(KINDS))('to %s', async (_, { open, sender, scenario, path, origin }) => {
      const { tell } = await observed({ network, a, scenario });
      const told = await tell(function* (sys) {
        const fd = yield* open(sys);
        if (pause) yield* sys.sleep(pause);
        yield* sys.select({ read: [fd] });
      }, sender);
      expect(told.path).toEqual(path);
      expect(told.origins).toMatchObject([origin]);
      const [{ hops, latency, isWhole }] = told.story.chains;
      const wasIdle = origin.kind === 'flash' && pause > 0;
      expect([told.origins[0].latency, isWhole]).toEqual([wasIdle ? undefined : latency, true]);
      expect(hops.flatMap(({ spent }) => spent).reduce((sum, { time }) => sum + time, 0)).toBeCloseTo(
        latency,
        6,
      );
    });
  });

  it('to the write that kept a file waiting', async () => {
    const { tell } = await observed({ network });
    const { path } = await tell(function* (sys) {
      const fd = yield* sys.open('/flash/log', O_RDWR | O_CREAT);
      yield* sys.spawn(
        function* () {
          yield* sys.write(fd, 'hi');
        },
        { priority: 1 },
      );
      yield* sys.select({ write: [fd] });
    });
    expect(path).toEqual(['a write', 'a flash.start', 'a flash.done', 'a irq', 'a select.wake']);
  });

  it('to no latency at all when there was room to write already', async () => {
    const { tell } = await observed({ network });
    const { origins } = await tell(
      function* (sys) {
        const fds = [yield* connection(sys, 'b', 7), yield* sys.open('/dev/tty1', O_RDWR)];
        yield* sys.sleep(5);
        yield* sys.select({ write: fds });
      },
      (sys) => listener(sys, 7),
    );
    expect(origins.map(({ latency }) => latency)).toEqual([undefined, undefined]);
  });

  it('to the healing of a cable that has a break on it', async () => {
    const ends = ['b/tty1', 'a/tty1'];
    const scenario = [
      { at: 0, cut: ends },
      { at: 20, heal: ends },
    ];
    const { tell } = await observed({ network, scenario });
    const { story } = await tell(
      function* (sys) {
        yield* sys.select({ read: [yield* sys.open('/dev/tty1', O_RDWR)] });
      },
      function* (sys) {
        yield* sys.sleep(5);
        yield* sys.ioctl(yield* sys.open('/dev/tty1', O_RDWR), TIOCSBRK);
        yield* sys.sleep(100);
      },
    );
    expect(story.chains[0].hops[0]).toMatchObject({ board: 'a', sentence: 'cable to b healed' });
  });

  it('to the timer', async () => {
    const { tell } = await observed({ network });
    const { path } = await tell((sys) => sys.select({ timeout: 2 }));
    expect(path).toEqual(['a select.wait', 'a timer', 'a select.wake']);
  });

  it('to the close of its descriptor', async () => {
    const { tell } = await observed({ network });
    const { path, story } = await tell(function* (sys) {
      const fd = yield* udp(sys, 7);
      yield* later(sys, () => sys.close(fd));
      try {
        yield* sys.select({ read: [fd] });
      } catch (error) {
        expect(error.code).toBe('EBADF');
      }
    });
    expect([story.outcome, path]).toEqual(['closed', ['a close', 'a select.wake']]);
  });

  it('through a refusal to its own connect, with the refusing board as the origin', async () => {
    const { tell } = await observed({ network });
    const { path, origins } = await tell(function* (sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
      yield* sys.fcntl(fd, F_SETFL, O_NONBLOCK);
      try {
        yield* sys.connect(fd, { address: 'b', port: 7 });
      } catch (error) {
        expect(error.code).toBe('EINPROGRESS');
      }
      yield* sys.select({ write: [fd] });
    });
    expect(path).toEqual(['a connect', 'a net.send', 'b net.deliver', ...ACROSS]);
    expect(origins[0].origin).toMatchObject({ board: 'b', type: 'net.send' });
  });
});

describe('a wake-up leads back to an outside client', () => {
  async function tellOf(expose, open, reach) {
    const { bed, tell } = await observed({ network: 'host', strict: false, a: { expose: [expose] } });
    return tell(function* (sys) {
      const opening = yield* open(sys);
      reach(bed.board('a').endpoint(...Object.entries(expose)[0]));
      yield* sys.select({ read: [expose.tcp ? (yield* sys.accept(opening)).fd : opening] });
    });
  }

  function sendStream({ address, port }) {
    const client = connect(port, address).on('error', () => undefined);
    onTestFinished(() => void client.destroy());
    client.write('hi\n');
  }

  function sendDatagram({ address, port }) {
    const client = createSocket('udp4');
    client.send('hi', port, address, () => client.close());
  }

  it.each([
    ['udp', udp, sendDatagram],
    ['tcp', listener, sendStream],
  ])('over %s', async (protocol, open, reach) => {
    const { path, story } = await tellOf({ [protocol]: 7 }, (sys) => open(sys, 7), reach);
    expect(path).toEqual([expect.stringMatching(/^(host|10\.1\.[\d.]+) net\.send$/), ...ACROSS.slice(1)]);
    expect(story.headline).toContain('outside the testbed');
  });

  it('on a serial port', async () => {
    const { path } = await tellOf({ serial: 'tty0' }, (sys) => sys.open('/dev/tty0', O_RDWR), sendStream);
    expect(path).toEqual(['a serial.input', 'a serial.receive', 'a irq', 'a select.wake']);
  });
});
