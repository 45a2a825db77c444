import { readdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ErrnoError, O_RDWR } from '../../src/kernel/api.js';
import { loadTopology } from '../../src/topology/load.js';
import { fileWith, folderWith, loadYaml, problemsOf } from '../support/topology.js';

const running = (...tasks) => `boards: {a: {tasks: [${tasks.join(', ')}]}}`;
const resultsOf = ({ boards }) => boards[0].tasks.map(({ program }) => program().next().value);

describe("a user's program", () => {
  test('loads with no build and no node_modules, sees the same API, and leaves no file behind', async () => {
    const file = fileWith(running('./main.ts'), {
      'main.ts': `import { ErrnoError, O_RDWR, type Op } from 'qplus-testbed';
        enum Mode { Fast = 7 }
        await Promise.resolve();
        export default function* (): Op<unknown[]> { return [ErrnoError, O_RDWR, Mode.Fast]; }`,
    });
    expect(resultsOf(await loadTopology(file))).toEqual([[ErrnoError, O_RDWR, 7]]);
    expect(readdirSync(dirname(file)).sort()).toEqual(['main.ts', 't.yaml']);
  });

  test('is named after its export or its file, and gets its "with" as YAML types it', async () => {
    const tasks = [
      'lib/two.ts',
      './lib/two.ts#other',
      '{run: lib/two.ts, name: n, priority: 5, with: {a: 1, b: "1", c: [true]}}',
    ];
    const { boards } = await loadYaml(running(...tasks), {
      'lib/two.ts': 'export default function* main() {}\nexport function* other() {}',
    });
    expect(boards[0].tasks.map(({ name, priority, args }) => [name, priority, args])).toEqual([
      ['two', 100, {}],
      ['other', 100, {}],
      ['n', 5, { a: 1, b: '1', c: [true] }],
    ]);
  });

  test('may be a function, or a path from the working directory, when the topology is an object', async () => {
    const path = relative('.', join(folderWith({ 'ir.ts': 'export default function* () {}' }), 'ir.ts'));
    const args = { callback() {} };
    function* blink() {}
    const { boards } = await loadTopology({
      boards: { a: { drivers: [path], tasks: [{ run: blink, with: args }] } },
    });
    expect(boards[0].drivers).toMatchObject([{ name: 'ir', run: path }]);
    expect(boards[0].tasks).toEqual([
      { run: 'blink', isScript: true, name: 'blink', program: blink, priority: 100, args },
    ]);
  });

  test('keeps its own line numbers in a stack', async () => {
    const topology = await loadYaml(running('./main.ts'), {
      'main.ts': `import './t.js';\ninterface A {\n  a: 1;\n}\nexport default function* () {\n  throw new Error('x');\n}`,
      't.ts': '',
    });
    expect(() => resultsOf(topology)).toThrow(
      expect.objectContaining({ stack: expect.stringContaining('main.ts:6:') }),
    );
  });

  test.each([
    ['state.ts', 'export const state: { n: number } = { n: 0 };', '{ state }'],
    ['state.mjs', 'export const state = { n: 0 };', '{ state }'],
    ['state.js', 'export const state = { n: 0 };', '{ state }'],
    ['state.cjs', 'module.exports = { n: 0 };', 'state'],
    ['state.json', '{ "n": 0 }', 'state'],
  ])('shares %s within one topology and never with the next', async (name, content, binding) => {
    const counter = `import ${binding} from './${name}';\nexport default function* () { return ++state.n; }`;
    const files = {
      [name]: content,
      'a.ts': counter,
      'b.js': counter,
      'package.json': '{ "type": "module" }',
    };
    const file = fileWith(running('./a.ts', './b.js'), files);
    expect(resultsOf(await loadTopology(file))).toEqual([1, 2]);
    expect(resultsOf(await loadTopology(file))).toEqual([1, 2]);
  });

  test('is read again after an edit', async () => {
    const returning = (value) => `export default function* () { return ${value}; }`;
    const file = fileWith(running('./main.ts'), { 'main.ts': returning(1) });
    await loadTopology(file);
    writeFileSync(join(dirname(file), 'main.ts'), returning(2));
    expect(resultsOf(await loadTopology(file))).toEqual([2]);
  });

  test("may import in a cycle, and import Node's modules and installed packages", async () => {
    const topology = await loadYaml(running('./a.ts'), {
      'a.ts': `import { b } from './b.js'; import { posix } from 'node:path'; import lib from 'lib';
        export const a = 'a';
        export default function* () { return posix.join(b(), lib); }`,
      'b.ts': `import { a } from './a'; export const b = () => a + 'b';`,
      'node_modules/lib/package.json': '{ "type": "module", "exports": "./i.js" }',
      'node_modules/lib/i.js': `export default 'lib';`,
    });
    expect(resultsOf(topology)).toEqual(['ab/lib']);
  });

  test.each([
    ['./mian.ts', '', 'does not exist; did you mean "main.ts"?'],
    ['main', '', 'did you mean "./main.ts"?'],
    ['./t.yaml', '', 'is not a TypeScript or JavaScript file'],
    ['./main.ts', '\nconst = 1;', 'does not compile: Unexpected token (main.ts:2:7)'],
    ['./main.ts', '\n\nthrow new Error("no\\nconfig");', 'failed while loading: no config (main.ts:3)'],
    ['./main.ts', 'import "./gone.js";', "Cannot find module './gone.js'"],
    [
      './main.ts',
      'import { O_RDWRR } from "qplus-testbed"; export const a = O_RDWRR;',
      'did you mean "O_RDWR"?',
    ],
    ['./main.ts', '', 'has no default export'],
    ['./main.ts', 'export function* go() {}', 'did you mean "./main.ts#go"?'],
    ['./main.ts#toString', 'export default function* () {}', 'has no export "toString"'],
    ['./main.ts', 'export default 1;', 'has a default export that is not a function'],
  ])('%s holding %j is an error at its "run"', async (run, source, cause) => {
    const problems = await problemsOf(running(`{run: ${run}}`), { 'main.ts': source });
    expect(problems).toEqual([expect.stringContaining(cause)]);
    expect(problems[0]).toMatch(/^1:28 /);
  });
});
