import {
  AF_INET,
  AF_UNIX,
  IP_PKTINFO,
  IPPROTO_IP,
  IPPROTO_TCP,
  SO_TIMESTAMP,
  SOCK_DGRAM,
} from 'qplus-testbed';
import { SOCK_STREAM, SOL_SOCKET, TCP_INFO, TCP_SYNCNT, TIOCOUTQ } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { attempt, boot, lastWake, run, start } from '../../support/kernel.js';
import { udp } from '../../support/observe.js';

// What these do in C is compared with Linux in fixtures/c/like-linux/messages.c.

const pair = (link) => boot({}, { boards: { b: {} }, links: [{ between: ['a', 'b'], ...link }] });

test('a named AF_UNIX socket takes a connection, which carries a descriptor', async () => {
  const { exec, events } = await boot();
  await exec(function* (sys) {
    const [listener, client] = [
      yield* sys.socket(AF_UNIX, SOCK_STREAM),
      yield* sys.socket(AF_UNIX, SOCK_STREAM),
    ];
    expect(yield* attempt(sys.connect(client, '/run/control'))).toBe('ENOENT');
    yield* sys.bind(listener, '/run/control');
    yield* sys.listen(listener, 1);
    yield* start(sys, () => sys.select({ read: [listener] }));
    yield* sys.connect(client, '/run/control');
    const [reader, writer] = yield* sys.pipe();
    yield* sys.sendmsg(client, 'take', { fds: [writer] });
    yield* sys.close(writer);
    const { data, fds } = yield* sys.recvmsg((yield* sys.accept(listener)).fd, 16);
    yield* sys.write(fds[0], data);
    expect(String(yield* sys.read(reader, 16))).toBe('take');
  });
  expect(lastWake(events)).toEqual(['select.wake', 'syscall connect']);
});

test("a socket's name stays until it is removed, and an endpoint is no name", () =>
  run(function* (sys) {
    const [first, second] = [yield* sys.socket(AF_UNIX, SOCK_DGRAM), yield* sys.socket(AF_UNIX, SOCK_DGRAM)];
    yield* sys.bind(first, '/flash/log.sock');
    yield* sys.close(first);
    expect(yield* attempt(sys.sendto(second, 'x', '/flash/log.sock'))).toBe('ECONNREFUSED');
    expect(yield* attempt(sys.bind(second, '/flash/log.sock'))).toBe('EADDRINUSE');
    yield* sys.remove('/flash/log.sock');
    yield* sys.bind(second, '/flash/log.sock');
    expect(yield* attempt(sys.bind(yield* sys.socket(AF_INET, SOCK_DGRAM), '/run/x'))).toBe('EINVAL');
  }));

test('a datagram tells where it was sent to, when it came and how long it was', async () => {
  const { bed, exec } = await pair({ delay: '5ms' });
  const received = exec(function* (sys) {
    const [fd, began] = [yield* udp(sys, 7), sys.date()];
    yield* sys.setsockopt(fd, IPPROTO_IP, IP_PKTINFO, 1);
    yield* sys.setsockopt(fd, SOL_SOCKET, SO_TIMESTAMP, 1);
    yield* sys.sleep(50);
    const { data, length, to, date } = yield* sys.recvmsg(fd, 2);
    return [String(data), length, to, Math.round(date - began)];
  });
  await bed.board('b').exec(function* (sys) {
    yield* sys.sendto(yield* udp(sys, 9), 'hello', { address: 'a', port: 7 });
  });
  expect(await received).toEqual(['he', 5, bed.board('a').address, 5]);
});

test('TCP_INFO and TIOCOUTQ follow what is on its way', async () => {
  const { bed, exec } = await pair({ delay: '20ms' });
  await bed.board('b').exec(function* (sys) {
    const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
    yield* sys.bind(fd, { port: 9 });
    yield* sys.listen(fd, 1);
  });
  await exec(function* (sys) {
    const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
    yield* sys.connect(fd, { address: 'b', port: 9 });
    yield* sys.write(fd, 'hello');
    for (const [bytes, unacknowledged] of [
      [5, 1],
      [0, 0],
    ]) {
      expect(yield* sys.ioctl(fd, TIOCOUTQ)).toBe(bytes);
      expect(yield* sys.getsockopt(fd, IPPROTO_TCP, TCP_INFO)).toMatchObject({
        state: 'established',
        roundTrip: expect.closeTo(40, -1),
        unacknowledged,
      });
      yield* sys.sleep(100);
    }
  });
});

test('TCP_SYNCNT bounds a connect that gets no answer', async () => {
  const { exec } = await pair({ loss: '100%' });
  await exec(function* (sys) {
    const [fd, began] = [yield* sys.socket(AF_INET, SOCK_STREAM), sys.now()];
    yield* sys.setsockopt(fd, IPPROTO_TCP, TCP_SYNCNT, 2);
    expect(yield* attempt(sys.connect(fd, { address: 'b', port: 9 }))).toBe('ETIMEDOUT');
    expect(sys.now() - began).toBeCloseTo(1000 + 2000 + 4000, -3);
  });
});
