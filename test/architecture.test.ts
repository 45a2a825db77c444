import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { folderWith, ROOT } from './support/cli.js';

/** The rows of the table of folders, from the top. */
const ROWS = [
  .../^## Folders$[^]*?^\| -.*\n((?:\|.*\n)+)/m
    .exec(readFileSync('docs/architecture.md', 'utf8'))[1]
    .matchAll(/^\|(.*?)\|/gm),
].map(([, cell]) => cell.match(/\w+/g));

const entriesOf = (folder) => readdirSync(folder, { withFileTypes: true });
const foldersIn = (folder) => entriesOf(folder).flatMap((entry) => (entry.isDirectory() ? entry.name : []));
const foldersBelow = (root) =>
  foldersIn(root).flatMap((name) => [
    name,
    ...foldersBelow(join(root, name)).map((inner) => join(name, inner)),
  ]);

/** Of imports written as `from -> to`, those that the rules refuse. Each `from` is a new file in that folder. */
async function refused(imports) {
  const files = {};
  for (const [index, line] of imports.entries()) {
    const [folder, to] = line.split(' -> ');
    const isBuiltIn = to.startsWith('node:');
    if (!isBuiltIn) files[`src/${to}.ts`] = '';
    files[`src/${folder}/${index}.ts`] = `import '${isBuiltIn ? to : `./${posix.relative(folder, to)}.js`}';`;
  }
  const cruiser = join(ROOT, 'node_modules/dependency-cruiser/bin/dependency-cruise.mjs');
  const flags = ['src', '--config', join(ROOT, '.dependency-cruiser.cjs'), '--output-type', 'json'];
  const { stdout } = await promisify(execFile)(process.execPath, [cruiser, ...flags], {
    cwd: folderWith(files),
  });
  const culprits = JSON.parse(stdout).summary.violations.map(({ from }) => Number(basename(from, '.ts')));
  return imports.filter((_, index) => culprits.includes(index));
}

test('the table of folders has those of src, and test mirrors them', () => {
  expect(ROWS.flat().sort()).toEqual(foldersIn('src').sort());
  const mirrors = foldersBelow('test').filter((folder) => !/^(fixtures|support|tools)\b/.test(folder));
  expect(mirrors.filter((folder) => !existsSync(join('src', folder)))).toEqual([]);
  expect(mirrors.filter((folder) => dirname(folder) === '.').sort()).toEqual(foldersIn('src').sort());
});

test('the import rules refuse whatever runs up the table, along a row or past a limit', async () => {
  const upwards = (rows, inside = '') =>
    rows.flatMap((row, index) =>
      row.flatMap((from) =>
        rows
          .slice(0, index + 1)
          .flat()
          .filter((to) => to !== from)
          .map((to) => `${inside}${from} -> ${inside}${to}/x`),
      ),
    );
  const kernel = ['calls', 'fs', 'drivers', 'io', 'core', 'hal'].map((folder) => [folder]);
  const wrong = [
    ...upwards(ROWS),
    ...upwards(kernel, 'kernel/'),
    'c -> kernel/core/x',
    'c/runtime -> node:fs',
    ...upwards([['server', 'page']], 'web/'),
    'web -> web/page/x',
    'web/page -> topology/x',
    'web/server -> kernel/api',
    'observe -> net/x',
    'programs -> kernel/core/x',
    'net -> kernel/core/x',
    'board/uart -> kernel/io/x',
    'kernel/io -> kernel/kernel',
    'kernel/calls -> kernel/calls/files',
    'kernel/core -> node:fs',
    'common -> node:net',
    'net/stack -> node:dgram',
    'cli -> index',
    'cli -> unlisted/x',
    'unlisted -> common/x',
  ];
  const right = [
    'cli -> kernel/core/x',
    'testbed -> web/server/x',
    'topology -> net/x',
    'web/page -> observe/x',
    'programs -> kernel/api',
    'net -> kernel/errno',
    'board/uart -> kernel/hal/x',
    'kernel/fs -> kernel/drivers/x',
    'kernel/drivers -> kernel/kernel',
    'kernel/hal -> trace/x',
    'net/host -> node:net',
  ];
  expect(await refused([...wrong, ...right])).toEqual(wrong);
});
