import { O_RDWR } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { explained } from '../support/observe.js';

const [REQUEST, REPLY] = [Buffer.of(1, 4, 0, 0, 0, 8), Buffer.of(1, 4, 2, 0, 0xe7)];

function* open(sys) {
  const fd = yield* sys.open('/dev/tty1', O_RDWR);
  yield* sys.tcsetattr(fd, { mode: 'raw', echo: false });
  return fd;
}

/** Reads until the line has been silent for 5 ms. */
function* readFrame(sys, fd, timeout) {
  while ((yield* sys.select({ read: [fd], timeout })).read.length > 0) {
    yield* sys.read(fd, 99);
    timeout = 5;
  }
}

function* slave(sys) {
  const fd = yield* open(sys);
  yield* readFrame(sys, fd);
  yield* sys.write(fd, REPLY);
}

const asking = (...writes) =>
  function* master(sys) {
    const fd = yield* open(sys);
    yield* sys.sleep(100);
    for (const write of writes) yield* typeof write === 'number' ? sys.sleep(write) : sys.write(fd, write);
    yield* readFrame(sys, fd, 50);
  };

const onBus = (master, rest = {}) =>
  explained({
    boards: { a: { tasks: [{ run: master }] }, b: { tasks: [{ run: slave }] } },
    links: [{ bus: ['a/tty1', 'b/tty1'], baud: 10_000, echo: rest.echo }],
    ...rest.topology,
  });

describe('serial bytes', () => {
  it('are told as a frame, with how much of it has arrived', async () => {
    const { ask } = await onBus(asking(REQUEST));
    expect(await ask({ board: 'b', at: 102 })).toMatch(
      /tty1 starts to send a frame of 6 bytes <01 04 00 00 00 08>\n +↓ 2 ms on the serial line\n.*received 2 of the frame's 6 bytes/,
    );
    expect(await ask({ board: 'b', at: 106 })).toContain('tty1 has received the whole frame of 6 bytes');
  });

  it('are one frame if several writes follow each other, and two after a silence', async () => {
    expect(await (await onBus(asking('ab', 'cd'))).ask({ board: 'b', at: 104 })).toContain(
      'goes on with a frame of 4 bytes, from byte 3 “cd”',
    );
    expect(await (await onBus(asking('ab', 6, 'cde'))).ask({ board: 'b', at: 109 })).toContain(
      'starts to send a frame of 3 bytes “cde”',
    );
  });

  it('have no content unless payloads are kept', async () => {
    const { ask } = await onBus(asking(REQUEST), { topology: { payloads: false } });
    expect(await ask({ board: 'b', at: 106 })).toContain('starts to send a frame of 6 bytes\n');
  });

  it('are no whole frame if the trace ends within them', async () => {
    const { ask } = await onBus(asking(REQUEST), { topology: { duration: 103 } });
    expect(await ask({ board: 'b', at: 102 })).toContain('a frame of at least 4 bytes');
  });
});

it.each([undefined, 'b/tty1'])('a reply leads back to its request (echo: %s)', async (echo) => {
  const { ask } = await onBus(asking(REQUEST), { echo });
  expect(await ask({ board: 'a', at: 116 })).toMatch(
    /a frame of 5 bytes <01 04 02 00 e7>[^]*Before that, b\/tty1 had received a frame of 6 bytes <01 04 00 00 00 08> at 0.106 s, which a\/master had written at 0.1 s/,
  );
});

it('a timeout names the request that got no reply', async () => {
  const { ask } = await onBus(asking(REQUEST), { topology: { scenario: [{ at: 50, 'power-off': 'b' }] } });
  expect(await ask({ board: 'a', at: 150 })).toContain(
    'nothing came after it had sent a frame of 6 bytes <01 04 00 00 00 08> at 0.1 s',
  );
});
