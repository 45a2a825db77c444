import fc from 'fast-check';
import { AF_INET, F_SETFL, O_NONBLOCK, O_RDWR, POLLIN, SelectList, SOCK_DGRAM } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { attempt, boot, start, tcpPair } from '../../support/kernel.js';

// Tasks of random priorities send and receive tokens while another kills, suspends and reorders them. When all is quiet,
// no task may still wait beside a token that it could take, and no token may have vanished.

/** Each makes a channel: the descriptor to read, if it has one, and how to send a token. */
const CHANNELS = [
  function* pipe(sys) {
    const [fd, w] = yield* sys.pipe();
    return { fd, send: () => sys.write(w, 'x') };
  },
  function* udp(sys) {
    const fd = yield* sys.socket(AF_INET, SOCK_DGRAM);
    yield* sys.bind(fd, { port: 9 });
    return { fd, send: () => sys.sendto(fd, 'x', { address: '127.0.0.1', port: 9 }) };
  },
  function* tcp(sys) {
    const [fd, peer] = yield* tcpPair(sys);
    return { fd, send: () => sys.write(peer, 'x') };
  },
  function* pty(sys) {
    const [fd, slave] = yield* sys.openpty();
    return { fd, send: () => sys.write(slave, 'x') };
  },
  function* serial(sys, board) {
    const fd = yield* sys.open('/dev/tty1', O_RDWR);
    return {
      fd,
      *send() {
        board.type('x', 'tty1');
      },
    };
  },
  function* usersDriver(sys, board) {
    let tokens = 0;
    const selects = new SelectList(() => (tokens > 0 ? POLLIN : 0));
    const driver = yield* sys.installDriver({
      name: 'tokens',
      selects,
      *read(file) {
        yield* selects.wait(file, POLLIN);
        tokens--;
        return 'x';
      },
    });
    yield* sys.addDevice('/dev/tokens', driver);
    yield* sys.connectInterrupt(4, driver, (_, defer) => {
      tokens++;
      defer(() => selects.wake());
    });
    return {
      fd: yield* sys.open('/dev/tokens'),
      *send() {
        board.interrupt(4);
      },
    };
  },
  function* semaphore(sys) {
    const permits = yield* sys.semaphore();
    return { send: () => permits.give(), take: (options) => permits.take(options) };
  },
  function* queue(sys) {
    const messages = yield* sys.queue(64);
    return { send: () => messages.send('x'), take: (options) => messages.receive(options) };
  },
];

const below = (limit) => fc.nat(limit - 1);
const span = fc.constantFrom(0, 0.001, 0.087, 0.1, 1, 11);
const priority = fc.constantFrom(50, 100, 100, 150);
const step = fc.record({
  act: fc.constantFrom('send', 'send', 'send', 'take', 'select', 'aio', 'sleep', 'compute', 'lock'),
  channel: below(2),
  span,
  timeout: fc.option(span, { nil: undefined, freq: 2 }),
});
const plan = fc.record({
  kinds: fc.uniqueArray(below(CHANNELS.length), { minLength: 2, maxLength: 2 }),
  tasks: fc.array(fc.record({ priority, steps: fc.array(step, { maxLength: 8, size: 'max' }) }), {
    minLength: 3,
    maxLength: 6,
  }),
  meddling: fc.array(
    fc.record({
      act: fc.constantFrom('kill', 'suspend', 'resume', 'setPriority', 'send'),
      task: below(6),
      span,
      priority,
    }),
    { maxLength: 6 },
  ),
});

function* perform(sys, { channels, mutex, owed }, { act, channel, span, timeout }) {
  const { fd, send, take } = channels[channel];
  const read = channels.flatMap(({ fd }) => fd ?? []);
  if (act === 'aio' && !take) owed[channel]--;
  if (act === 'send') yield* send();
  else if (act === 'sleep' || act === 'compute') yield* sys[act](span);
  else if (act === 'lock') {
    yield* mutex.lock({ timeout });
    yield* sys.compute(span);
    yield* mutex.unlock();
  } else if (take) yield* take({ timeout });
  else if (act === 'take') yield* sys.read(fd, 1);
  else if (act === 'select') yield* sys.select({ read, timeout });
  else yield* sys.aioSuspend([yield* sys.aioRead(fd, 1)], { timeout });
  if (act === 'send') owed[channel]++;
  else if (act === 'take' || (take && ['select', 'aio'].includes(act))) owed[channel]--;
}

function* hasToken(sys, { fd, take }) {
  if (take) return (yield* attempt(take({ timeout: 0 }))) !== 'ETIMEDOUT';
  yield* sys.fcntl(fd, F_SETFL, O_NONBLOCK);
  return (yield* attempt(sys.read(fd, 1))) !== 'EAGAIN';
}

/** Gives the steps that still wait at the end, those that should not, and the channels that lost a token. */
function* play(sys, board, { kinds, tasks, meddling }) {
  const shared = { channels: [], mutex: yield* sys.mutex(), owed: [0, 0] };
  for (const kind of kinds) shared.channels.push(yield* CHANNELS[kind](sys, board));
  const current = [];
  const running = [];
  for (const [index, { priority, steps }] of tasks.entries()) {
    const program = function* () {
      for (current[index] of steps) yield* attempt(perform(sys, shared, current[index]));
    };
    running.push(yield* sys.spawn(program, { priority }));
  }
  for (const { act, task, span, priority } of meddling) {
    yield* sys.sleep(span);
    if (act === 'send') yield* perform(sys, shared, { act, channel: task % 2 });
    else yield* sys[act](running[task % running.length], priority);
  }
  for (const task of running) yield* sys.resume(task);
  yield* sys.sleep(10_000);

  const waiting = current.filter((_, index) => running[index].state !== 'ended');
  const tokens = [yield* hasToken(sys, shared.channels[0]), yield* hasToken(sys, shared.channels[1])];
  const isAwaited = ({ act, channel }, index) =>
    index === channel || (act === 'select' && [channel, index].every((each) => !shared.channels[each].take));
  const isExcused = (step) =>
    ['take', 'select', 'aio'].includes(step.act) &&
    !tokens.some((token, index) => token && isAwaited(step, index));
  // A kill may fall between the taking of a token and its counting.
  const kills = meddling.filter(({ act }) => act === 'kill').length;
  const vanished = kinds.filter((_, index) => shared.owed[index] > kills && !tokens[index]);
  return { waiting, vanished, lost: waiting.filter((step) => !isExcused(step)) };
}

it('loses no wake-up, however tasks interleave', async () => {
  const { board, exec } = await boot({}, {}, { traced: false });
  let leftWaiting = 0;
  const holds = async (given) => {
    board.reboot();
    const { waiting, lost, vanished } = await exec((sys) => play(sys, board, given), { priority: 10 });
    leftWaiting += waiting.length;
    expect({ lost, vanished }).toEqual({ lost: [], vanished: [] });
  };
  await fc.assert(fc.asyncProperty(plan, holds), { seed: 5, numRuns: 600 });
  expect(leftWaiting).toBeGreaterThan(300);
});

describe.each(CHANNELS.map((make) => [make.name, make]))(
  'a token sent by %s to a suspended waiter',
  (_, make) => {
    it.each([
      ['resume', ['ended', 'waiting']],
      ['kill', ['ended', 'ended']],
    ])('is taken once, after %s', async (act, states) => {
      const { board, exec } = await boot({}, {}, { traced: false });
      await exec(function* (sys) {
        const channel = yield* make(sys, board);
        const take = () => channel.take?.() ?? sys.read(channel.fd, 1);
        const first = yield* start(sys, take);
        yield* sys.suspend(first);
        yield* channel.send();
        yield* sys.sleep(10);
        yield* sys[act](first);
        const second = yield* start(sys, take);
        yield* sys.sleep(10);
        expect([first.state, second.state]).toEqual(states);
      });
    });
  },
);
