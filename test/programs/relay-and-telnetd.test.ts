import { AF_INET, SHUT_WR, SOCK_DGRAM, SOCK_STREAM } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { bedOf, codeOf, NETWORKS, record } from '../support/beds.js';
import { ALL_BYTES, onTty1, pattern, readExactly, startEcho } from '../support/serial.js';

function* dial(sys, address, port) {
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.connect(fd, { address, port });
  return fd;
}

function* pickUp(sys, port) {
  const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.bind(listener, { port });
  yield* sys.listen(listener, 1);
  return (yield* sys.accept(listener)).fd;
}

/** Up to `text`, or else to the end of the stream. */
function* readUntil(sys, fd, text) {
  let all = '';
  while (text === undefined || !all.includes(text)) {
    const data = yield* sys.read(fd, 4096);
    if (data.length === 0) break;
    all += data.toString('latin1');
  }
  return all;
}

describe('relay', () => {
  async function relayed(options, network = 'virtual', pc = {}) {
    const bed = await bedOf(
      {
        boards: { device: {}, gateway: { tasks: [{ run: 'relay', with: options }] }, pc },
        links: [{ serial: ['device/tty1', 'gateway/tty1'], baud: 1_000_000 }],
      },
      { network },
    );
    return { bed, device: bed.board('device'), pc: bed.board('pc') };
  }

  test.each(NETWORKS)('carries a TCP stream to a serial device and back (%s)', async (network) => {
    const { device, pc } = await relayed({ tcp: 2000 }, network);
    await startEcho(device);
    const sent = pattern(network === 'host' ? 3000 : 50_000);
    const received = await pc.exec(function* (sys) {
      const fd = yield* dial(sys, 'gateway', 2000);
      yield* sys.spawn(() => sys.write(fd, sent));
      return yield* readExactly(sys, fd, sent.length);
    });
    expect(received.equals(sent)).toBe(true);
  });

  test.each([
    ['listens', { tcp: 2000 }],
    ['connects', { tcp: 2000, to: 'pc' }],
  ])('that %s waits while the file table is full', async (_, options) => {
    const { bed, device, pc } = await relayed(options);
    await Promise.all([startEcho(device), bed.advance(10)]);
    const hogging = bed.board('gateway').exec(function* (sys) {
      while ((yield* codeOf(sys.dup(0))) === 'ok');
      yield* sys.sleep(1000);
      yield* sys.close(63);
    });
    const answer = pc.exec(function* (sys) {
      yield* sys.sleep(1);
      const fd = options.to ? yield* pickUp(sys, 2000) : yield* dial(sys, 'gateway', 2000);
      yield* sys.write(fd, 'x');
      return String(yield* sys.read(fd, 1));
    });
    expect(await Promise.all([hogging, answer])).toEqual([undefined, 'x']);
  });

  test('gives the port to the newest client, with no old input, and answers after its half-close', async () => {
    const { bed, device, pc } = await relayed({ tcp: 2000 });
    await onTty1(device, (sys, fd) => sys.write(fd, 'old'));
    await Promise.all([startEcho(device), bed.advance(10)]);
    const heard = await pc.exec(function* (sys) {
      const first = yield* dial(sys, 'gateway', 2000);
      const second = yield* dial(sys, 'gateway', 2000);
      yield* sys.write(second, 'new');
      yield* sys.shutdown(second, SHUT_WR);
      return [yield* readUntil(sys, first), yield* readUntil(sys, second)];
    });
    expect(heard).toEqual(['', 'new']);
  });

  test('connects to a late peer with what has waited, and again after its reboot', async () => {
    const { bed, device, pc } = await relayed({ tcp: 2000, to: 'pc' });
    function* acceptOne(sys) {
      const listener = yield* sys.socket(AF_INET, SOCK_STREAM);
      yield* sys.bind(listener, { port: 2000 });
      yield* sys.listen(listener, 1);
      const { fd } = yield* sys.accept(listener);
      yield* sys.write(fd, '?');
      return yield* readUntil(sys, fd, '?');
    }
    await onTty1(device, (sys, fd) => sys.write(fd, 'early'));
    await Promise.all([startEcho(device), bed.advance(1000)]);
    expect(await pc.exec(acceptOne)).toBe('early?');
    await bed.advance(1000);
    pc.reboot();
    expect(await pc.exec(acceptOne)).toBe('?');
  });

  test('answers the last sender of a datagram, in one datagram', async () => {
    const { device, pc } = await relayed({ udp: 2000 });
    await startEcho(device);
    function* ask(sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
      yield* sys.sendto(fd, ALL_BYTES, { address: 'gateway', port: 2000 });
      return yield* sys.recv(fd, 2000);
    }
    expect([await pc.exec(ask), await pc.exec(ask)]).toEqual([ALL_BYTES, ALL_BYTES]);
  });

  test('sends to a fixed peer from its local port, 1024 bytes at most', async () => {
    const { device, pc } = await relayed({ udp: 2000, to: 'pc', 'local-port': 3000 });
    const hearing = pc.exec(function* (sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
      yield* sys.bind(fd, { port: 2000 });
      return [yield* sys.recvfrom(fd, 2000), yield* sys.recvfrom(fd, 2000)];
    });
    await onTty1(device, (sys, fd) => sys.write(fd, pattern(1500)));
    expect((await hearing).map(({ data, from }) => [data.length, from.port])).toEqual([
      [1024, 3000],
      [476, 3000],
    ]);
  });

  test.each([
    [{}, 'needs either "udp" or "tcp"'],
    [{ udp: 1, tcp: 1 }, 'needs either "udp" or "tcp"'],
    [{ tcp: 1, 'local-port': 2 }, '"local-port" needs "udp" and "to"'],
  ])('refuses the options %o', async (options, message) => {
    await expect(relayed(options)).rejects.toThrow(message);
  });
});

describe('telnetd', () => {
  const OFFER = '\xff\xfb\x01\xff\xfb\x03';
  const AGREE = Buffer.of(255, 253, 1, 255, 253, 3);

  async function served(board = {}, network = 'virtual') {
    const bed = await bedOf(
      { boards: { hub: { tasks: [{ run: 'telnetd' }], ...board }, pc: {} } },
      { network },
    );
    const hub = bed.board('hub');
    const holdings = () =>
      hub.exec(function* (sys) {
        yield* sys.sleep(1);
        const { tasks, descriptors, memory } = yield* sys.inspect();
        return { tasks: tasks.length, descriptors, memory };
      });
    return { bed, hub, pc: bed.board('pc'), holdings };
  }

  function* logIn(sys) {
    const fd = yield* dial(sys, 'hub', 23);
    yield* readUntil(sys, fd, 'hub> ');
    return fd;
  }

  test.each(NETWORKS)('runs commands, and echoes for a client that agrees (%s)', async (network) => {
    const { pc } = await served({}, network);
    const output = await pc.exec(function* (sys) {
      const fd = yield* logIn(sys);
      yield* sys.write(fd, Buffer.concat([AGREE, Buffer.from('ls /dex\x7fv\r\0')]));
      return yield* readUntil(sys, fd, 'hub> ');
    });
    expect(output).toMatch(/^ls \/dex. .v\r\n[^]*tty0[^]*\r\nhub> $/);
  });

  test('runs all that a half-closed client sent, without echo, and then closes', async () => {
    const { bed, pc } = await served();
    const output = await pc.exec(function* (sys) {
      const fd = yield* dial(sys, 'hub', 23);
      yield* sys.write(fd, 'ls /dev\r\ntime');
      yield* sys.shutdown(fd, SHUT_WR);
      return yield* readUntil(sys, fd);
    });
    expect(output.startsWith(OFFER)).toBe(true);
    expect(output.match(/hub> /g)).toHaveLength(3);
    expect(output).toContain('tty0');
    expect(output).not.toContain('ls /dev');
    expect(bed.now()).toBeLessThan(100);
  });

  test.each([
    ['exits', (sys, fd) => sys.write(fd, 'exit\r\n')],
    ['closes', (sys, fd) => sys.close(fd)],
    [
      'closes in the middle of output',
      function* (sys, fd) {
        yield* sys.write(fd, 'help\r\n'.repeat(2000));
        yield* sys.close(fd);
      },
    ],
    ['reboots', (sys) => sys.spawn(() => sys.reboot())],
  ])('leaves nothing behind when the client %s', async (_, leave) => {
    const { bed, pc, holdings } = await served();
    const before = await holdings();
    const fd = await pc.exec(logIn);
    expect((await holdings()).tasks).toBe(before.tasks + 2);
    await pc.exec((sys) => leave(sys, fd));
    await bed.advance(30_000);
    expect(await holdings()).toEqual(before);
  });

  test.each(['shell', 'telnet'])('closes the connection when its task %s is killed', async (name) => {
    const { hub, pc, holdings } = await served();
    const before = await holdings();
    const fd = await pc.exec(logIn);
    await hub.exec(function* (sys) {
      yield* sys.kill((yield* sys.inspect()).tasks.find((task) => task.name === name).id);
    });
    expect(await pc.exec((sys) => readUntil(sys, fd))).toBe('');
    expect(await holdings()).toEqual(before);
  });

  test('turns a client away when descriptors run out, and serves the next once there is room', async () => {
    const { pc } = await served({ limits: { files: 9 } });
    const [refusal, welcome] = await pc.exec(function* (sys) {
      const first = yield* logIn(sys);
      const refusal = yield* readUntil(sys, yield* dial(sys, 'hub', 23));
      yield* sys.close(first);
      yield* sys.sleep(10);
      return [refusal, yield* readUntil(sys, yield* dial(sys, 'hub', 23), 'hub> ')];
    });
    expect(refusal).toContain('no room for another session: EMFILE');
    expect(welcome).toContain('hub> ');
  });

  test('does not keep a virtual run going, even with a client idling and a full table', async () => {
    const { bed, pc } = await served({ limits: { files: 7 } });
    const events = record(bed);
    await pc.exec(logIn);
    await expect(bed.waitFor(() => false)).rejects.toThrow('can never finish');
    expect(events.length).toBeLessThan(1000);
  });
});
