import { FREERTOS_FILES } from './freertos-starter.js';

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

const C_PROGRAM = `#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>

/* Sends one datagram, and waits 100 ms for the answer. Gives its length, or -1 if none comes. */
static int ask(const struct addrinfo *server, int round, char *answer, size_t room) {
  int fd = socket(server->ai_family, server->ai_socktype, 0);
  /* Take this line out, and a hunt finds the seed in which the board runs short. */
  if (fd < 0) return -1;
  fd_set readable;
  FD_ZERO(&readable);
  FD_SET(fd, &readable);
  struct timeval patience = {.tv_usec = 100000};
  sendto(fd, answer, snprintf(answer, room, "hello %d", round), 0, server->ai_addr, server->ai_addrlen);
  int length = select(fd + 1, &readable, NULL, NULL, &patience) > 0 ? recv(fd, answer, room, 0) : -1;
  close(fd);
  return length;
}

/* Usage: client SERVER PORT [ROUNDS]. After so many rounds, its status is 1 if the last had no answer. */
int main(int argc, char **argv) {
  struct addrinfo *server, hints = {.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM};
  if (argc < 3) return 2;
  while (getaddrinfo(argv[1], argv[2], &hints, &server) != 0) usleep(100000);
  for (int round = 1;; round++) {
    char answer[100];
    usleep(100000);
    int length = ask(server, round, answer, sizeof answer);
    if (length < 0) puts("no answer");
    else printf("answered: %.*s\\n", length, answer);
    if (argc > 3 && round == atoi(argv[3])) return length < 0;
  }
}
`;

const C_TEST = `import { compile, launch } from 'qplus-testbed';
import { expect, onTestFinished, test } from 'vitest';

// Out here, a first build does not count against the test's time.
const client = await compile(new URL('client.c', import.meta.url));

test('the client gets an answer unless its link is cut', async () => {
  const bed = await launch({ network: 'virtual', boards: { server: { tasks: ['echo'] }, client: {} } });
  onTestFinished(() => bed.close());
  const askServer = () => bed.board('client').exec(client, { args: { argv: ['server', '7', '1'] } });

  expect(await askServer()).toBe(0);

  bed.cut('client', 'server');
  expect(await askServer()).toBe(1);

  bed.heal('client', 'server');
  expect(await askServer()).toBe(0);
});
`;

const STARTERS = {
  typescript: {
    task: 'run: ./client.ts\n        with: { server: server, port: 7 }',
    files: { 'client.ts': PROGRAM, 'client.test.ts': TEST },
  },
  c: {
    task: 'run: ./client.c\n        with: { argv: [server, 7] }',
    files: { 'client.c': C_PROGRAM, 'client.test.ts': C_TEST },
  },
  freertos: { task: 'run: ./client.c', files: FREERTOS_FILES },
};

/** What `qplus init` writes, by file name. `schema` is where editors find the JSON Schema. */
export function starterFiles(schema: string, flavour: keyof typeof STARTERS): Record<string, string> {
  const { task, files } = STARTERS[flavour];
  return { 'topology.yaml': `# yaml-language-server: $schema=${schema}\n${topology(task)}`, ...files };
}
