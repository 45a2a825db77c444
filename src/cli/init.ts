import { existsSync, lstatSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { Command } from 'commander';
import { packageFile } from '../common/package-files.js';
import { messageOf, printable } from '../common/text.js';
import { UsageError } from '../common/usage-error.js';
import { shellWord } from './terminal.js';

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

function init(folder: string): void {
  const installed = installedSchema(resolve(folder));
  const qplus = installed === undefined ? 'qplus' : 'npx qplus';
  const starters = Object.entries(starterFiles(installed ?? packageFile('dist/topology.schema.json').href));
  const files = new Map(starters.map(([name, content]) => [join(folder, name), content]));
  writeAll(folder, files);
  const lines = [
    ...Array.from(files.keys(), (path) => `Wrote ${path}`),
    '',
    'Next:',
    ...(resolve(folder) === process.cwd() ? [] : [`  cd ${shellWord(folder)}`]),
    ...[
      [`${qplus} run topology.yaml --watch select`, 'boot the boards and see why each select wakes'],
      [`${qplus} test topology.yaml`, 'judge its expectations'],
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
    .addHelpText('after', '\nExample:\n  qplus init my-testbed')
    .action(init);
}

const TOPOLOGY = `name: starter
duration: 2s

boards:
  server:
    tasks:
      - run: echo # a built-in program; qplus --help lists them
        with: { udp: 7 }
  client:
    tasks:
      - run: ./client.ts
        with: { server: server, port: 7 }

links:
  - between: [client, server]
    delay: 5ms

scenario:
  - { at: 500ms, cut: [client, server] }
  - { at: 1s, heal: [client, server] }

expect:
  - { board: client, prints: 'timed out', after: 500ms }
  - { board: client, prints: 'answered', after: 1s }
  - { board: server, select-wakes: udp, from: client, at-least: 3 }
`;

const PROGRAM = `import { AF_INET, SOCK_DGRAM, type Op, type Sys } from 'qplus-testbed';

interface Options {
  server: string;
  port: number;
}

/** Sends one datagram. Gives the answer, or undefined if none comes within 100 ms. */
export function* ask(sys: Sys, { server, port }: Options, question: string): Op<string | undefined> {
  const socket = yield* sys.socket(AF_INET, SOCK_DGRAM);
  try {
    yield* sys.sendto(socket, question, { address: server, port });
    const ready = yield* sys.select({ read: [socket], timeout: 100 });
    if (ready.read.length === 0) return undefined;
    return (yield* sys.recv(socket, 1500)).toString();
  } finally {
    yield* sys.close(socket);
  }
}

/** A task is a generator, and every system call is written with yield*. */
export default function* client(sys: Sys, options: Options): Op<void> {
  for (let round = 1; ; round++) {
    yield* sys.sleep(100);
    const answer = yield* ask(sys, options, \`hello \${round}\`);
    yield* sys.print(answer === undefined ? 'timed out' : \`answered: \${answer}\`);
  }
}
`;

const TEST = `import { launch } from 'qplus-testbed';
import { expect, onTestFinished, test } from 'vitest';
import { ask } from './client.js';

test('the client gets an answer unless its link is cut', async () => {
  const bed = await launch(new URL('topology.yaml', import.meta.url), { network: 'virtual' });
  onTestFinished(() => bed.close());
  const askServer = () => bed.board('client').exec((sys) => ask(sys, { server: 'server', port: 7 }, 'hi'));

  expect(await askServer()).toBe('hi');

  bed.cut('client', 'server');
  expect(await askServer()).toBeUndefined();

  bed.heal('client', 'server');
  expect(await askServer()).toBe('hi');
});
`;

/** What `qplus init` writes, by file name. `schema` is where editors find the JSON Schema. */
function starterFiles(schema: string): Record<string, string> {
  return {
    'topology.yaml': `# yaml-language-server: $schema=${schema}\n${TOPOLOGY}`,
    'client.ts': PROGRAM,
    'client.test.ts': TEST,
  };
}
