import { execFile } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { folderWith, ROOT } from '../../support/cli.js';
import { blocksOf } from '../../support/manual.js';

const FILES = {
  // It takes for granted that 8 of its 32 MiB are free.
  'cache.ts': `export default function* (sys) {
    for (;;) {
      yield* sys.sleep(100);
      (yield* sys.region(8 * 2 ** 20)).resize(0);
    }
  }`,
  'box.yaml': `
    duration: 10s
    boards: { box: { count: 2, tasks: [./cache.ts] } }
    chaos: [{ leak: box-*, size: 31MiB, every: 500ms, for: 100ms..300ms, at-most: 1 }]`,
  'api.ts': `
    import { launch, type TopologyInput } from 'qplus-testbed';
    const topology: TopologyInput = { boards: { a: {} }, scenario: [{ at: 50, leak: 'a', size: 1, for: 1 }] };
    const bed = await launch(topology, { network: 'virtual' });
    bed.events$.subscribe((event) => event.type === 'fault' && console.log(event.time, event.text, event.state));
    bed.board('a').leak('2MiB', { for: 5 });
    await bed.advance(10);
    await bed.close();`,
};

/** A copy of the package with the fault that docs/architecture.md shows, and a function that runs Node there. */
function packageWithLeak() {
  const [source] = blocksOf('docs/architecture.md', 'ts');
  const cwd = folderWith({ ...FILES, [/^\/\/ (\S+)/.exec(source)[1]]: source });
  for (const name of ['src', 'scripts', 'package.json', 'tsconfig.json'])
    cpSync(join(ROOT, name), join(cwd, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
  const table = join(cwd, 'src/topology/faults/table.ts');
  const listed = "import { leak } from './kinds/leak.js';\nconst KINDS = [leak, ";
  writeFileSync(table, readFileSync(table, 'utf8').replace('const KINDS = [', listed));
  const node = (...args) => promisify(execFile)(process.execPath, args, { cwd }).catch((failure) => failure);
  return { node, read: (name) => readFileSync(join(cwd, name), 'utf8') };
}

test('a fault in one new file is drawn, shrunk, kept and explained', { timeout: 300_000 }, async () => {
  const { node, read } = packageWithLeak();
  const qplus = (...args) => node('dist/cli/main.js', ...args);
  expect(await node('scripts/build.js')).toEqual({ stdout: '', stderr: '' });

  const hunt = await qplus('test', 'box.yaml', '--seeds', '20', '--artifacts', 'found');
  expect(hunt).toMatchObject({ code: 1, stdout: expect.stringMatching(/\d\d+ leaks, in \d+ of 20 seeds/) });
  // The least whole number of MiB that leaves less than 8, for the least time that covers one try.
  expect(hunt.stdout).toMatch(/\n +- \{ at: \S+, leak: box-\d, size: 24MiB, for: \S+ \}\n +Artifacts/);

  const [stem] = /found.box-seed-\d+/.exec(hunt.stdout);
  const { scenario, chaos } = parse(read(`${stem}.yaml`));
  expect([scenario, chaos]).toMatchObject([[{ size: '24MiB' }], undefined]);
  expect(await qplus('test', `${stem}.yaml`)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/ENOMEM/),
  });

  const { stdout: story } = await qplus('explain', `${stem}.jsonl`);
  expect(story).toMatch(new RegExp(`Faults in force:\\n +✗ ${scenario[0].leak}: 24MiB of RAM leaked since`));
  expect((await qplus('run', `${stem}.yaml`)).stdout).toContain('! 24MiB of RAM leaked');
  expect(read('dist/topology.schema.json').match(/Takes RAM from these boards/g)).toHaveLength(2);

  const flags =
    '--ignoreConfig --strict --skipLibCheck --module nodenext --types node --rootDir . --outDir out';
  const compiled = await node('node_modules/typescript/bin/tsc', ...flags.split(' '), 'api.ts');
  expect(compiled).toEqual({ stdout: '', stderr: '' });
  expect((await node('out/api.js')).stdout).toBe('0 2MiB of RAM leaked begins\n5 2MiB of RAM leaked ends\n');
});
