import { readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { UsageError } from '../../src/common/usage-error.js';
import { explain } from '../../src/observe/explain/explain.js';
import { EventLog } from '../../src/observe/story/story.js';
import { TraceReader } from '../../src/observe/trace-file/reader.js';
import { TraceWriter } from '../../src/observe/trace-file/writer.js';
import { exchange, feed, headerOf, observed, scratch, udp } from '../support/observe.js';

const ask = (path, question = {}) => explain(path, { json: false, colour: false, ...question });

async function stories(path, question = {}) {
  const { text } = await ask(path, { ...question, json: true });
  return text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

function traceOf(events, header = headerOf(['a', 'b', 'c'])) {
  const path = scratch('run.jsonl');
  feed(new TraceWriter(path, header), events);
  return path;
}

function edited(path, edit) {
  writeFileSync(path, edit(readFileSync(path, 'utf8')));
  return path;
}

/** `a/client` asks `b/server` every 100 ms, and the third request meets a cut link. */
async function pingTrace() {
  const scenario = [
    { at: 150, cut: ['a', 'b'] },
    { at: 280, heal: ['a', 'b'] },
  ];
  const { bed, header, events } = await observed({ scenario });
  const server = function* (sys) {
    const fd = yield* udp(sys, 9);
    for (;;) {
      yield* sys.select({ read: [fd] });
      yield* sys.sendto(fd, 'pong', (yield* sys.recvfrom(fd, 64)).from);
    }
  };
  const client = function* (sys) {
    const fd = yield* udp(sys, 7);
    for (let round = 1; round <= 20; round++) {
      yield* sys.sendto(fd, 'ping', { address: 'b', port: 9 });
      if ((yield* sys.select({ read: [fd], timeout: 50 })).read.length) yield* sys.recv(fd, 64);
      yield* sys.sleep(round * 100 - sys.now());
    }
  };
  await bed.board('b').exec((sys) => sys.spawn(server, { name: 'server' }));
  await bed.board('a').exec(client, { name: 'client' });
  return traceOf(events, header);
}

describe('explain', () => {
  it('gives an overview: a wake-up of each sort, the timeout and who still waits', async () => {
    const path = await pingTrace();
    expect((await stories(path)).map(({ task, outcome }) => `${task} ${outcome}`)).toEqual([
      'server ready',
      'client ready',
      'client timeout',
      'server waiting',
    ]);
    const { text } = await ask(path);
    expect(text).toContain('3 of 39 wake-ups');
    expect(text).toContain('the link to b has been cut since 0.15 s');
    expect(text).toMatch(/^a +socket +19 +5 ms +5 ms$/m);
  });

  it("tells as many of a task's wake-ups as it is asked for", async () => {
    const told = await stories(await pingTrace(), { task: 'client', limit: 15 });
    expect(told.map(({ task }) => task)).toEqual(Array(15).fill('client'));
  });

  it('finds the wake-up nearest to a time, and the select that was asleep then', async () => {
    const path = await pingTrace();
    expect(await stories(path, { at: 109 })).toMatchObject([{ task: 'client', time: 110 }]);
    expect(await stories(path, { at: 190, board: 'b' })).toMatchObject([{ time: 105 }, { time: 305 }]);
    expect((await ask(path, { at: 5000 })).warning).toContain('ends at 2 s, before 5 s');
  });

  it('picks the slowest wake-up of a long trace', async () => {
    const events = Array.from({ length: 2000 }, (_, n) =>
      exchange(1 + n * 5, n * 10, n === 777 ? 9 : 1),
    ).flat();
    expect(await stories(traceOf(events))).toMatchObject([
      { time: 7779, chains: [{ latency: 9, isWhole: true }] },
    ]);
  });

  it('says so when a board has no wait', async () => {
    expect((await ask(traceOf(exchange(1, 0, 5)), { board: 'c' })).text).toContain('no wait on c');
  });

  it("never passes a control character of the trace's to the terminal", async () => {
    const path = edited(await pingTrace(), (text) =>
      text.replace(/client|bench|socket|network"}/g, (word) => `\\u001b[2J${word}`),
    );
    const { text } = await ask(path);
    expect(text).toContain('\\x1b[2Jclient');
    expect(text).not.toContain('\x1b');
  });

  it('reads a cut-off trace to its last whole line, and says so', async () => {
    const path = edited(traceOf([...exchange(1, 0, 5), ...exchange(6, 10, 5)]), (text) => text.slice(0, -9));
    expect(await stories(path)).toMatchObject([{ time: 5 }]);
    expect((await ask(path)).warning).toContain('is cut off');
  });

  it('reads a trace that an editor saved, and passes over types that it does not know', async () => {
    const added = '{"id":6,"time":6,"type":"radio.send","board":"a"}\n\n';
    const path = edited(traceOf(exchange(1, 0, 5)), (text) =>
      `\uFEFF${text}${added}`.replaceAll('\n', '\r\n'),
    );
    expect(await stories(path)).toMatchObject([{ chains: [{ latency: 5 }] }]);
  });

  it.each([
    ['an empty file', () => '', {}, 'is not a trace;'],
    ['a topology', () => 'boards:\n  a: {}\n', {}, 'is not a trace;'],
    ['a recording', () => '{"format":"qplus-recording"}\n', {}, 'is not a trace but a qplus-recording'],
    [
      'a newer version',
      (text) => text.replace('"version":1', '"version":2'),
      {},
      'version 2, and this qplus reads up to version 1',
    ],
    [
      'a damaged header',
      (text) => text.replace('"boards"', '"bards"'),
      {},
      ":1: the trace's header is damaged",
    ],
    ['a damaged line', (text) => text.replace('"line":3', '"line'), {}, ':5: the trace is damaged'],
    ['a line out of order', (text) => text.replace('"id":3', '"id":1'), {}, 'event 1 comes after event 2'],
    ['an unknown board', String, { board: 'd' }, 'the trace has no board "d"; it has a, b and c'],
    ['an unknown task', String, { board: 'b', task: 'sender' }, 'b has no task "sender"; it has server'],
  ])('refuses %s', async (_, edit, question, message) => {
    const error = await ask(edited(traceOf(exchange(1, 0, 5)), edit), question).catch((error) => error);
    expect(error).toBeInstanceOf(UsageError);
    expect(error.message).toContain(message);
  });

  it('refuses a folder and a missing file', async () => {
    await expect(ask(dirname(scratch()))).rejects.toThrow('it is a folder');
    await expect(ask(scratch())).rejects.toThrow('no such file or directory');
  });

  it('answers or refuses, whichever field of a trace is spoiled', async () => {
    const path = await pingTrace();
    const lines = readFileSync(path, 'utf8').split('\n').slice(0, 90);
    const spoiled = fc.constantFrom(undefined, null, -1, 1e9, 'x', [], [null], {});
    const property = fc.asyncProperty(
      fc.nat(lines.length - 1),
      fc.nat(),
      spoiled,
      async (index, place, value) => {
        const record = JSON.parse(lines[index]);
        const keys = Object.keys(record);
        const line = JSON.stringify({ ...record, [keys[place % keys.length]]: value });
        writeFileSync(path, `${lines.with(index, line).join('\n')}\n`);
        await ask(path).catch((error) => expect(error).toBeInstanceOf(UsageError));
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });
});

describe('the index of a trace file', () => {
  it('answers as the one in memory does, across many blocks', async () => {
    const boards = (n) => [`x${n % 7}`, n % 400 === 0 ? 'rare' : `x${n % 5}`];
    const events = Array.from({ length: 1500 }, (_, n) => exchange(1 + n * 6, n, 0.5, boards(n))).flat();
    const [trace, log] = [new TraceReader(traceOf(events)), new EventLog(events)];
    await trace.scan(() => ({ observe() {} }));
    const ids = (found) => [...found].map(({ id }) => id);
    const types = fc.subarray(['syscall', 'irq', 'select.wake']);
    const property = fc.property(
      fc.constantFrom('x1', 'rare', 'none'),
      fc.nat(9100),
      types,
      fc.nat(5000),
      (...query) => {
        expect(trace.get(query[1])).toEqual(log.get(query[1]));
        expect(ids(trace.before(...query))).toEqual(ids(log.before(...query)));
      },
    );
    fc.assert(property, { seed: 1 });
    trace.close();
  });
});
