import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { hunt, HuntError } from 'qplus-testbed';
import { describe, expect, it } from 'vitest';
import { gist } from '../../../src/testbed/judge/verdict.js';
import { logged, scratchFolder } from '../../support/beds.js';
import { cli, folderWith, jsonLines } from '../../support/cli.js';
import { udp } from '../../support/observe.js';

async function failuresOf(topology, options) {
  const error = await hunt(topology, { shrinkLimit: 0, ...options }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(HuntError);
  return error.failures;
}

function* beat(sys) {
  const fd = yield* udp(sys, 7);
  for (;;) {
    yield* sys.sendto(fd, 'beat', { address: 'hub', port: 7 });
    yield* sys.sleep(50);
  }
}

function* impatient(sys) {
  const fd = yield* udp(sys, 7);
  while ((yield* sys.select({ read: [fd], timeout: 175 })).read.length > 0) yield* sys.recv(fd, 9);
  throw new Error(`silent at ${sys.now()}`);
}

const pair = {
  duration: '2s',
  boards: { hub: { tasks: [{ run: impatient }] }, box: { tasks: [{ run: beat }] }, idle: { count: 3 } },
  chaos: [
    { cut: ['*', '*'], every: '200ms', for: '50ms..600ms' },
    { set: ['*', '*'], every: '200ms', for: '100ms', jitter: '0..5ms' },
    { reboot: 'idle-*', every: '200ms' },
  ],
};

describe('a hunt', () => {
  it('cuts a failure down to one narrow, short fault, whose steps give it again', async () => {
    const [failure, ...others] = await failuresOf(pair, { seeds: 12 });
    expect([others, failure.seeds.length > 1]).toEqual([[], true]);
    const ends = ['box', 'hub'];
    expect(failure.scenario).toMatchObject([
      { cut: ends, 'one-way': true },
      { heal: ends, 'one-way': true },
    ]);
    const [from, to] = failure.scenario.map(({ at }) => parseFloat(at) * (at.endsWith('ms') ? 1 : 1000));
    expect(to - from).toBeLessThanOrEqual(150);
    const frozen = { ...pair, chaos: [], scenario: failure.scenario, expect: 'no-crash' };
    expect((await failuresOf(frozen, { seed: failure.seed, seeds: 1 }))[0].message).toContain('silent at');
  });

  it('keeps every fault when asked to, and says when its time has run out', async () => {
    const [whole] = await failuresOf(pair, { seeds: 12, shrink: false });
    expect(whole.scenario.length).toBeGreaterThan(2);
    const [hurried] = await failuresOf(pair, { seeds: 12, shrinkLimit: 0.001 });
    expect(hurried.message).toContain('the time for shrinking ran out');
  });

  it('shows two bugs apart, and a bug of many boards once', async () => {
    function* fragile(sys) {
      if (sys.now() === 0) return;
      if (sys.board.startsWith('a')) throw new Error(`${sys.board} lost its ${sys.now()} keys`);
      throw new RangeError('no clock');
    }
    const group = { count: 3, tasks: [{ run: fragile }] };
    const topology = { duration: '1s', boards: { a: group, b: group }, chaos: [{ reboot: '*' }] };
    const failures = await failuresOf(topology, { seeds: 20 });
    expect(failures.map(({ message }) => /lost its|no clock/.exec(message)[0]).sort()).toEqual([
      'lost its',
      'no clock',
    ]);
    for (const { message, scenario } of failures)
      expect([message.match(/crashed/g).length, scenario.length]).toEqual([1, 1]);
  });

  it('finds a deadlock that needs a preemption', async () => {
    function* crossed(sys) {
      const locks = [yield* sys.mutex(), yield* sys.mutex()];
      for (const [first, second] of [locks, locks.toReversed()])
        yield* sys.spawn(function* worker() {
          yield* first.lock();
          yield* second.lock();
          yield* second.unlock();
          yield* first.unlock();
        });
    }
    const topology = { boards: { a: { tasks: [{ run: crossed }] } }, chaos: [{ preempt: 'a' }] };
    const [{ message, scenario }] = await failuresOf(topology, { seeds: 60 });
    expect([message, scenario]).toMatchObject([
      expect.stringContaining('deadlock on board a'),
      [{ preempt: 'a' }],
    ]);
  });

  it('says that a failure needs no fault', async () => {
    const topology = { ...pair, boards: { ...pair.boards, box: {} } };
    const [{ message, scenario }] = await failuresOf(topology, { seeds: 3 });
    expect([message, scenario]).toEqual([expect.stringMatching(/needs no fault|injected no fault/), []]);
  });

  it('counts what it injected, and warns of a rule that never fired', async () => {
    const messages = logged();
    const chaos = [{ reboot: 'a' }, { reboot: 'a', during: 'flash' }];
    const { injected } = await hunt({ duration: '3s', boards: { a: {} }, chaos }, { seeds: 20 });
    expect(injected[0].faults).toBeGreaterThan(injected[0].seeds);
    expect(injected[1]).toEqual({ faults: 0, seeds: 0 });
    expect(messages).toEqual([expect.stringContaining('"reboot" never fired: no flash operation began')]);
  });

  it('keeps payloads and the failure in its artifacts', async () => {
    const [{ artifacts }] = await failuresOf(pair, { seeds: 12, artifacts: scratchFolder() });
    const events = jsonLines(readFileSync(artifacts.trace, 'utf8'));
    expect(events.find(({ type }) => type === 'net.send').payload).toBe('beat');
    expect(events.at(-1)).toMatchObject({ type: 'failure', kind: 'crash', board: 'hub' });
  });

  it('refuses what is no test, bad options, and to go on after an abort', async () => {
    await expect(hunt({ boards: { a: {} } })).rejects.toThrow('has no "expect"');
    await expect(hunt(pair, { seeds: 0 })).rejects.toThrow('"seeds" is how many to run');
    await expect(hunt(pair, { seedz: 1 })).rejects.toThrow('seedz');
    await expect(hunt(pair, { signal: AbortSignal.abort(new Error('enough')) })).rejects.toThrow('enough');
  });
});

it.each([
  ['n-1 has 3 of "x"', 'n-2 has 0x1f of "y"', true],
  ['exit status 1', 'exit status 2', false],
  ['bad\n    at f (/a/p.ts:1:1)', 'bad\n    at f (/b/p.ts:1:1)', true],
  ['bad\n    at f (/a/p.ts:1:1)', 'bad\n    at f (/a/p.ts:2:1)', false],
])('%j and %j are one failure: %s', (a, b, isSame) => {
  const boards = new Set(['n-1', 'n-2']);
  expect(gist(a, boards) === gist(b, boards)).toBe(isSame);
});

it('qplus test finds and writes the same for any --jobs and --shard, and names the artifacts in JUnit', async () => {
  const files = {
    't.yaml': 'duration: 1s\nboards: { n: { count: 2, tasks: [./p.ts] } }\nchaos: [{ reboot: n-* }]',
    'p.ts': 'export default function* (sys) { if (sys.now() > 500) throw new Error("late"); }',
  };
  const run = async (...flags) => {
    const cwd = folderWith(files);
    const { stdout } = await cli(
      ['test', 't.yaml', '--seeds=24', '--artifacts=a', '--junit=j.xml', ...flags],
      { cwd },
    );
    const read = (path) => readFileSync(join(cwd, path), 'utf8');
    const names = readdirSync(join(cwd, 'a'));
    for (const name of names) expect(read('j.xml')).toContain(`[[ATTACHMENT|a/${name}]]`);
    const failed = /seeds failed: (.*)/.exec(stdout)[1].split(', ').map(Number);
    return {
      stdout: stdout.replace(/\(.*p\.ts/g, ''),
      failed,
      artifacts: names.map((name) => read(`a/${name}`)),
    };
  };
  const [one, three, ...shards] = await Promise.all(
    ['--jobs=1', '--jobs=3', '--shard=1/2', '--shard=2/2'].map((flag) => run(flag)),
  );
  expect(one.artifacts).toHaveLength(3);
  expect(three).toEqual(one);
  expect(shards.flatMap(({ failed }) => failed).sort((a, b) => a - b)).toEqual(one.failed);
});
