import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadTopology } from '../../src/topology/load.js';
import { cli, folderWith, jsonLines, ROOT } from '../support/cli.js';

const CABLE = 'boards: { a: {}, b: {} }\nlinks: [{ serial: [a/tty1, b/tty1] }]\n';
const cutWith = (key) => `scenario: [{ at: 1ms, cut: [a/tty1, b/tty1]${key} }]\n`;

async function load(text) {
  const { notices, scenario } = await loadTopology(join(folderWith({ 't.yaml': CABLE + text }), 't.yaml'));
  return { notices, scenario: scenario.map((step) => ({ ...step, where: '' })) };
}

test.each([
  [`tcp: linux\n${cutWith(', tears: true')}`, []],
  [`tcp: simple\n${cutWith('')}`, [/t\.yaml:3:\d+: "tcp: simple" is gone/]],
  [cutWith(', tears: false'), [/t\.yaml:3:\d+: "tears: false" is gone/]],
])('retired keys are dropped, with a notice only if the run will differ: %j', async (text, notices) => {
  expect(await load(text)).toEqual({
    ...(await load(cutWith(''))),
    notices: notices.map((notice) => expect.stringMatching(notice)),
  });
});

test.each([
  ['tcp: reno', /t\.yaml:3:\d+/],
  ['scenario: [{ at: 1ms, reboot: a, tears: true }]', /t\.yaml:3:\d+.*tears/],
])('what never was valid is still refused: %s', async (text, message) => {
  await expect(load(text)).rejects.toThrow(message);
});

test("release 0.1's artifacts still show their bug", async () => {
  const cwd = join(ROOT, 'test/fixtures/artifacts-v1');
  const { status, stdout, stderr } = await cli(['test', 'out/cable-seed-4.yaml'], { cwd });
  expect([status, stdout]).toEqual([1, expect.stringContaining('first at 70.834 ms')]);
  expect(jsonLines(stderr).map(({ msg }) => msg)).toEqual([expect.stringContaining('"tcp: simple" is gone')]);
  expect((await cli(['explain', 'out/cable-seed-4.jsonl'], { cwd })).stdout).toContain('torn');
});
