import { AF_INET, IPPROTO_TCP, SO_KEEPALIVE, SOCK_STREAM, SOL_SOCKET, TCP_KEEPIDLE } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { bedOf, codeOf, NETWORKS, record } from '../../support/beds.js';
import { udp } from '../../support/observe.js';

async function behindNat(network, nat) {
  const links = [{ between: ['meter', 'cloud'], nat }];
  const bed = await bedOf({ boards: { meter: {}, cloud: {} }, links }, { network });
  return { bed, meter: bed.board('meter'), cloud: bed.board('cloud'), events: record(bed) };
}

async function connected(network, nat, prepare = function* () {}) {
  const rig = await behindNat(network, nat);
  const [far, near] = await Promise.all([
    rig.cloud.exec(function* (sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
      yield* sys.bind(fd, { port: 7 });
      yield* sys.listen(fd, 1);
      return (yield* sys.accept(fd)).fd;
    }),
    rig.meter.exec(function* (sys) {
      const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
      yield* prepare(sys, fd);
      yield* sys.connect(fd, { address: 'cloud', port: 7 });
      return fd;
    }),
  ]);
  return { ...rig, near, far };
}

const hears = (board, fd) =>
  board.exec(function* (sys) {
    const { read } = yield* sys.select({ read: [fd], timeout: 50 });
    return read.length > 0 ? yield* codeOf(sys.recv(fd, 99)) : 'nothing';
  });

describe.each(NETWORKS)('a NAT (%s)', (network) => {
  test('lets datagrams in only on a flow that the inside has used lately', async () => {
    const { bed, meter, cloud, events } = await behindNat(network, 400);
    const [near, far] = await Promise.all([meter, cloud].map((board) => board.exec((sys) => udp(sys, 7))));
    const inbound = async () => {
      await cloud.exec((sys) => sys.sendto(far, 'x', { address: 'meter', port: 7 }));
      return hears(meter, near);
    };
    expect(await inbound()).toBe('nothing');
    await meter.exec((sys) => sys.sendto(near, 'x', { address: 'cloud', port: 7 }));
    expect([await hears(cloud, far), await inbound()]).toEqual(['ok', 'ok']);
    await bed.advance(400);
    expect(await inbound()).toBe('nothing');
    expect(events.filter(({ type }) => type === 'net.drop').map(({ reason }) => reason)).toEqual([
      'nat',
      'nat',
    ]);
  });

  test('that has forgotten a connection drops what comes in, and resets what goes out', async () => {
    const { meter, cloud, near, far } = await connected(network, '1h');
    meter.expireNat();
    await cloud.exec((sys) => sys.send(far, 'x'));
    expect(await hears(meter, near)).toBe('nothing');
    await meter.exec((sys) => sys.send(near, 'x'));
    expect([await hears(meter, near), await hears(cloud, far)]).toEqual(['ECONNRESET', 'nothing']);
  });
});

test.each([
  [30, 'ok'],
  [7200, 'nothing'],
])('with keep-alives every %i s, a NAT of 60 s lets in %s after ten idle minutes', async (idle, outcome) => {
  const { bed, meter, cloud, near, far } = await connected('virtual', '60s', function* (sys, fd) {
    yield* sys.setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    yield* sys.setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, idle * 1000);
  });
  await bed.advance(600_000);
  await cloud.exec((sys) => sys.send(far, 'x'));
  expect(await hears(meter, near)).toBe(outcome);
});
