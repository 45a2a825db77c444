import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadTopology } from '../../../src/topology/load.js';
import { cli, folderWith, ROOT } from '../../support/cli.js';

/** What the default export of `main` gives. */
async function resultOf(files, main = 'p.ts') {
  const { boards } = await loadTopology({ boards: { a: { tasks: [join(folderWith(files), main)] } } });
  return boards[0].tasks[0].program();
}

const tsconfig = (compilerOptions, rest = {}) =>
  `// A comment\n${JSON.stringify({ compilerOptions, ...rest })}`;

describe('decorators', () => {
  const KINDS = `const seen = []; const note = (_, context) => void seen.push(context?.kind ?? 'experimental');
    @note class Job { @note field = 1; @note method() {} @note static get getter() { return 1; } }
    export default () => seen.sort();`;

  test.each(['p.ts', 'p.js'])('are the standard ones in %s', async (name) => {
    expect(await resultOf({ [name]: KINDS }, name)).toEqual(['class', 'field', 'getter', 'method']);
  });

  test('are the experimental ones if the tsconfig says so, or a parameter has one', async () => {
    const files = {
      'base.json': tsconfig({ experimentalDecorators: true }),
      'tsconfig.json': '{ "extends": "./base.json" }',
    };
    expect(await resultOf({ ...files, 'p.ts': KINDS })).toEqual(Array(4).fill('experimental'));
    const onParameter =
      'let at; class A { m(a, @((_, __, i) => { at = i; }) b) {} } export default () => at;';
    expect(await resultOf({ 'p.ts': onParameter })).toBe(1);
  });

  test('of the experimental kind, with no tsconfig, get a hint if they fail', async () => {
    const source = 'const old = (_, __, descriptor) => descriptor.value; class A { @old m() {} }';
    await expect(resultOf({ 'p.ts': source })).rejects.toThrow(
      'set "experimentalDecorators" in a tsconfig.json',
    );
  });

  test('leave lines, texts and imports as they are', async () => {
    const source = `import { twice, type Step } from './twice.ts';
      import { O_RDWR } from 'qplus-testbed';
      const line = () => Number(/p\\.ts:(\\d+)/.exec(new Error().stack.split('\\n')[2])[1]); // 3
      /** @param nothing */
      export @twice class Job {
        accessor size = line();
        @twice
        first(): Step {
          return \`one
two\` + line();
        }

        /* here */ @twice *second() { yield line(); }
      }
      export default () => [new Job().size, new Job().first(), ...new Job().second(), line(), Job.seen, O_RDWR];`;
    const twice = `export type Step = string;
      export const twice = (target, { kind }) => { if (kind === 'class') target.seen = true; };`;
    expect(await resultOf({ 'p.ts': source, 'twice.ts': twice })).toEqual([6, 'one\ntwo10', 13, 15, true, 2]);
  });

  test('in a file that does not parse give the place of the fault', async () => {
    await expect(resultOf({ 'p.ts': 'class A { @x m() {} }\nconst = 1;' })).rejects.toThrow(
      /does not compile: .*p\.ts:2:7/,
    );
  });
});

describe("a tsconfig's paths", () => {
  const FILES = {
    'src/lib/count.ts': 'export const count = { value: 0 };',
    'src/p.ts': `import { count } from '@lib/count'; import { count as same } from './lib/count.js';
      import { count as withEnding } from '@lib/count.js'; export default () => count === same && count === withEnding;`,
  };
  const paths = { '@lib/*': ['./missing/*', './src/lib/*'] };

  test.each([
    ['in the nearest one', { 'tsconfig.json': tsconfig({ paths }) }],
    ['from a baseUrl', { 'tsconfig.json': tsconfig({ baseUrl: 'src', paths: { '@lib/*': ['lib/*'] } }) }],
    [
      'in one that is extended',
      { 'src/tsconfig.json': '{ "extends": "../base.json" }', 'base.json': tsconfig({ paths }) },
    ],
    [
      'in one that is referred to',
      {
        'tsconfig.json': '{ "files": [], "references": [{ "path": "./app.json" }] }',
        'app.json': tsconfig({ paths }, { include: ['src'] }),
      },
    ],
  ])('lead to the same module as its own path: %s', async (_, configs) => {
    expect(await resultOf({ ...FILES, ...configs }, 'src/p.ts')).toBe(true);
  });

  test('do not let a baseUrl hide a package behind a file of its name', async () => {
    const files = {
      'tsconfig.json': tsconfig({ baseUrl: '.' }),
      'node_modules/p/index.js': 'exports.one = 1;',
      'two.ts': 'export const two = 2;',
    };
    const main = "import { one } from 'p'; import { two } from 'two'; export default () => one + two;";
    expect(await resultOf({ ...files, 'p.ts': main })).toBe(3);
  });

  test('in UTF-16 are refused by that name', async () => {
    const files = { ...FILES, 'tsconfig.json': Buffer.from(`\ufeff${tsconfig({ paths })}`, 'utf16le') };
    await expect(resultOf(files, 'src/p.ts')).rejects.toThrow('tsconfig.json is UTF-16: save it as UTF-8');
  });

  test('that cannot be read fail only an import that needs them', async () => {
    const files = {
      'tsconfig.json': '{ "extends": "absent" }',
      'node_modules/one/index.js': 'exports.one = 1;',
    };
    expect(await resultOf({ ...files, 'p.ts': "import { one } from 'one'; export default () => one;" })).toBe(
      1,
    );
    await expect(resultOf({ ...files, ...FILES }, 'src/p.ts')).rejects.toThrow(
      /"@lib\/count", nor read the tsconfig.*absent/,
    );
  });
});

test('imports that run at once wait for the module that they share, also one in a cycle', async () => {
  const files = {
    'p.ts':
      "const all = await Promise.all([import('./a.ts'), import('./b.ts')]); export default () => all.map((m) => m.seen);",
    'a.ts': "import { word } from './slow.ts'; export const seen = word;",
    'b.ts': "import { word } from './slow.ts'; export const seen = word;",
    'slow.ts': `import { partner } from './partner.ts'; export function name() { return 'slow'; }
      await new Promise((resolve) => setTimeout(resolve, 20)); export const word = partner();`,
    'partner.ts': "import { name } from './slow.ts'; export const partner = () => name();",
  };
  expect(await resultOf(files)).toEqual(['slow', 'slow']);
});

test("an installed package's copy of the library knows the command line's errors, and the other way round", async () => {
  const cwd = folderWith({
    't.yaml': 'network: virtual\nboards: { a: { tasks: [./p.ts] } }',
    'p.ts': "export { default } from 'helper';",
    'node_modules/helper/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/helper/index.js': `import { ErrnoError, isErrno, SelectList, TaskKilled } from 'qplus-testbed';
      class Special extends ErrnoError {}
      function* caught(call) { try { yield* call; } catch (error) { return error; } }
      export default function* (sys) {
        const read = () => { throw new ErrnoError('EIO'); };
        yield* sys.addDevice('/dev/x', yield* sys.installDriver({ name: 'x', read, selects: new SelectList(() => 0) }));
        const [missing, failed] = [yield* caught(sys.stat('/flash/none')), yield* caught(sys.read(yield* sys.open('/dev/x'), 1))];
        let killed;
        yield* sys.kill(yield* sys.spawn(function* () { killed = yield* caught(sys.sleep(9)); }, { priority: 1 }));
        console.log(isErrno(missing, 'ENOENT'), missing instanceof Special, failed.code, killed instanceof TaskKilled);
      }`,
  });
  symlinkSync(ROOT, join(cwd, 'node_modules/qplus-testbed'), 'junction');
  expect((await cli(['run', 't.yaml'], { cwd })).stdout).toContain('true false EIO true');
});

test('a namespace may have variables, and be declared in parts', async () => {
  const source = `namespace Meter { export let count = 1; export function tick(): void { count++; } }
    namespace Meter { export const twice = (): number => 2 * count; }
    export default () => (Meter.tick(), Meter.count++, Meter.twice());`;
  expect(await resultOf({ 'p.ts': source })).toBe(6);
});
