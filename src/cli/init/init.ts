import { existsSync, lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { Command } from 'commander';
import { MissingToolchain } from '../../c/errors.js';
import { packageFile } from '../../common/package-files.js';
import { messageOf, printable } from '../../common/text.js';
import { UsageError } from '../../common/usage-error.js';
import { shellWord } from '../../testbed/commands.js';
import { starterFiles } from './starters.js';

const INSTALLED_SCHEMA = 'node_modules/qplus-testbed/dist/topology.schema.json';

/** The project's own copy, if it has one, by a path that also works in other people's clones. */
function installedSchema(folder: string): string | undefined {
  for (let above = folder; ; above = dirname(above)) {
    const schema = join(above, INSTALLED_SCHEMA);
    if (existsSync(schema)) return relative(folder, schema).replaceAll(sep, '/');
    if (above === dirname(above)) return undefined;
  }
}

/** Writes all of the files or none. */
function writeAll(folder: string, files: ReadonlyMap<string, string>): void {
  const written: string[] = [];
  try {
    mkdirSync(folder, { recursive: true });
    const present = [...files.keys()].filter((path) => lstatSync(path, { throwIfNoEntry: false }));
    if (present.length > 0) throw new Error(`it would overwrite ${present.join(', ')}; name another folder`);
    for (const [path, content] of files) {
      writeFileSync(path, content, { flag: 'wx' });
      written.push(path);
    }
  } catch (error) {
    for (const path of written) rmSync(path);
    throw new UsageError(printable(`init wrote nothing: ${messageOf(error)}`));
  }
}

async function stepsToToolchain(folder: string): Promise<string[]> {
  const { findPackages } = await import('../../c/toolchain/packages.js');
  try {
    findPackages(folder);
    return [];
  } catch (error) {
    if (!(error instanceof MissingToolchain)) throw error;
    return [`  ${error.command}`];
  }
}

async function init(folder: string, { c, freertos }: { c?: boolean; freertos?: boolean }): Promise<void> {
  const flavour = freertos ? 'freertos' : c ? 'c' : 'typescript';
  const installed = installedSchema(resolve(folder));
  const qplus = installed === undefined ? 'qplus' : 'npx qplus';
  const starters = Object.entries(
    starterFiles(installed ?? packageFile('dist/topology.schema.json').href, flavour),
  );
  const files = new Map(starters.map(([name, content]) => [join(folder, name), content]));
  writeAll(folder, files);
  const lines = [
    ...Array.from(files.keys(), (path) => `Wrote ${path}`),
    '',
    'Next:',
    ...(resolve(folder) === process.cwd() ? [] : [`  cd ${shellWord(folder)}`]),
    ...(flavour === 'typescript' ? [] : await stepsToToolchain(resolve(folder))),
    ...[
      [`${qplus} run topology.yaml --watch select`, 'boot the boards and see why each select wakes'],
      [`${qplus} test topology.yaml --seeds 100`, 'hunt for bugs under faults'],
      ['npx vitest run', `needs vitest${installed === undefined ? ' and qplus-testbed' : ''} in the project`],
    ].map(([command = '', note]) => `  ${command.padEnd(qplus.length + 35)} # ${note}`),
  ];
  process.stdout.write(`${lines.map(printable).join('\n')}\n`);
}

export function initCommand(): Command {
  return new Command('init')
    .summary('write a starter topology, program and test')
    .description(
      'Writes a small topology, a program and a Vitest test that pass as they are. Overwrites nothing.',
    )
    .argument('[dir]', 'the folder, which is made if it is missing', '.')
    .option('--c', 'write the program in C')
    .option('--freertos', 'write the program in C, for FreeRTOS')
    .addHelpText(
      'after',
      '\nExamples:\n  qplus init my-testbed\n  qplus init --c my-firmware\n  qplus init --freertos my-firmware',
    )
    .action(init);
}
