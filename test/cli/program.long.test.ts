import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BUILD_TIME, withoutProgress } from '../support/c.js';
import { cli, folderWith, startCli } from '../support/cli.js';

const SOURCE = `#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
static void *greet(void *name) { return printf("hello %s %.1f\\n", (char *)name, 1.5), NULL; }
int main(int argc, char **argv) {
  const char *mode = argc > 1 ? argv[1] : "";
  if (!strcmp(mode, "words")) return printf("%s|%s|%s\\n", argv[2], getenv("A"), getenv("B") ?: "unset"), fputs("oh", stderr), 42;
  if (!strcmp(mode, "copy")) for (int c; (c = getchar()) != EOF;) putchar(c);
  if (!strcmp(mode, "overflow")) return ((volatile char *)malloc(argc))[argc];
  if (!strcmp(mode, "hang")) pause();
  if (!strcmp(mode, "tick")) for (;;) puts("tick"), fflush(stdout), sleep(1);
  if (!strcmp(mode, "thread")) {
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    return pthread_attr_setstacksize(&attributes, 2048) || pthread_create(&thread, &attributes, greet, "thread") || pthread_join(thread, NULL);
  }
  sleep(argc > 1 ? 0 : 30);
}`;

const inFolder = (files = {}) => ({
  cwd: folderWith({ 'main.c': SOURCE, ...files }),
  env: { A: 'host', B: 'host' },
});
const run = (line, files) => cli(line.split(' '), inFolder(files)).then(withoutProgress);

test("a program's arguments, streams and status are the command's", { timeout: BUILD_TIME }, async () => {
  expect(await run('run main.c --env A=given -- words --seed')).toEqual({
    status: 42,
    stdout: '--seed|given|unset\n',
    stderr: 'oh',
  });
  expect(await run('run main.c --inherit-env --env A=given -- words x')).toMatchObject({
    stdout: 'x|given|host\n',
  });
});

test('standard input comes through unchanged', async () => {
  const text = 'a\r\n\x04\x03é'.repeat(20_000);
  const { child, ended } = startCli(['run', 'main.c', '--', 'copy'], inFolder());
  child.stdin.end(text);
  expect(withoutProgress(await ended)).toEqual({ status: 0, stdout: text, stderr: '' });
});

test.each([
  ['overflow', /heap-buffer-overflow|heap buffer overflow/i],
  ['hang', /main/],
])('a program fails by its %s', async (mode, report) => {
  expect(await run(`run main.c -- ${mode}`)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(report),
  });
});

test('a program that is interrupted has not succeeded', async () => {
  const { child, printed, ended } = startCli(['run', 'main.c', '--', 'tick'], inFolder());
  await printed(/tick/);
  child.kill('SIGINT');
  expect((await ended).status).toBe(130);
});

test("a program has the host's files only if asked, and then cannot change them", async () => {
  const cwd = folderWith({
    'data/a.txt': 'alpha',
    'data/b.txt': 'beta',
    'data/c.txt': 'gamma',
    'main.c': `#include <dirent.h>
      #include <stdio.h>
      #include <unistd.h>
      static void show(const char *path) {
        char text[16] = "absent";
        FILE *file = fopen(path, "r");
        if (file) fgets(text, sizeof text, file), fclose(file);
        printf("%s ", text);
      }
      int main(int argc, char **argv) {
        show(argv[1]);
        if (chdir("data")) return 1;
        FILE *file = fopen("a.txt", "a");
        fputs("!", file), fclose(file), unlink("c.txt"), fclose(fopen("new", "w")), fclose(tmpfile());
        struct dirent **entries;
        for (int at = scandir(".", &entries, NULL, alphasort); at-- > 2;) printf("%s ", entries[at]->d_name);
        show("a.txt"), show("../data/b.txt"), show("c.txt"), show("/proc/version");
      }`,
  });
  const runWith = (...flags) =>
    cli(['run', 'main.c', ...flags, '--', join(cwd, 'data/a.txt')], { cwd }).then(withoutProgress);
  expect(await runWith()).toMatchObject({ status: 1, stdout: 'absent ' });
  expect(await runWith('--host-files')).toEqual({
    status: 0,
    stdout: 'alpha new b.txt a.txt alpha! beta absent absent ',
    stderr: '',
  });
  const left = readdirSync(join(cwd, 'data')).map((name) => readFileSync(join(cwd, 'data', name), 'utf8'));
  expect(left).toEqual(['alpha', 'beta', 'gamma']);
});

test('a thread with a stack of 2 KiB can print', async () => {
  expect(await run('run main.c -- thread')).toEqual({ status: 0, stdout: 'hello thread 1.5\n', stderr: '' });
});

test('qplus test passes a program only if it comes to its end with status 0', async () => {
  const files = {
    'bad.c': 'int main(void) { return 3; }',
    'stuck.c': '#include <unistd.h>\nint main(void) { for (;;) sleep(1); }',
  };
  const statuses = [];
  for (const file of ['main.c', 'bad.c', 'stuck.c']) statuses.push((await run(`test ${file}`, files)).status);
  expect(statuses).toEqual([0, 1, 1]);
});
