import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadTopology } from '../../../src/topology/load.js';
import { cli, folderWith } from '../../support/cli.js';

const COUNTER = 'let count = 0; export const next = () => ++count;';

/** Each way in which a program can come by state that must not outlive a run. */
const WAYS = {
  'its own variable': { 'main.ts': `${COUNTER} export default next;` },
  'an import': { 'main.ts': 'export { next as default } from "./counter.js";', 'counter.ts': COUNTER },
  'a dynamic import': {
    'main.ts': 'export default (await import("./counter.ts")).next;',
    'counter.ts': COUNTER,
  },
  'a cycle of imports': {
    'main.ts': 'import { next } from "./b.ts"; export const state = { count: 0 }; export default next;',
    'b.ts': 'import { state } from "./main.ts"; export const next = () => ++state.count;',
  },
  JSON: {
    'main.ts': 'import state from "./state.json"; export default () => ++state.count;',
    'state.json': '{ "count": 0 }',
  },
  require: {
    'main.ts': 'const { next } = require("./counter.ts"); export default next;',
    'counter.ts': COUNTER,
  },
  'a linked package in TypeScript': {
    'main.ts': 'export { next as default } from "linked";',
    'linked/package.json': '{ "name": "linked", "exports": "./index.ts" }',
    'linked/index.ts': COUNTER,
  },
};

function topologyWith(files) {
  const folder = folderWith({
    ...files,
    't.yaml':
      'boards: { a: { count: 2, drivers: [./main.ts], tasks: [./main.ts] } }\nexpect: [{ check: ./main.ts }]',
  });
  mkdirSync(join(folder, 'node_modules'));
  if (files['linked/index.ts'])
    symlinkSync(join(folder, 'linked'), join(folder, 'node_modules/linked'), 'junction');
  return loadTopology(join(folder, 't.yaml'));
}

const callEach = ({ boards, expect: [check] }) =>
  [...boards.flatMap(({ drivers, tasks }) => [drivers[0].program, tasks[0].program]), check.start].map(
    (each) => each(),
  );

test.each(Object.entries(WAYS))(
  'a renewed topology starts afresh with %s, which its users share',
  async (_, files) => {
    const topology = await topologyWith(files);
    const runs = [callEach(topology)];
    for (let run = 0; run < 3; run++) runs.push(callEach(await topology.renew()));
    expect(runs).toEqual(Array(4).fill([1, 2, 3, 4, 5]));
  },
);

test('renewing reads no file again', async () => {
  const topology = await topologyWith(WAYS['an import']);
  rmSync(topology.file);
  writeFileSync(join(topology.folder, 'counter.ts'), 'syntax error');
  expect(callEach(await topology.renew())).toEqual([1, 2, 3, 4, 5]);
});

test('a stack names the same line and column in every run', async () => {
  const topology = await topologyWith({
    'main.ts':
      'import { AF_INET } from "qplus-testbed"; export default () => new Error(AF_INET).stack.split("\\n")[1];',
  });
  const [first] = callEach(topology);
  expect([first, callEach(await topology.renew())[0]]).toEqual([
    expect.stringMatching(/main\.ts:1:\d+/),
    first,
  ]);
});

test('a module that fails only when it is evaluated again fails the test, by name', async () => {
  const cwd = folderWith({
    't.yaml': 'boards: { a: { tasks: [./main.ts] } }\nexpect: no-crash',
    'main.ts':
      'if (globalThis.wasHere) throw new Error("not twice");\nglobalThis.wasHere = true; export default function* () {}',
  });
  expect(await cli(['test', 't.yaml', '--seeds', '2', '--jobs', '1'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(
      /the program "\.\/main\.ts" failed while loading: not twice \(.*main\.ts:1\)/,
    ),
  });
});

test("no seed sees what another has done to a check's arguments or to its first flash", async () => {
  const cwd = folderWith({
    't.yaml': `boards: { a: { tasks: [./main.ts], flash: { files: { /flash/log: first } } } }
expect: [{ check: ./main.ts#check, with: { seen: [] } }, { board: a, file: /flash/log, equals: first+ }]`,
    'main.ts': `import { O_APPEND, O_WRONLY } from 'qplus-testbed';
export default function* (sys) { yield* sys.write(yield* sys.open('/flash/log', O_WRONLY | O_APPEND), '+'); }
export const check = ({ seen }) => ({ end() { if (seen.push(1) > 1) throw new Error('stale'); } });`,
  });
  expect(await cli(['test', 't.yaml', '--seeds', '3', '--jobs', '1'], { cwd })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('3 passed'),
  });
});
