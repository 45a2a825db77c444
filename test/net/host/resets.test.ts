import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import * as q from 'qplus-testbed';
import { describe, expect, onTestFinished, test } from 'vitest';
import { bedOf, codeOf } from '../../support/beds.js';
import { tcpClient, tcpServer } from '../../support/host.js';
import { connectTo, listenOn, pattern } from '../../support/sockets.js';

// The peers share the testbed's event loop, so what they do in one turn has all happened before the testbed looks.

/** Not strict, since some tasks drive the peer. */
async function hostBoard(links = []) {
  const bed = await bedOf(
    { strict: false, boards: { a: { expose: [{ tcp: 7 }] } }, links },
    { network: 'host' },
  );
  return { bed, a: bed.board('a') };
}

/** All that `fd` gives, and how it ends. */
function* readAll(sys, fd) {
  const parts = [];
  const end = yield* codeOf(
    (function* () {
      for (let data; (data = yield* sys.recv(fd, 65_536)).length > 0;) parts.push(data);
    })(),
  );
  return { data: Buffer.concat(parts), end };
}

const PARTIAL = Buffer.from('partial');

function abortAfter(peer, data) {
  peer.write(data);
  peer.resetAndDestroy();
}

async function accepted(a) {
  const listener = await a.exec((sys) => listenOn(sys, 7));
  const [{ fd }, peer] = await Promise.all([
    a.exec((sys) => sys.accept(listener)),
    tcpClient(a.endpoint('tcp', 7)),
  ]);
  return { fd, peer };
}

async function dialled(a) {
  let admit;
  const admitted = new Promise((resolve) => (admit = resolve));
  const port = await tcpServer(admit);
  return { fd: await a.exec((sys) => connectTo(sys, 'host', port)), peer: await admitted };
}

// Windows itself discards the data before a reset.
describe.skipIf(process.platform === 'win32').each([
  ['a client', accepted],
  ['a server', dialled],
])('%s outside', (_, join) => {
  async function connected() {
    const { bed, a } = await hostBoard();
    const { fd, peer } = await join(a);
    return { bed, a, fd, peer, read: () => a.exec((sys) => readAll(sys, fd)) };
  }

  test('that sends and resets gives its data and then ECONNRESET', async () => {
    const { peer, read } = await connected();
    abortAfter(peer, PARTIAL);
    expect(await read()).toEqual({ data: PARTIAL, end: 'ECONNRESET' });
  });

  // After a full read the testbed reads on by itself, and may be the one who is told of the reset.
  test.each([65_536, 70_000])('does so too for %i bytes', async (size) => {
    const { peer, read } = await connected();
    abortAfter(peer, pattern(size));
    const { data, end } = await read();
    expect([data.length > 0, data.equals(pattern(data.length)), end]).toEqual([true, true, 'ECONNRESET']);
  });

  test("does so too after the board's shutdown", async () => {
    const { a, fd, peer, read } = await connected();
    await Promise.all([a.exec((sys) => sys.shutdown(fd, q.SHUT_WR)), once(peer.resume(), 'end')]);
    abortAfter(peer, PARTIAL);
    expect(await read()).toEqual({ data: PARTIAL, end: 'ECONNRESET' });
  });

  test("does so too while the board's writes are held up", async () => {
    const { a, fd, peer, read } = await connected();
    await a.exec(function* (sys) {
      yield* sys.setsockopt(fd, q.SOL_SOCKET, q.SO_SNDTIMEO, 100);
      while ((yield* codeOf(sys.send(fd, Buffer.alloc(1_000_000)))) === 'ok');
    });
    abortAfter(peer, PARTIAL);
    expect(await read()).toEqual({ data: PARTIAL, end: 'ECONNRESET' });
  });

  /** Has the board write right after `act`, before the testbed has read what that sent. */
  async function writeAfter(a, fd, act) {
    await a.exec(function* (sys) {
      act();
      yield* sys.send(fd, 'x');
    });
  }

  test("does so too if the board's write is first to meet the reset", async () => {
    const { a, fd, peer, read } = await connected();
    await writeAfter(a, fd, () => abortAfter(peer, PARTIAL));
    expect(await read()).toEqual({ data: PARTIAL, end: 'ECONNRESET' });
  });

  test.each([100_000, 300_000, 1_000_000])(
    'that sends %i bytes to a board that is not reading, and resets, gives their start and no clean end',
    async (size) => {
      const { bed, peer, read } = await connected();
      peer.write(pattern(size - 1));
      await bed.advance(100);
      abortAfter(peer, pattern(1, size - 1));
      await bed.advance(20);
      const { data, end } = await read();
      expect(data.length).toBeGreaterThanOrEqual(81_920);
      expect([data.equals(pattern(data.length)), end]).toEqual([true, 'ECONNRESET']);
    },
  );

  test("that has closed gives a clean end, also once the board's writes have drawn a reset", async () => {
    const { a, fd, peer, read } = await connected();
    peer.write(PARTIAL);
    await once(peer.destroy(), 'close');
    const failure = await a.exec(function* (sys) {
      let code = 'ok';
      for (let tries = 0; tries < 1000 && code === 'ok'; tries++) {
        code = yield* codeOf(sys.send(fd, 'x'));
        yield* sys.sleep(2);
      }
      return code;
    });
    expect([failure, await read()]).toEqual(['EPIPE', { data: PARTIAL, end: 'ok' }]);
  });
});

/** Runs `code` with `net` in a thread, which can act while this one is held. Gives its first message. */
async function inThread(code, workerData) {
  const prelude = `const net = require('node:net'), { parentPort, workerData } = require('node:worker_threads');
    const done = () => { Atomics.store(workerData, 0, 1); Atomics.notify(workerData, 0); };`;
  const worker = new Worker(prelude + code, { eval: true, workerData });
  onTestFinished(async () => void (await worker.terminate()));
  return (await once(worker, 'message'))[0];
}

describe.runIf(process.platform === 'linux')('a peer that is gone before the handshake is over', () => {
  const SLOW = [{ between: ['a', 'host'], delay: 100 }];

  test('is still accepted, with its data', async () => {
    const { bed, a } = await hostBoard(SLOW);
    const listener = await a.exec((sys) => listenOn(sys, 7));
    const [peer] = await Promise.all([
      tcpClient(a.endpoint('tcp', 7)),
      bed.waitFor(({ type }) => type === 'net.send'),
    ]);
    abortAfter(peer, PARTIAL);
    const result = await a.exec(function* (sys) {
      yield* sys.setsockopt(listener, q.SOL_SOCKET, q.SO_RCVTIMEO, 3000);
      return yield* readAll(sys, (yield* sys.accept(listener)).fd);
    });
    expect(result).toEqual({ data: PARTIAL, end: 'ECONNRESET' });
  });

  test('is still connected to, with its data', async () => {
    const { a } = await hostBoard(SLOW);
    const port = await tcpServer((peer) => abortAfter(peer, PARTIAL));
    const result = await a.exec(function* (sys) {
      return yield* readAll(sys, yield* connectTo(sys, 'host', port));
    });
    expect(result).toEqual({ data: PARTIAL, end: 'ECONNRESET' });
  });

  test.each([
    ['a reset', 'peer.resetAndDestroy().on("close", done)', 'ECONNRESET'],
    ['a FIN and a reset', 'peer.end(() => peer.resetAndDestroy().on("close", done))', 'ok'],
  ])('has not refused, if its data and %s come before the testbed looks', async (_, leave, end) => {
    const { bed, a } = await hostBoard(SLOW);
    const isDone = new Int32Array(new SharedArrayBuffer(4));
    const port = await inThread(
      `const server = net.createServer((peer) => peer.write('partial', () => ${leave}));
      server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));`,
      isDone,
    );
    // Node makes the host's connect on the tick after the SYN has arrived.
    bed.events$.subscribe(({ type, kind }) => {
      if (type === 'net.deliver' && kind === 'syn')
        process.nextTick(() => process.nextTick(() => Atomics.wait(isDone, 0, 0, 10_000)));
    });
    const result = await a.exec(function* (sys) {
      return yield* readAll(sys, yield* connectTo(sys, 'host', port));
    });
    expect(result).toEqual({ data: PARTIAL, end });
  });
});
