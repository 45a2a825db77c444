import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AF_INET, SOCK_DGRAM, SOCK_STREAM } from 'qplus-testbed';
import { expect } from 'vitest';
import { explain } from '../../src/observe/explain/explain.js';
import { Origins } from '../../src/observe/origins.js';
import { RunPrinter } from '../../src/observe/printer/printer.js';
import { EventLog, Storyteller } from '../../src/observe/story/story.js';
import { bedOf, scratchFolder } from './beds.js';
import { jsonLines } from './cli.js';

/** A path in a folder that goes when the test ends. */
export function scratch(name = 'file') {
  return join(scratchFolder(), name);
}

export function headerOf(names, rest = {}) {
  return {
    type: 'header',
    format: 'qplus-trace',
    version: 1,
    name: 'bench',
    network: 'virtual',
    seed: 1,
    boards: names.map((name, index) => ({ name, address: `10.0.${(index + 1) >> 8}.${(index + 1) & 255}` })),
    cables: [],
    links: [],
    outside: [{ name: 'host', address: '10.1.0.1' }],
    ...rest,
  };
}

/** What `qplus run` prints for these events. */
export function printed(header, options, events) {
  let text = '';
  const origins = new Origins();
  const printer = new RunPrinter(header, options, origins, (more) => (text += more));
  feed(
    { observe: (event) => (origins.observe(event), printer.observe(event)), close: () => printer.close() },
    events,
  );
  return text;
}

/** Gives every event to the observer, and closes it. */
export function feed(observer, events) {
  for (const event of events) observer.observe(event);
  observer.close();
}

/** The events of a datagram from `a` that wakes a select on `b`, for tests that need more than a run can quickly make. */
export function exchange(id, time, latency, [a, b] = ['a', 'b']) {
  const packet = { protocol: 'udp', kind: 'datagram', from: '10.0.0.1:9', to: '10.0.0.2:7', bytes: 4 };
  const there = { time: time + latency, board: b };
  const ready = [{ fd: 3, for: 'read', kind: 'socket' }];
  return [
    { id, time, type: 'syscall', board: a, task: 'sender', call: 'sendto', fd: 3 },
    { id: id + 1, time, type: 'net.send', board: a, cause: id, ...packet },
    { id: id + 2, ...there, type: 'net.deliver', cause: id + 1, ...packet },
    { id: id + 3, ...there, type: 'irq', cause: id + 2, line: 3, device: 'eth0' },
    {
      id: id + 4,
      ...there,
      type: 'select.wake',
      task: 'server',
      cause: id + 3,
      reason: 'ready',
      waited: latency,
      ready,
    },
  ];
}

/** Launches boards, with a cable from `a/tty1` to `b/tty1`, and keeps every event for a storyteller. */
export async function observed({
  network = 'virtual',
  link = undefined,
  baud = 115200,
  a = {},
  scenario = [],
  strict = true,
} = {}) {
  const links = [
    { serial: ['a/tty1', 'b/tty1'], baud },
    { between: ['a', 'b'], delay: 5, ...link },
  ];
  const bed = await bedOf({ strict, boards: { a, b: {} }, links, scenario }, { network });
  const rule = {
    between: [['a'], ['b']],
    delay: 5,
    jitter: 0,
    loss: link?.loss ?? 0,
    duplicate: 0,
    rate: null,
  };
  const header = headerOf(['a', 'b'], {
    network,
    tcp: 'linux',
    cables: [['a/tty1', 'b/tty1']],
    links: [rule],
  });
  const [events, log, origins, ready] = [[], new EventLog(), new Origins(), new Map()];
  bed.events$.subscribe((event) => {
    events.push(event);
    log.add(event);
    origins.observe(event);
    if (event.type === 'select.wake') ready.set(event, origins.of(event));
  });
  const teller = new Storyteller(header, log);

  /** Runs `waiter` on `a` and `sender` on `b`, and tells of the waiter's last wake-up. */
  async function tell(waiter, sender = function* () {}) {
    await Promise.all([
      bed.board('a').exec(waiter, { name: 'waiter' }),
      bed.board('b').exec(sender, { name: 'sender' }),
    ]);
    const wake = events.findLast(({ type, task }) => type === 'select.wake' && task === 'waiter');
    const story = teller.ofWake(wake);
    const { hops } = story.chains[0];
    return {
      story,
      origins: ready.get(wake),
      path: hops.map(({ id, board }) => `${board} ${log.get(id).call ?? log.get(id).type}`),
      spent: hops.flatMap((hop) => hop.spent).map(({ time, phrase }) => `${time} ${phrase}`),
      missing: story.missing.map(({ sentence }) => sentence),
    };
  }
  return { bed, header, events, teller, tell };
}

/** Runs a topology to its duration with a trace, and gives its events and what `explain` says of them. */
export async function explained(topology) {
  const trace = scratch('run.jsonl');
  const bed = await bedOf({ payloads: true, ...topology }, { network: 'virtual', trace, logLevel: 'silent' });
  await bed.advance(topology.duration ?? 1000).catch((error) => expect(error.name).toBe('TaskCrash'));
  await bed.close();
  const ask = async (question = {}) =>
    (await explain(trace, { json: false, colour: false, ...question })).text;
  return { events: jsonLines(readFileSync(trace, 'utf8')).slice(1), ask };
}

export function* udp(sys, port) {
  const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
  yield* sys.bind(fd, { port });
  return fd;
}

export function* listener(sys, port) {
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.bind(fd, { port });
  yield* sys.listen(fd, 8);
  return fd;
}

export function* connection(sys, address, port) {
  const fd = yield* sys.socket(AF_INET, SOCK_STREAM);
  yield* sys.connect(fd, { address, port });
  return fd;
}
