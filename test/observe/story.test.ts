import { F_SETFL, MEMERASE, O_NONBLOCK, O_RDWR, SO_RCVBUF, SOL_SOCKET } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { EventLog, Storyteller } from '../../src/observe/story/story.js';
import { bedOf } from '../support/beds.js';
import { connection, headerOf, listener, observed, udp } from '../support/observe.js';

const TO_A = { address: 'a', port: 7 };
const TO_B = { address: 'b', port: 9 };

function* greet(sys) {
  yield* sys.sendto(yield* udp(sys, 9), 'hi', TO_A);
}

function* awaitDatagram(sys, { timeout = null } = {}) {
  yield* sys.select({ read: [yield* udp(sys, 7)], timeout });
}

function* ask(sys) {
  const fd = yield* udp(sys, 7);
  yield* sys.sendto(fd, 'hi', TO_B);
  yield* sys.select({ read: [fd], timeout: 50 });
}

const hog = (sys, name, priority, delay, span) =>
  sys.spawn(
    function* () {
      yield* sys.sleep(delay);
      yield* sys.compute(span);
    },
    { name, priority },
  );

describe('the story of a wake-up', () => {
  it('names the descriptor, the sender and its call', async () => {
    const { story } = await (await observed()).tell(awaitDatagram, greet);
    expect(story.headline).toBe(
      'a/waiter woke at 0.005 s: fd 3 (udp port 7) is readable, 5 ms after b/sender called sendto',
    );
    expect(story.chains[0].hops.map(({ sentence }) => sentence)).toEqual([
      'task sender calls sendto on fd 3 (udp port 9)',
      'a UDP datagram of 2 bytes leaves for a:7',
      'it arrives from b:9',
      'the network interrupt fires',
      'task waiter returns from select',
    ]);
  });

  it('says behind which tasks it waited for the CPU', async () => {
    const { spent } = await (
      await observed()
    ).tell(function* (sys) {
      yield* hog(sys, 'video', 10, 4, 3);
      yield* hog(sys, 'audio', 20, 4, 1.5);
      yield* awaitDatagram(sys);
    }, greet);
    expect(spent).toEqual([
      '5 on the wire',
      '2 waiting for the CPU behind task video',
      '1.5 waiting for the CPU behind task audio',
    ]);
  });

  it('tells a suspended task from one that waits for the CPU', async () => {
    const { bed, events, teller } = await observed();
    const boss = function* (sys) {
      const task = yield* sys.spawn(awaitDatagram, { priority: 1 });
      yield* sys.suspend(task);
      yield* sys.compute(9);
      yield* sys.resume(task);
    };
    await Promise.all([bed.board('a').exec(boss), bed.board('b').exec(greet)]);
    const { chains } = teller.ofWake(events.find(({ type }) => type === 'select.wake'));
    expect(chains[0].hops.at(-1).spent).toMatchObject([{ on: 'suspended', time: 4 }]);
  });

  it('says what the task did while the data lay unread', async () => {
    const { spent } = await (
      await observed()
    ).tell(function* (sys) {
      const fd = yield* udp(sys, 7);
      yield* sys.sleep(12);
      yield* sys.select({ read: [fd] });
    }, greet);
    expect(spent).toEqual(['5 on the wire', '7 unread in a buffer, while task waiter was in sleep']);
  });

  it("tells the link's queue from the wire", async () => {
    const { spent } = await (
      await observed({ link: { rate: 1e6 } })
    ).tell(awaitDatagram, function* (sys) {
      const fd = yield* udp(sys, 9);
      yield* sys.sendto(fd, Buffer.alloc(1000), { address: 'a', port: 8 });
      yield* sys.sendto(fd, Buffer.alloc(125), TO_A);
    });
    expect(spent).toEqual(["8.224 in the link's queue, behind other packets", '6.224 on the wire']);
  });

  it('shows a stream stalled by a cut', async () => {
    const { tell } = await observed({
      scenario: [
        { at: 20, cut: ['a', 'b'] },
        { at: 100, heal: ['a', 'b'] },
      ],
    });
    const { spent } = await tell(
      function* (sys) {
        yield* sys.select({ read: [(yield* sys.accept(yield* listener(sys, 7))).fd] });
      },
      function* (sys) {
        const fd = yield* connection(sys, 'a', 7);
        yield* sys.sleep(20);
        yield* sys.send(fd, 'hi');
      },
    );
    expect(spent).toEqual([
      '70 until the link was healed',
      '144 more, since TCP notices a heal only at its next try',
      '5 on the wire',
    ]);
  });

  it('has a chain for each ready descriptor', async () => {
    const { story } = await (
      await observed()
    ).tell(function* (sys) {
      const [socket, tty] = [yield* udp(sys, 7), yield* sys.open('/dev/tty1', O_RDWR)];
      yield* sys.sleep(10);
      yield* sys.select({ read: [socket], write: [tty] });
    }, greet);
    expect(story.chains.map(({ title, hops }) => [title, hops[0].board])).toEqual([
      ['fd 3 (udp port 7) is readable', 'b'],
      ['fd 4 (/dev/tty1) is writable', 'a'],
    ]);
  });

  it('points to the wake-up that the sender was serving', async () => {
    const { story } = await (
      await observed()
    ).tell(ask, function* (sys) {
      const fd = yield* udp(sys, 9);
      yield* sys.select({ read: [fd] });
      yield* sys.sendto(fd, 'ok', TO_A);
    });
    expect(story.chains[0].prelude.sentence).toBe(
      'b/sender had itself woken at 0.005 s for fd 3 (udp port 9), 5 ms after a/waiter called sendto',
    );
  });
});

describe('the story of a timeout says', () => {
  const REQUEST = 'a UDP datagram of 2 bytes sent to b:9 at 0 s';
  const impatient = (sys) => awaitDatagram(sys, { timeout: 3 });

  it.each([
    ['that nothing came', {}, impatient, undefined, ['nothing has come to it']],
    [
      'that the datagram was lost, and how lossy the link is',
      { link: { loss: 1 } },
      impatient,
      greet,
      ['at 0 s a UDP datagram of 2 bytes from b:9 was lost on the link, which loses 100%'],
    ],
    [
      'that the datagram came too late',
      {},
      impatient,
      greet,
      ['nothing has come to it', 'a UDP datagram of 2 bytes left b at 0 s, and was still on its way'],
    ],
    [
      'that the request was lost',
      { link: { loss: 1 } },
      ask,
      undefined,
      [`${REQUEST} was lost on the link, which loses 100%`],
    ],
    ['that nobody listened', {}, ask, undefined, [`${REQUEST} was dropped: no socket had that port`]],
    [
      'that the peer did not answer',
      {},
      ask,
      (sys) => udp(sys, 9),
      [`${REQUEST} arrived, but b sent nothing back`],
    ],
    [
      'that the peer was powered off',
      { scenario: [{ at: 1, 'power-off': 'b' }] },
      ask,
      undefined,
      ['b has been powered off since 0.001 s', `${REQUEST} was dropped: the receiver was powered off`],
    ],
    [
      'that the link was cut',
      { scenario: [{ at: 1, cut: ['b', 'a'] }] },
      ask,
      undefined,
      ['the link to b has been cut since 0.001 s', `${REQUEST} was dropped: the link was cut`],
    ],
  ])('%s', async (_, options, waiter, sender, missing) => {
    expect((await (await observed(options)).tell(waiter, sender)).missing).toEqual(missing);
  });

  it('that a report went missing, even if another descriptor woke the task since', async () => {
    const { tell } = await observed({
      link: { loss: 1 },
      scenario: [{ at: 5, type: 'x\n', into: 'a/tty0' }],
    });
    const { story } = await tell(function* (sys) {
      const fd = yield* udp(sys, 7);
      while ((yield* sys.select({ read: [fd, 0], timeout: 50 })).read.length) yield* sys.read(0, 64);
    }, greet);
    expect(story.missing).toMatchObject([
      { fd: 3, isFault: true, sentence: expect.stringContaining('from b:9 was lost on the link') },
      { fd: 0, isFault: false },
    ]);
  });

  it('that the sender has the wrong port', async () => {
    const { missing } = await (
      await observed()
    ).tell(function* (sys) {
      yield* sys.select({ read: [yield* udp(sys, 8)], timeout: 50 });
    }, greet);
    expect(missing).toEqual(['nothing has come to it', 'b:9 did send to port 7, which no socket has']);
  });

  it("that the peer's buffer was full", async () => {
    const { missing } = await (
      await observed()
    ).tell(
      function* (sys) {
        const fd = yield* udp(sys, 7);
        for (let n = 0; n < 20; n++) yield* sys.sendto(fd, Buffer.alloc(1000), TO_B);
        yield* sys.select({ read: [fd], timeout: 50 });
      },
      function* (sys) {
        yield* sys.setsockopt(yield* udp(sys, 9), SOL_SOCKET, SO_RCVBUF, 2048);
      },
    );
    expect(missing).toEqual([expect.stringContaining("was dropped: the receiver's buffer was full")]);
  });

  it("that a stream's reader has fallen behind", async () => {
    const { missing } = await (
      await observed()
    ).tell(
      function* (sys) {
        const fd = yield* connection(sys, 'b', 9);
        yield* sys.fcntl(fd, F_SETFL, O_NONBLOCK);
        while ((yield* sys.select({ write: [fd], timeout: 100 })).write.length)
          yield* sys.send(fd, Buffer.alloc(65536));
      },
      (sys) => listener(sys, 9),
    );
    expect(missing).toEqual(['its buffer is full: b:9 has not read enough']);
  });

  it.each([
    [
      'that the far end of the cable is silent',
      [],
      false,
      ['nothing came from b/tty1, which has sent nothing'],
    ],
    [
      'that the cable was unplugged',
      [{ at: 1, cut: ['b/tty1', 'a/tty1'] }],
      true,
      ['2 bytes were lost: the cable was unplugged', 'the cable to b/tty1 has been unplugged since 0.001 s'],
    ],
  ])('%s', async (_, scenario, writes, expected) => {
    const { missing } = await (
      await observed({ scenario })
    ).tell(
      function* (sys) {
        yield* sys.select({ read: [yield* sys.open('/dev/tty1', O_RDWR)], timeout: 50 });
      },
      function* (sys) {
        yield* sys.sleep(5);
        if (writes) yield* sys.write(yield* sys.open('/dev/tty1', O_RDWR), 'hi');
      },
    );
    expect(missing).toEqual(expected);
  });

  it('that the flash chip is erasing, and that a pipe is empty', async () => {
    const { missing } = await (
      await observed()
    ).tell(function* (sys) {
      const fd = yield* sys.open('/dev/mtd0', O_RDWR | O_NONBLOCK);
      yield* sys.ioctl(fd, MEMERASE, { start: 0, length: 131072 });
      yield* sys.select({ read: [fd, (yield* sys.pipe())[0]], timeout: 50 });
    });
    expect(missing).toEqual([
      'the flash chip is busy: it began to erase 131072 bytes at 0 s',
      'the other end is open, but has written nothing that can be read',
    ]);
  });
});

describe('a story of TCP', () => {
  const scenario = [
    { at: 50, cut: ['b', 'a'], 'one-way': true },
    { at: 8000, heal: ['a', 'b'] },
  ];
  const awaitData = (timeout) =>
    function* (sys) {
      const { fd } = yield* sys.accept(yield* listener(sys, 80));
      yield* sys.select({ read: [fd], timeout });
    };
  function* sendLate(sys) {
    const fd = yield* connection(sys, 'a', 80);
    yield* sys.sleep(90);
    yield* sys.send(fd, 'hi');
  }

  it('parts what a cut cost from what the backing off did', async () => {
    const { story, spent } = await (await observed({ scenario })).tell(awaitData(null), sendLate);
    expect(spent).toEqual([
      '7900 until the link was healed',
      '5994 more, since TCP notices a heal only at its next try',
      '5 on the wire',
    ]);
    expect(story.chains[0].hops[2].sentence).toBe(
      'the last of 7 tries was dropped (the link was cut); TCP waited 6.912 s for the next retransmission',
    );
  });

  it.each([
    [1000, /^the link from b has been cut in that direction since 0.05 s\n.*TCP has not sent it again yet$/],
    [9000, /^at 7.082 s TCP data .* has not sent it again yet, though the link was healed at 8 s$/],
  ])('says why nothing came within %i ms', async (timeout, expected) => {
    const { missing } = await (await observed({ scenario })).tell(awaitData(timeout), sendLate);
    expect(missing.join('\n')).toMatch(expected);
  });

  const deaf = (at) => [{ ...scenario[0], at, cut: ['a', 'b'] }, scenario[1]];

  function* awaitMore(sys) {
    const { fd } = yield* sys.accept(yield* listener(sys, 80));
    yield* sys.recv(fd, 9);
    yield* sys.select({ read: [fd], timeout: 9000 });
  }

  it('blames a lost acknowledgement, and takes no repeat for new data', async () => {
    const { missing } = await (await observed({ scenario: deaf(50) })).tell(awaitMore, sendLate);
    expect(missing.join('\n')).toMatch(
      /^at 7\S+ s a TCP acknowledgement for b:\d+ was dropped: the link was cut; TCP on b has not tried again yet, though the link was healed at 8 s$/,
    );
  });

  it('says of a repeat whose acknowledgement got through only that it came', async () => {
    const brief = [deaf(50)[0], { at: 200, heal: ['a', 'b'] }];
    const { missing } = await (await observed({ scenario: brief })).tell(awaitMore, sendLate);
    expect(missing.join('\n')).toMatch(/^TCP data \(2 bytes\) came from b:\d+ .*, but did not end the wait$/);
  });

  it('blames a lost acceptance for a listener that has nothing to accept', async () => {
    function* awaitCaller(sys) {
      yield* sys.select({ read: [yield* listener(sys, 80)], timeout: 500 });
    }
    const { missing } = await (await observed({ scenario: deaf(0) })).tell(awaitCaller, sendLate);
    expect(missing.at(-1)).toMatch(/a TCP connection acceptance for b:\d+ was dropped: the link was cut/);
  });

  it('names the task that took the data', async () => {
    function* share(sys) {
      const { fd } = yield* sys.accept(yield* listener(sys, 80));
      function* rival() {
        yield* sys.recv(fd, 9);
      }
      yield* sys.spawn(rival, { priority: 1 });
      yield* sys.select({ read: [fd], timeout: 500 });
    }
    const { missing } = await (await observed()).tell(share, sendLate);
    expect(missing.join('\n')).toMatch(/^TCP data \(2 bytes\) came .*, but task rival took it$/);
  });
});

describe('a link that was set', () => {
  it('is described where time was spent on it', async () => {
    const scenario = [{ at: 0, set: ['b', 'a'], 'one-way': true, delay: 30 }];
    const { spent } = await (
      await observed({ scenario })
    ).tell(awaitDatagram, function* (sys) {
      yield* sys.sleep(1);
      yield* greet(sys);
    });
    expect(spent).toEqual(['30 on the wire (in this direction since 0 s: 30 ms)']);
  });

  it('is not blamed if it was mended', async () => {
    const scenario = [{ at: 0, set: ['a', 'b'], loss: 0, delay: 1 }];
    const { story } = await (await observed({ scenario })).tell((sys) => awaitDatagram(sys, { timeout: 5 }));
    expect(story.missing).toMatchObject([{ isFault: false }]);
  });

  it('is blamed for a loss, by what it loses now', async () => {
    const scenario = [{ at: 0, set: ['a', 'b'], loss: '100%' }];
    const { missing } = await (
      await observed({ scenario })
    ).tell(function* (sys) {
      yield* sys.sleep(1);
      yield* ask(sys);
    });
    expect(missing).toEqual([
      'the link to b has had loss 100% since 0 s',
      'a UDP datagram of 2 bytes sent to b:9 at 0.001 s was lost on the link, which loses 100%',
    ]);
  });
});

describe('a story on a bus', () => {
  async function told(scenario, at) {
    const ports = ['a/tty1', 'b/tty1', 'c/tty1'];
    const bed = await bedOf({
      boards: { a: {}, b: {}, c: {} },
      links: [{ bus: ports, baud: 9600 }],
      scenario,
    });
    const log = new EventLog();
    const wakes = [];
    bed.events$.subscribe((event) => (log.add(event), event.type === 'select.wake' && wakes.push(event)));
    const talk = (text) =>
      function* (sys) {
        const fd = yield* sys.open('/dev/tty1', O_RDWR);
        yield* sys.sleep(1);
        yield* sys.write(fd, text);
        yield* sys.select({ read: [fd], timeout: 50 });
      };
    await Promise.all(
      bed.boards.map((board, index) => board.exec(talk(['hello there', 'hello there', ''][index]))),
    );
    const teller = new Storyteller(headerOf(['a', 'b', 'c'], { buses: [ports] }), log);
    return teller.ofWake(wakes.find(({ board }) => board === at));
  }

  it('says that a byte collided', async () => {
    const { chains } = await told([], 'c');
    expect(chains[0].hops.map(({ sentence }) => sentence)).toContain(
      'a byte collides on the bus with one of b/tty1',
    );
  });

  it('tells a sender of its collision, and of a station that is unplugged', async () => {
    const { missing } = await told([{ at: 20, cut: 'c/tty1' }], 'a');
    expect(missing.map(({ sentence }) => sentence).slice(-2)).toEqual([
      expect.stringMatching(/^what it sent at 0\.012\d* s collided with what b\/tty1 did$/),
      'c/tty1 has been unplugged from the bus since 0.02 s',
    ]);
  });
});
