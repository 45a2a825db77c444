import { execFile } from 'node:child_process';
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/beds.js';
import { folderWith, ROOT } from '../support/cli.js';

const inFolder = (cwd) => async (command) =>
  (await promisify(execFile)('bash', ['-c', command], { cwd })).stdout;

/** A repository that holds the working tree as it is, and no build. */
async function repository() {
  const folder = scratchFolder();
  const files = (await inFolder(ROOT)('git ls-files -z --cached --others --exclude-standard'))
    .split('\0')
    .filter(Boolean);
  for (const file of files) if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  await inFolder(folder)(
    'git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm copy',
  );
  return folder;
}

/** Packs the build that is there. `npm pack` in place would build again, under the other tests' feet. */
async function tarball() {
  const folder = scratchFolder();
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  for (const name of [...manifest.files, 'README.md', 'LICENSE'])
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  return join(folder, (await inFolder(folder)('npm pack --silent')).trim());
}

const USER_CODE = `import { launch, type Op, type Sys } from 'qplus-testbed';
function* nap(sys: Sys): Op<number> {
  yield* sys.sleep(5);
  return sys.now();
}
const bed = await launch({ boards: { a: {} } }, { network: 'virtual' });
const time: number = await bed.board('a').exec(nap);
// @ts-expect-error The types are real, not "any".
bed.board(time);
`;

test.each([
  ['a tarball', tarball],
  ['a git URL', async () => `git+file://${encodeURI(await repository())}`],
])(
  'it installs from %s and does its job with no development dependency',
  { timeout: 300_000 },
  async (_what, source) => {
    const project = folderWith({ 'package.json': '{ "type": "module" }', 'user.ts': USER_CODE });
    const run = inFolder(project);
    await run(`npm install --prefer-offline --no-audit --no-fund '${await source()}'`);
    expect(
      ['eslint', 'esbuild', 'vitest'].filter((name) => existsSync(join(project, 'node_modules', name))),
    ).toEqual([]);

    const examples = 'node_modules/qplus-testbed/topologies';
    const output = await run(
      `npx qplus run ${examples}/living-room.yaml --duration 200ms --watch select --report page.html`,
    );
    expect(output).toMatch(/select: serial[^]*select: flash[^]*select: socket/);
    expect(readFileSync(join(project, 'page.html'), 'utf8')).toContain('<script');
    expect(await run(`npx qplus test ${examples}/retry-fixed.yaml --seeds 4 --jobs 2`)).toContain('4 passed');
    expect(await run('npx qplus init demo && npx qplus test demo/topology.yaml --network virtual')).toContain(
      '1 passed',
    );

    const library = `const bed = await (await import('qplus-testbed')).launch('demo/topology.yaml'); await bed.advance(1); await bed.close(); console.log('ok')`;
    expect(await run(`node --input-type=module -e "${library}"`)).toBe('ok\n');
    await run(
      `node '${ROOT}/node_modules/typescript/bin/tsc' --noEmit --strict --module nodenext --target es2022 user.ts demo/client.ts`,
    );
  },
);

test(
  "the manual's Jest test passes, and a crash under Jest names the user's line",
  { timeout: 300_000 },
  async () => {
    const manual = readFileSync(join(ROOT, 'docs/testing.md'), 'utf8');
    const project = folderWith({
      'package.json': '{}',
      'clock.test.mjs': /\/\/ clock\.test\.mjs[^]*?(?=```)/.exec(manual)[0],
      'p.ts': `export default function* (sys) {
      yield* sys.write(1, Uint8Array.of(10));
      throw new RangeError(new Date().toISOString());
    }`,
      'crash.test.js': `test('crash', async () => {
      const { launch } = await import('qplus-testbed');
      jest.useFakeTimers();
      await (await launch({ network: 'virtual', boards: { a: { tasks: ['./p.ts'] } } })).advance(5);
    });`,
    });
    const run = inFolder(project);
    await run(`npm install --prefer-offline --no-audit --no-fund jest@30 '${await tarball()}'`);
    const { testResults } = JSON.parse(
      await run(`${/^NODE_OPTIONS.*jest$/m.exec(manual)[0]} --json || true`),
    );
    const [clock, crash] = testResults
      .sort((a, b) => a.name.localeCompare(b.name))
      .map((file) => file.assertionResults[0]);
    expect(clock.status).toBe('passed');
    expect(crash.failureMessages[0]).toMatch(
      /^TaskCrash: task p on board a crashed: RangeError: 2026-01-01T00:00:00.000Z\n +at .*p\.ts:3:\d+\)(?!\n +at )/,
    );
  },
);
