import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { NETWORKS } from './support/beds.js';
import { BUILD_TIME } from './support/c.js';
import { folderWith, jsonLines } from './support/cli.js';
import { failuresOf, judge } from './support/trials.js';

const examples = readdirSync('topologies').filter((name) => name.endsWith('.yaml'));
// Twenty seconds of erasing and programming are too long to wait for.
const VIRTUAL_ONLY = ['firmware-update.yaml'];
// It has no duration of its own, since it waits for a tool.
const OVERRIDES = { 'modbus.yaml': { duration: 3000 } };

describe.each(NETWORKS)('on the %s network', (network) => {
  const chosen = examples.filter((name) => network === 'virtual' || !VIRTUAL_ONLY.includes(name));

  test.concurrent.each(chosen)('%s meets its expectations', { timeout: BUILD_TIME }, async (name) => {
    const result = await judge(join('topologies', name), { network, ...OVERRIDES[name] });
    expect([result.verdicts.length > 0, failuresOf(result)]).toEqual([true, []]);
  });
});

test('the seeds that show the retry bug pass with its fix', async () => {
  const seeds = Array.from({ length: 60 }, (_, index) => index + 1);
  const failing = [];
  for (const seed of seeds)
    if (failuresOf(await judge('topologies/retry-bug.yaml', { seed })).length > 0) failing.push(seed);
  expect(failing.length).toBeGreaterThan(0);
  for (const seed of failing)
    expect(failuresOf(await judge('topologies/retry-fixed.yaml', { seed }))).toEqual([]);
});

test('a fleet of 100 boards reports to a real server on the host', async () => {
  const server = spawn(process.execPath, ['topologies/fleet/server.mjs', '0']);
  onTestFinished(() => void server.kill());
  const [port] = /\d+/.exec((await once(server.stdout, 'data'))[0]);
  const output = text(server.stdout);
  const copy = (name) => readFileSync(join('topologies/fleet', name), 'utf8').replaceAll('8125', port);
  const folder = folderWith({ 'fleet.yaml': copy('fleet.yaml'), 'meter.ts': copy('meter.ts') });
  expect(failuresOf(await judge(join(folder, 'fleet.yaml'), { network: 'host' }))).toEqual([]);
  server.kill();
  expect(new Set(jsonLines(await output).map(({ meter, report }) => `${meter} ${report}`)).size).toBe(300);
});
