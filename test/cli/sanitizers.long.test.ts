import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { hunt, launch, TaskCrash } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { BUILD_TIME } from '../support/c.js';
import { cli, folderWith } from '../support/cli.js';

const topology = (more = '', task = '') => `network: virtual
duration: 5s
boards: { meter: { tasks: [{ run: ./main.c${task} }] } }
expect: no-crash
${more}`;

const OVERRUN = `#include <stdlib.h>
int main(int argc, char **argv) { char *volatile block = malloc(8); block[7 + argc] = 0; free(block); }`;

/** It leaks for each reply that it misses, and never exits. */
const LEAKY = `#include <netinet/in.h>
#include <netdb.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>
static void ask(int fd) {
  char *reply = malloc(64);
  send(fd, "?", 1, 0);
  usleep(100000);
  if (recv(fd, reply, 64, MSG_DONTWAIT) < 0) return;
  free(reply);
}
int main(void) {
  struct addrinfo *peer;
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  getaddrinfo("cloud", "7", NULL, &peer);
  for (connect(fd, peer->ai_addr, peer->ai_addrlen);; usleep(100000)) ask(fd);
}`;
const LEAKING = `network: virtual
duration: 5s
boards: { meter: { tasks: [{ run: ./main.c, build: { sanitize: none } }] }, cloud: { tasks: [echo] } }
chaos: [{ cut: [meter, cloud], every: 1s, for: 300ms, before: 3s }]`;

describe('sanitizers', { timeout: BUILD_TIME }, () => {
  test('are chosen by the flag, else by the build, else by the topology', async () => {
    const cwd = folderWith({
      'main.c': OVERRUN,
      'default.yaml': topology(),
      'none.yaml': topology('sanitize: none'),
      'own.yaml': topology('sanitize: none', ', build: { sanitize: [address] }'),
    });
    const statusOf = async (...args) => (await cli(args, { cwd })).status;
    expect(await statusOf('run', 'default.yaml')).toBe(1);
    expect(await statusOf('test', 'none.yaml')).toBe(0);
    expect(await statusOf('test', 'own.yaml')).toBe(1);
    expect(await statusOf('test', 'own.yaml', '--sanitize', 'undefined,leak')).toBe(0);
    expect(await statusOf('run', 'none.yaml', '--sanitize', 'address')).toBe(1);
    const bed = await launch(join(cwd, 'none.yaml'), { sanitize: ['address'] });
    await expect(bed.advance(10).finally(() => bed.close())).rejects.toThrow('heap-buffer-overflow');
  });

  test.each([
    [
      topology('sanitize: [address, treads]'),
      [],
      /t\.yaml:5:21: .*"treads" is not a sanitizer; did you mean "thread"/,
    ],
    [topology('sanitize: [none, leak]'), [], /t\.yaml:5:11: .*"none" cannot go with a sanitizer/],
    [topology('', ', build: { sanitize: adress }'), [], /t\.yaml:3:\d+: .*did you mean "address"/],
    [topology('', ', build: { sanitize: [leak, adress] }'), [], /t\.yaml:3:\d+: .*did you mean "address"/],
    [topology('', ', build: { flags: [-fsanitize=fuzzer] }'), [], /a board has no -fsanitize=fuzzer/],
    [topology(), ['--sanitize', 'races'], /--sanitize.*"races" is not a sanitizer/],
  ])('that do not exist are refused: %#', async (text, flags, message) => {
    const { status, stderr } = await cli(['test', 't.yaml', ...flags], {
      cwd: folderWith({ 'main.c': OVERRUN, 't.yaml': text }),
    });
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
  });

  test('give a leak at the end of a run that is shrunk, repeated, explained and in JUnit', async () => {
    const cwd = folderWith({ 'main.c': LEAKY, 't.yaml': LEAKING });
    const run = (...args) => cli(args, { cwd });
    const { stdout } = await run(
      ...'test t.yaml --seeds 12 --jobs 2 --sanitize leak --artifacts found --junit j.xml'.split(' '),
    );
    const finding =
      /memory leak: nothing points to \d+ bytes in \d blocks?, allocated by thread main\s+at ask \(.*main\.c:7:/;
    expect(stdout).toMatch(finding);
    expect(stdout.match(/failed in this way/g)).toHaveLength(1);
    expect(stdout).toMatch(/Shrunk(, with 1 fault left| from \d+ faults to 1)/);
    expect(readFileSync(join(cwd, 'j.xml'), 'utf8')).toMatch(finding);
    const [, again] = /Repeat it: qplus (.* --sanitize leak)\n/.exec(stdout);
    expect((await run(...again.split(' '))).stdout).toMatch(finding);
    const [page, trace, artifact] = readdirSync(join(cwd, 'found'))
      .sort()
      .map((name) => join('found', name));
    expect((await run('test', artifact)).stdout).toMatch(finding);
    expect((await run('run', artifact)).stderr).toMatch(finding);
    expect((await run('explain', trace)).stdout).toMatch(finding);
    expect(page).toMatch(/\.html$/);

    await expect(hunt(join(cwd, 't.yaml'), { seeds: 12, sanitize: 'leak' })).rejects.toThrow(
      /sanitize: 'leak' }/,
    );
    const bed = await launch(join(cwd, artifact));
    await bed.advance(5000);
    await expect(bed.close()).rejects.toThrow(TaskCrash);
    await bed.close();
  });

  test('are those of a recording when it is replayed', async () => {
    const cwd = folderWith({ 'main.c': OVERRUN, 't.yaml': topology() });
    expect((await cli(['run', 't.yaml', '--sanitize', 'none', '--record', 'r.rec'], { cwd })).status).toBe(0);
    expect((await cli(['run', 't.yaml', '--replay', 'r.rec'], { cwd })).status).toBe(0);
  });

  test('let a thread be preempted within a statement, so that an update is lost', async () => {
    const cwd = folderWith({
      'main.c': `#include <pthread.h>
#include <stdio.h>
volatile int total;
void *add(void *unused) { for (int count = 0; count < 200000; count++) total = total + 1; return NULL; }
int main(void) { pthread_t other; pthread_create(&other, NULL, add, NULL); add(NULL); pthread_join(other, NULL); puts(total == 400000 ? "whole" : "lost"); }`,
      't.yaml': topology('chaos: [{ preempt: meter }]').replace(
        'no-crash',
        '[{ board: meter, prints: whole }]',
      ),
    });
    expect((await cli(['test', 't.yaml', '--seeds', '10'], { cwd })).status).toBe(0);
    const { stdout } = await cli(['test', 't.yaml', '--seeds', '10', '--sanitize', 'thread', '--no-shrink'], {
      cwd,
    });
    expect(stdout).toMatch(/\| lost/);
  });

  test('are left out of an earlier artifact whose cycles were counted without them', async () => {
    const artifact = `name: t\nfolder: .\nnetwork: virtual\nseed: 3\nboards: { meter: { tasks: [./main.c] } }
scenario: [{ at: 0ms, preempt: meter, task: main, cycles: 9 }]\nexpect: no-crash\n`;
    const cwd = folderWith({
      'main.c': OVERRUN,
      'old.yaml': artifact,
      'new.yaml': `${artifact}sanitize: address`,
    });
    expect(await cli(['test', 'old.yaml'], { cwd })).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('before C had sanitizers'),
    });
    expect((await cli(['test', 'new.yaml'], { cwd })).status).toBe(1);
  });

  test('follow the flags of qplus cc, and stay with an object whatever the link is told', async () => {
    const cwd = folderWith({
      'main.c': OVERRUN,
      'unset.c': 'int main(int argc, char **argv) { int status; return status; }',
      't.yaml': topology().replace('main.c', 'p.wasm'),
    });
    const outcomeOf = async (...commands) => {
      for (const command of commands)
        expect((await cli(['cc', ...command.split(' ')], { cwd })).status).toBe(0);
      return /crashed: Error: ([^:,]*)/.exec((await cli(['test', 't.yaml'], { cwd })).stdout)?.[1];
    };
    expect(await outcomeOf('main.c -o p.wasm')).toBe('heap-buffer-overflow');
    expect(await outcomeOf('-fno-sanitize=address main.c -o p.wasm')).toBeUndefined();
    const { stderr } = await cli(['test', 't.yaml', '--sanitize', 'address,undefined,leak'], { cwd });
    expect(stderr).toContain('is not checked for address,leak: build it with -fsanitize=address,leak');
    expect(await outcomeOf('-c main.c', '-fno-sanitize=all main.o -o p.wasm')).toBe('heap-buffer-overflow');
    expect(await outcomeOf('-c -fsanitize=memory unset.c', 'unset.o -o p.wasm')).toBe(
      'use of an uninitialized value',
    );
  });

  test.each([
    [
      'a table in a section of its own',
      `#define ENTRY(name) __attribute__((used, section("table"))) static int name = 5
ENTRY(a); ENTRY(b); extern int __start_table[], __stop_table[];
int main(void) { return __stop_table - __start_table != 2 || __start_table[1] != 5; }`,
      '',
    ],
    [
      'a plain inline function',
      'inline int twice(int x) { return 2 * x; }\nint main(int argc, char **argv) { return twice(argc) - 2; }',
      '',
    ],
    [
      'arithmetic that is told to wrap',
      'int main(int argc, char **argv) { return 0x7fffffff + argc > 0; }',
      ', build: { flags: [-fwrapv] }',
    ],
    [
      'its own malloc',
      `#include <stdio.h>
#include <string.h>
#include <unistd.h>
void *malloc(size_t size) { return sbrk(size + 1); }
void free(void *block) {}
void *calloc(size_t count, size_t size) { return malloc(count * size); }
int main(void) { return puts(strdup("meter")) < 0; }`,
      '',
    ],
    [
      'a function that asks not to be checked',
      `__attribute__((no_sanitize("address"))) int peek(char *at) { return at[8]; }
int main(void) { char line[8] = ""; peek(line); }`,
      '',
    ],
  ])('pass a program with %s', async (_, source, task) => {
    const cwd = folderWith({ 'main.c': source, 't.yaml': topology('', task) });
    expect(await cli(['test', 't.yaml'], { cwd })).toMatchObject({ status: 0 });
  });
});
