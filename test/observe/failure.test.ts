import { readFileSync } from 'node:fs';
import { hunt } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { explain } from '../../src/observe/explain/explain.js';
import { History } from '../../src/web/history.js';
import { bedOf, scratchFolder } from '../support/beds.js';
import { jsonLines } from '../support/cli.js';
import { connection, listener, scratch, udp } from '../support/observe.js';

const on = (run) => ({ tasks: [{ run }] });

/** Has a topology fail, and explains its artifact. */
async function told(topology) {
  const options = { seeds: 1, artifacts: scratchFolder() };
  const { failures } = await hunt({ duration: '1s', expect: 'no-crash', ...topology }, options).catch(
    (error) => error,
  );
  const { trace } = failures[0].artifacts;
  const ask = async (question) => (await explain(trace, { json: false, colour: false, ...question })).text;
  const [story] = jsonLines(await ask({ json: true }));
  const sentences = (list) => list.map(({ sentence }) => sentence);
  return {
    trace,
    ask,
    story,
    chains: story.chains.map(({ hops }) =>
      hops.map(({ board, sentence }) => `${board}: ${sentence}`.replace(/:\d+$/, '')),
    ),
    inForce: sentences(story.faults.inForce),
    earlier: sentences(story.faults.earlier),
    missing: sentences(story.missing),
  };
}

const sending = (address, ...messages) =>
  function* sender(sys) {
    const fd = yield* udp(sys, 7);
    yield* sys.sleep(100);
    for (const message of messages) yield* sys.sendto(fd, message, { address, port: 7 });
    yield* sys.select({ read: [fd] });
  };

/** Stores each message, and then crashes unless it was `ok`. */
function* picky(sys) {
  const [fd, file] = [yield* udp(sys, 7), yield* sys.creat('/flash/last')];
  for (;;) {
    const message = yield* sys.recv(fd, 999);
    yield* sys.write(file, message);
    if (String(message) !== 'ok') throw new Error('cannot parse');
  }
}

const crashingAt = (time) =>
  function* bomb(sys) {
    yield* sys.sleep(time);
    throw new Error('bang');
  };

describe('the story of a crash', () => {
  it('comes first, and follows the message across boards and tasks', async () => {
    function* relay(sys) {
      const [fd, queue] = [yield* udp(sys, 7), yield* sys.queue(1)];
      yield* sys.spawn(function* forward() {
        yield* sys.sendto(fd, `${yield* queue.receive()}!`, { address: 'c', port: 7 });
      });
      yield* queue.send(yield* sys.recv(fd, 99));
    }
    const { ask, story, chains } = await told({
      boards: { a: on(sending('b', 'hi')), b: on(relay), c: on(picky) },
    });
    expect(chains).toEqual([
      [
        'a: task sender wakes from sleep',
        'a: a UDP datagram of 2 bytes “hi” leaves for b',
        'b: it arrives from a',
        'b: task relay calls queue.send on queue 1',
        'b: a UDP datagram of 3 bytes “hi!” leaves for c',
        'c: it arrives from b',
        'c: task picky throws',
      ],
    ]);
    const [{ hops, latency }] = story.chains;
    expect(hops.flatMap(({ spent }) => spent).reduce((sum, { time }) => sum + time, 0)).toBeCloseTo(latency);
    expect(story).toMatchObject({ type: 'failure', kind: 'crash', board: 'c', task: 'picky' });
    expect((await ask()).split('\n')[2]).toMatch(
      /^✗ At .* task picky on board c crashed: Error: cannot parse$/,
    );
    expect(await ask({ board: 'a' })).toMatch(/^✗ At .*cannot parse\n(?![^]*What led)/m);
  });

  it('names the message that was read last, of several that had come', async () => {
    const { chains } = await told({ boards: { a: on(sending('b', 'ok', 'ok', 'bad', 'ok')), b: on(picky) } });
    expect(chains[0].filter((hop) => hop.includes('leaves'))).toEqual([expect.stringContaining('“bad”')]);
  });

  it('names the data that a new task has read from a connection', async () => {
    function* server(sys) {
      const { fd } = yield* sys.accept(yield* listener(sys, 80));
      yield* sys.sleep(10);
      yield* sys.spawn(function* serve() {
        throw new Error(String(yield* sys.recv(fd, 99)));
      });
    }
    function* client(sys) {
      yield* sys.sleep(10);
      yield* sys.send(yield* connection(sys, 'b', 80), 'GET');
    }
    const { chains } = await told({ boards: { a: on(client), b: on(server) } });
    expect(chains[0].at(-3)).toBe('a: TCP data (3 bytes) “GET” leaves for b');
  });

  it.each([
    [Buffer.from([1, 3, 255]), '<01 03 ff>'],
    ['\x1b[2J', '<1b 5b 32 4a>'],
    ['a\r\n\u202eb', '“a\\r\\n\\u202eb”'],
    ['é'.repeat(40), `“${'é'.repeat(32)}…”`],
  ])('shows the payload %j as %s', async (message, shown) => {
    const { ask } = await told({ boards: { a: on(sending('b', message)), b: on(picky) } });
    expect(await ask()).toContain(`bytes ${shown} leaves`);
  });

  it('says of its peers that it crashed, and not that it sent nothing back', async () => {
    const text = await (await told({ boards: { a: on(sending('b', 'bad')), b: on(picky) } })).ask();
    expect(text).toContain('arrived, but task picky on b crashed at');
    expect(text).not.toContain('sent nothing back');
  });

  it('says of a peer that was rebooted that it lost its power', async () => {
    const { ask } = await told({
      boards: { a: on(sending('b', 'ok')), b: on(picky), c: on(crashingAt(500)) },
      scenario: [{ at: '200ms', reboot: 'b' }],
    });
    expect(await ask()).toContain('arrived, but b lost its power at 0.2 s');
  });

  it('parts the faults in force from those that are over', async () => {
    const { inForce, earlier } = await told({
      boards: { a: on(crashingAt(500)), b: {}, c: {} },
      links: [{ between: ['b', 'c'], delay: '2ms' }],
      scenario: [
        { at: '100ms', cut: ['a', ['b', 'c']] },
        { at: '150ms', heal: ['a', 'b'], 'one-way': true },
        { at: '200ms', set: ['b', 'c'], delay: '1ms' },
        { at: '250ms', set: ['b', 'c'], delay: '2ms' },
        { at: '300ms', reboot: ['b', 'c'] },
        { at: '400ms', 'power-off': 'c' },
        { at: '600ms', 'power-off': 'b' },
      ],
    });
    expect(inForce).toEqual(['b → a and a ↔ c: cut since 0.1 s', 'c: powered off since 0.4 s']);
    expect(earlier).toEqual(['b ↔ c: delay 1 ms from 0.2 s to 0.25 s', 'b and c: rebooted at 0.3 s']);
  });

  it('outlasts the events that a page forgets', async () => {
    const [, ...events] = jsonLines(
      readFileSync((await told({ boards: { a: on(crashingAt(1)) } })).trace, 'utf8'),
    );
    const history = new History(2, 1);
    for (const event of [...events, ...events.slice(0, 2)]) history.add(event);
    expect(history.forgotten.digest.at(-1).type).toBe('failure');
  });
});

it('a deadlock opens the story', async () => {
  function* crossed(sys) {
    const locks = [yield* sys.mutex(), yield* sys.mutex()];
    for (const [first, second] of [locks, locks.toReversed()])
      yield* sys.spawn(function* worker() {
        yield* first.lock();
        yield* sys.sleep(5);
        yield* second.lock();
      });
  }
  const { story } = await told({ boards: { a: on(crossed) } });
  expect(story).toMatchObject({
    kind: 'deadlock',
    headline: expect.stringMatching(/^At 0.005 s, deadlock on board a/),
  });
});

it('an expectation that is not met in time is told as things stood then, with what was lost', async () => {
  const { story, inForce, missing } = await told({
    boards: { a: on(sending('b', 'ok')), b: on(picky) },
    scenario: [
      { at: '50ms', cut: ['a', 'b'] },
      { at: '400ms', heal: ['a', 'b'] },
    ],
    expect: [{ board: 'b', prints: 'stored', before: '300ms' }],
  });
  expect([story.time, inForce]).toEqual([300, ['a ↔ b: cut since 0.05 s']]);
  expect(missing).toContainEqual(expect.stringMatching(/“ok” from a:7 was dropped: the link was cut/));
});

it('a trace keeps no payload unless asked to', async () => {
  const trace = scratch('run.jsonl');
  const bed = await bedOf({ boards: { a: on(sending('a', 'secret')) } }, { trace });
  await bed.advance(200);
  await bed.close();
  expect(readFileSync(trace, 'utf8')).toContain('net.deliver');
  expect(readFileSync(trace, 'utf8')).not.toMatch(/secret|payload/);
});

describe('the boards around a failure', () => {
  /** Goes on sending on a connection that it has lost. */
  function* sensor(sys) {
    const fd = yield* connection(sys, 'broker', 80);
    yield* sys.print('connected');
    for (;;) {
      yield* sys.sleep(100);
      try {
        yield* sys.send(fd, 'reading');
      } catch {
        // That is its bug.
      }
    }
  }
  function* broker(sys) {
    const { fd } = yield* sys.accept(yield* listener(sys, 80));
    for (;;) yield* sys.print(yield* sys.recv(fd, 99));
  }
  const talker = (text) => on((sys) => sys.print(text));
  const topology = {
    boards: { broker: on(broker), sensor: on(sensor), struck: talker('ouch'), bystander: talker('hello') },
    scenario: [{ at: 250, reboot: ['broker', 'struck'] }],
    expect: [{ board: 'broker', prints: 'reading', after: 800 }],
  };
  const EVIDENCE =
    /The end of struck's console:\n.*ouch[^]*The end of sensor's console:\n.*connected\n *The last calls that failed on sensor:\n.*ECONNRESET\n.*send on fd 3 .* failed with EPIPE, 5 times in a row/;

  it('show their consoles and their last failed calls, and no other board does', async () => {
    const text = await (await told(topology)).ask();
    expect(text).toMatch(EVIDENCE);
    expect(text).not.toMatch(/bystander's|broker's console/);
  });

  it.each([
    ['with no chaos', {}],
    ['once it is shrunk', { chaos: [{ 'step-clock': 'bystander', every: 100, seeds: 1 }] }],
  ])('are in the report of a hunt, %s', async (_, more) => {
    const { message } = await hunt({ duration: '1s', ...topology, ...more }, { seeds: 2 }).catch(
      (error) => error,
    );
    expect(message).toMatch(EVIDENCE);
  });

  it('name the datagrams that came twice or out of order', async () => {
    const wrong = (link) =>
      told({
        boards: { a: on(sending('b', ...'123456')), b: on(inOrder) },
        links: [{ between: ['a', 'b'], delay: 10, ...link }],
      });
    function* inOrder(sys) {
      const fd = yield* udp(sys, 7);
      for (let next = 1; ; next++) if (Number(yield* sys.recv(fd, 9)) !== next) throw new Error('unexpected');
    }
    const twice = await wrong({ duplicate: 1 });
    expect(twice.chains[0].at(-2)).toMatch(/it arrives from a:7 a second time: the link duplicated it/);
    expect(await twice.ask()).toMatch(
      /Datagrams that b got twice or out of order:\n.*from a:7 arrived a second time/,
    );
    expect((await wrong({ jitter: 9 })).chains[0].at(-2)).toMatch(
      /out of order: it has overtaken one that left at 0.1 s/,
    );
  });
});
