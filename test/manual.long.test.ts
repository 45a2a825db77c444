import { execFile } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { loadTopology } from '../src/topology/load.js';
import { BUILD_TIME } from './support/c.js';
import { cli, folderWith, ROOT, startCli } from './support/cli.js';
import { blocksOf, expectShown } from './support/manual.js';
import { loadYaml } from './support/topology.js';

const PAGES = [
  'README.md',
  'CHANGELOG.md',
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

test.each(['getting-started', 'sockets', 'testing', 'replay', 'c', 'building', 'freertos'])(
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

/** Gives a function that runs a block's command, and expects the output that follows it. */
const followIn = (cwd) => async (block) => {
  const [command, ...shown] = block.split('\n');
  expectShown((await cli(command.split(' ').slice(2), { cwd })).stdout, shown.join('\n'));
};

test('getting started finds its bug, explains it and fixes it', { timeout: BUILD_TIME }, async () => {
  const page = 'docs/getting-started.md';
  const cwd = filesOf(page);
  const follow = followIn(cwd);
  const [hunt, explain, huntAgain, overrun] = blocksOf(page, 'console');
  const [program, fix] = blocksOf(page, 'c');
  appendFileSync(join(cwd, 'counter.yaml'), blocksOf(page, 'yaml')[1]);
  await follow(hunt);
  await follow(explain);
  const fixed = program.replace(/^static void save[^]*?^}\n/m, () => fix);
  writeFileSync(join(cwd, 'counter.c'), fixed);
  await follow(huntAgain);
  writeFileSync(
    join(cwd, 'counter.c'),
    fixed.replace('press[100]', 'press[8]').replace('sizeof press', '100'),
  );
  await follow(overrun);
});

test("the debugger's session goes as it is shown", { timeout: BUILD_TIME }, async () => {
  const [command, ...shown] = blocksOf('docs/debugging.md', 'console').join('').split('\n');
  const { child, ended } = startCli(command.split(' ').slice(2), { cwd: 'topologies/debugging' });
  child.stdin.end(shown.flatMap((line) => /^\(qplus\) (.*)/.exec(line)?.[1] ?? []).join('\n'));
  expectShown((await ended).stdout, shown.join('\n'));
});

test("the sanitizers' example gives the finding that is shown", { timeout: BUILD_TIME }, async () => {
  const page = 'docs/sanitizers.md';
  await followIn(filesOf(page))(blocksOf(page, 'console')[0]);
});

test("the faults' example is a valid topology", async () => {
  const { chaos, scenario } = await loadYaml(blocksOf('docs/faults.md', 'yaml')[0]);
  expect([chaos.length, scenario.length]).toEqual([2, 2]);
});

test('getting started installs the toolchain that the package asks for', () => {
  const { peerDependencies } = JSON.parse(read('package.json'));
  const wanted = Object.entries(peerDependencies).map((entry) => entry.join('@'));
  expect(read('docs/getting-started.md')).toContain(`npm install --save-dev ${wanted.join(' ')} `);
});

test("the README's hunt prints what is shown", { timeout: BUILD_TIME }, async () => {
  const cwd = folderWith({});
  cpSync(join(ROOT, 'topologies/hunting'), join(cwd, 'topologies/hunting'), { recursive: true });
  expect(read('topologies/hunting/meter-bug.yaml')).toContain(blocksOf('README.md', 'yaml')[0]);
  await followIn(cwd)(blocksOf('README.md', 'console')[0].replace('node ', ''));
});

test("the README's first run prints what is shown", async () => {
  const [, , ...args] = JSON.parse(read('package.json')).scripts.start.split(' ');
  const withoutPorts = (text) => text.replace(/(?<=127\.0\.0\.1.)\d+/g, 'PORT').split('\n');
  const shown = withoutPorts(blocksOf('README.md', 'text')[0]).filter((line) => line.trim() !== '…');
  expect(withoutPorts((await cli(args)).stdout)).toEqual(expect.arrayContaining(shown));
});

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
  ['test', 'testing'],
])('every flag of qplus %s is in %s.md', async (command, name) => {
  const flags = (await cli([command, '--help'])).stdout.match(/(?<=^ {2})--[\w-]+/gm);
  expect(flags.filter((flag) => !read(`docs/${name}.md`).includes(`\`${flag}`))).toEqual([]);
});
