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
export function starterFiles(schema: string): Record<string, string> {
  return {
    'topology.yaml': `# yaml-language-server: $schema=${schema}\n${TOPOLOGY}`,
    'client.ts': PROGRAM,
    'client.test.ts': TEST,
  };
}
