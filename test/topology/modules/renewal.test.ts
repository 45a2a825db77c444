import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadTopology } from '../../../src/topology/load.js';
import { bedOf, record } from '../../support/beds.js';
import { cli, folderWith } from '../../support/cli.js';

const COUNTER = 'let count = 0; export const next = () => ++count;';

/** Each way in which a program can come by state that must not outlive a boot. */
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
  'a constant object': { 'main.ts': 'const state = { count: 0 }; export default () => ++state.count;' },
  'a property of a function': {
    'main.ts': 'export default function next() { return (next.count = (next.count ?? 0) + 1); }',
  },
  'a static field': { 'main.ts': 'class State { static count = 0; } export default () => ++State.count;' },
  JavaScript: { 'main.ts': 'export { next as default } from "./counter.mjs";', 'counter.mjs': COUNTER },
  CommonJS: {
    'main.ts': 'import counter from "./counter.cjs"; export default counter.next;',
    'counter.cjs': 'let count = 0; module.exports = { next: () => ++count };',
  },
  'a linked package in TypeScript': {
    'main.ts': 'export { next as default } from "linked";',
    'linked/package.json': '{ "name": "linked", "exports": "./index.ts" }',
    'linked/index.ts': COUNTER,
  },
};

const COUNT = `import next from './main.ts';
export default function* () { console.log(next()); }
export const check = () => ({ end() { if (next() > 1) throw new Error('stale'); } });`;

function topologyWith(files) {
  const folder = folderWith({
    ...files,
    'count.ts': COUNT,
    't.yaml':
      'boards: { a: { count: 2, tasks: [./count.ts, { run: ./count.ts, name: again }] } }\nexpect: [{ check: ./count.ts#check }]',
  });
  mkdirSync(join(folder, 'node_modules'));
  if (files['linked/index.ts'])
    symlinkSync(join(folder, 'linked'), join(folder, 'node_modules/linked'), 'junction');
  return join(folder, 't.yaml');
}

/** What the boards log, with a reboot of the first after `meanwhile`. */
async function logOf(file, meanwhile = () => {}) {
  const bed = await bedOf(file);
  const events = record(bed);
  await bed.advance(1);
  meanwhile();
  bed.board('a-1').reboot();
  await bed.advance(1);
  return events.flatMap(({ type, board, text }) => (type === 'console' ? `${board} ${text.trim()}` : []));
}

const AFRESH = ['a-1 1', 'a-1 2', 'a-2 1', 'a-2 2', 'a-1 1', 'a-1 2'];

test.each(Object.entries(WAYS))(
  'each boot of each board starts afresh with %s, which its tasks share',
  async (_, files) => {
    expect(await logOf(topologyWith(files))).toEqual(AFRESH);
  },
);

test('a boot reads no file again', async () => {
  const file = topologyWith(WAYS['an import']);
  const spoil = () => (rmSync(file), writeFileSync(join(file, '../counter.ts'), 'syntax error'));
  expect(await logOf(file, spoil)).toEqual(AFRESH);
});

test('a check starts afresh in each run, apart from the boards', async () => {
  const flags = ['--seeds', '3', '--jobs', '1'];
  expect(await cli(['test', topologyWith(WAYS['an import']), ...flags])).toMatchObject({ status: 0 });
});

test('a stack names the same line and column at every boot', async () => {
  const main = 'let frame; export default () => (frame = new Error().stack.split("\\n")[1]);';
  const frames = new Set((await logOf(topologyWith({ 'main.ts': main }))).map((line) => line.slice(4)));
  expect([...frames]).toEqual([expect.stringMatching(/main\.ts:1:\d+/)]);
});

test('files with no state are not evaluated again', async () => {
  const main = `import { AF_INET } from 'qplus-testbed'; interface Args { port: number }
    const PORT = 7 as const, twice = (n: number) => 2 * n;
    function add() { let sum = AF_INET; return (sum += twice(PORT)); }
    export default () => add();`;
  const { reloadOf, boards } = await loadTopology(topologyWith({ 'main.ts': main }));
  expect(reloadOf(boards[0])).toBeUndefined();
});

test('a function that is handed to launch keeps the variables of its test', async () => {
  let boots = 0;
  const bed = await bedOf({
    boards: {
      a: {
        count: 2,
        tasks: [
          {
            *run() {
              boots++;
            },
          },
        ],
      },
    },
  });
  await bed.advance(1);
  bed.board('a-1').reboot();
  await bed.advance(1);
  expect(boots).toBe(3);
});

test('a call of its own generator function without yield* fails a program', async () => {
  const main = 'function* save() {}\nexport default () => { save(); return 1; };';
  await expect(logOf(topologyWith({ 'main.ts': main }))).rejects.toThrow(/without "yield\*"[^]*main\.ts:2/);
});

test('a module that fails only when it is evaluated again fails the test, by name', async () => {
  const cwd = folderWith({
    't.yaml': 'boards: { a: { tasks: [./main.ts] } }\nexpect: no-crash',
    'main.ts':
      'if (globalThis.wasHere) throw new Error("not twice");\nglobalThis.wasHere = true; export default function* () {}',
  });
  expect(await cli(['test', 't.yaml', '--seeds', '2', '--jobs', '1'], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(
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
