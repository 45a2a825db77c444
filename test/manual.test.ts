import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { loadTopology } from '../src/topology/load.js';
import { BUILD_TIME } from './support/c.js';
import { cli, folderWith, ROOT } from './support/cli.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(page, 'utf8');

/** A folder with each of the page's code blocks that starts with a file's name. */
function filesOf(page) {
  const blocks = [...read(page).matchAll(/```\w+\n((?:#|\/\/) ([\w.]+\.(?:ts|yaml|c))\b[^]*?)```/g)];
  return folderWith(Object.fromEntries(blocks.map(([, text, name]) => [name, text])));
}

test.each(['getting-started', 'sockets', 'testing', 'replay', 'c'])(
  'the files and commands of %s work',
  { timeout: BUILD_TIME },
  async (name) => {
    const page = `docs/${name}.md`;
    const cwd = filesOf(page);
    for (const file of readdirSync(cwd)) if (file.endsWith('.yaml')) await loadTopology(join(cwd, file));
    const commands = [...read(page).matchAll(/^qplus (.*)$/gm)];
    expect(commands.length).toBeGreaterThan(0);
    for (const [command, args] of commands) {
      expect([command, await cli(args.split(' '), { cwd })]).toMatchObject([command, { status: 0 }]);
    }
  },
);

test('the Vitest example passes', async () => {
  const cwd = filesOf('docs/testing.md');
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/qplus-testbed'), 'junction');
  symlinkSync(join(ROOT, 'node_modules/vitest'), join(cwd, 'node_modules/vitest'), 'junction');
  const vitest = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--reporter', 'json'];
  const { stdout } = await promisify(execFile)(process.execPath, vitest, { cwd });
  expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: 2, numFailedTests: 0 });
});

test.each(PAGES)('every link in %s leads somewhere', (page) => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the architecture's table points at files that cite their rule", () => {
  const rows = [...read('docs/architecture.md').matchAll(/^\| (Q\d+) .*\| ([^|]*)\|$/gm)];
  expect(rows).toHaveLength(14);
  for (const [, rule, cell] of rows) {
    for (const [, path] of cell.matchAll(/`(.*?)`/g))
      expect(read(join('src', path)), path).toMatch(new RegExp(`\\b${rule}\\b`));
  }
});

test.each([
  ['run', 'command-line'],
  ['explain', 'observing'],
])('every flag of qplus %s is in %s.md', async (command, name) => {
  const flags = (await cli([command, '--help'])).stdout.match(/(?<=^ {2})--[\w-]+/gm);
  expect(flags.filter((flag) => !read(`docs/${name}.md`).includes(`\`${flag}`))).toEqual([]);
});
