import { FREERTOS_FILES, POSIX_FILES } from './c-starters.js';

const topology = (task: string): string => `name: starter
duration: 5s

boards:
  server:
    tasks:
      - run: echo # a built-in program; qplus --help lists them
        with: { udp: 7 }
  client:
    tasks:
      - ${task}

links:
  - between: [client, server]
    delay: 5ms

# Each seed draws its own faults: cuts, reboots, failed allocations and more. qplus check lists them.
chaos: all

# A crash always fails the test. The faults are over after 3 s, so all must be well again by 4 s.
expect:
  - { board: client, prints: 'answered', after: 4s }
  - { board: server, select-wakes: udp, from: client, after: 4s, at-least: 3 }
`;

const PROGRAM = `import { AF_INET, isErrno, SOCK_DGRAM, type Op, type Sys } from 'qplus-testbed';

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
    try {
      const answer = yield* ask(sys, options, \`hello \${round}\`);
      yield* sys.print(answer === undefined ? 'timed out' : \`answered: \${answer}\`);
    } catch (error) {
      // Without this catch, a hunt finds the seed in which the board runs short.
      if (!isErrno(error, 'EMFILE', 'ENOMEM')) throw error;
      yield* sys.print(\`no socket: \${error.message}\`);
    }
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

const STARTERS = {
  typescript: {
    task: 'run: ./client.ts\n        with: { server: server, port: 7 }',
    files: { 'client.ts': PROGRAM, 'client.test.ts': TEST },
  },
  c: {
    task: 'run: ./client.c\n        with: { argv: [server, 7] }',
    files: POSIX_FILES,
  },
  freertos: { task: 'run: ./client.c', files: FREERTOS_FILES },
};

/** What `qplus init` writes, by file name. `schema` is where editors find the JSON Schema. */
export function starterFiles(schema: string, flavour: keyof typeof STARTERS): Record<string, string> {
  const { task, files } = STARTERS[flavour];
  return { 'topology.yaml': `# yaml-language-server: $schema=${schema}\n${topology(task)}`, ...files };
}
