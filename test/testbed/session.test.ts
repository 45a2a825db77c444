import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { launch } from 'qplus-testbed';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runTrial } from '../../src/testbed/judge/trial.js';
import { Session } from '../../src/testbed/session/session.js';
import { loadTopology } from '../../src/topology/load.js';
import { scratchFolder } from '../support/beds.js';
import { cli, folderWith } from '../support/cli.js';
import { judge } from '../support/trials.js';

const TOPOLOGY = 'topologies/living-room.yaml';
const QUIET = { network: 'virtual', logLevel: 'silent' };

async function listenOn(port) {
  const server = createServer();
  onTestFinished(() => void server.close());
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server;
}

describe('a session', () => {
  test('writes the same files under qplus run, a trial and the test API', async () => {
    const filesFrom = async (play) => {
      const folder = scratchFolder();
      const paths = Object.fromEntries(
        ['trace', 'pcap', 'perfetto', 'report'].map((kind) => [kind, join(folder, kind)]),
      );
      await play(paths);
      return Object.values(paths).map((path) => readFileSync(path, 'latin1'));
    };
    const fromRun = await filesFrom((paths) =>
      cli([
        'run',
        TOPOLOGY,
        '--network=virtual',
        ...Object.entries(paths).map(([flag, path]) => `--${flag}=${path}`),
      ]),
    );
    const fromTrial = await filesFrom((paths) => judge(TOPOLOGY, paths));
    const fromApi = await filesFrom(async (paths) => {
      const bed = await launch(TOPOLOGY, { ...QUIET, ...paths });
      await bed.advance(4000);
      await bed.close();
    });
    expect(fromRun[0]).toContain('"select.wake"');
    expect(fromTrial).toEqual(fromRun);
    expect(fromApi).toEqual(fromRun);
  });

  test('has no event built while nobody watches', async () => {
    const session = await Session.open(await loadTopology(TOPOLOGY), QUIET);
    onTestFinished(() => session.close());
    expect(session.simulation.trace.emit).toBeUndefined();
    session.spectators.add({ observe() {} });
    expect(session.simulation.trace.emit).toBeDefined();
  });

  test.each([
    ['prints', { prints: 'x' }, ['emitConsole']],
    ['select-wakes', { 'select-wakes': 'udp' }, ['emitConsole', 'emit']],
    ['an event hook', { check: () => ({ event() {} }) }, ['emitConsole', 'emit', 'emitRoutine']],
  ])('builds for %s only the events that it needs', async (_, expectation, expected) => {
    const topology = { network: 'virtual', boards: { a: {} }, expect: [{ board: 'a', ...expectation }] };
    let built;
    await runTrial(await loadTopology(topology), QUIET, ({ simulation: { trace, runner } }) =>
      runner.afterThisInstant(
        () => (built = ['emitConsole', 'emit', 'emitRoutine'].filter((name) => trace[name])),
      ),
    );
    expect(built).toEqual(expected);
  });

  test('completes its other files when one fails, and says so as it closes', async () => {
    const pcap = join(scratchFolder(), 'pcap');
    const session = await Session.open(await loadTopology(TOPOLOGY), { ...QUIET, pcap });
    session.spectators.add({
      observe() {
        throw new Error('the disk is full');
      },
    });
    await session.play(true).catch(() => undefined);
    await expect(session.close()).rejects.toThrow('the disk is full');
    expect(readFileSync(pcap).readUInt32BE()).toBe(0x0a0d0d0a);
  });

  test('that cannot serve its page keeps the old files, and frees what it had opened', async () => {
    const folder = folderWith({ trace: 'an earlier run' });
    const [trace, state] = [join(folder, 'trace'), join(folder, 'state')];
    const pagePort = (await listenOn(0)).address().port;
    await expect(
      Session.open(await loadTopology(TOPOLOGY), { ...QUIET, trace, state, pagePort }),
    ).rejects.toThrow('it is in use');
    expect(readFileSync(trace, 'utf8')).toBe('an earlier run');
    const again = await Session.open(await loadTopology(TOPOLOGY), { ...QUIET, state });
    await expect(again.close()).resolves.toBeUndefined();
  });
});
