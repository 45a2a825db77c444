import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { BUILD_TIME, withoutProgress } from '../../support/c.js';
import { cli, folderWith, ROOT } from '../../support/cli.js';

const SLOW = { timeout: BUILD_TIME };
const MAIN = 'int main(void) { return 0; }';

/** Runs the commands in a folder of these files. All but the last must succeed. */
async function last(files, ...lines) {
  const cwd = folderWith(files);
  for (const line of lines.slice(0, -1))
    expect(await cli(line.split(' '), { cwd })).toMatchObject({ status: 0 });
  return { cwd, ...withoutProgress(await cli(lines.at(-1).split(' '), { cwd })) };
}

test(
  "--wrap catches the calls that leave the user's objects, and none of the C library's own",
  SLOW,
  async () => {
    const files = {
      'sensor.c': 'int sense(void) { return 1; }\nint within(void) { return sense(); }',
      'main.c': `#include <stdio.h>
      #include <stdlib.h>
      #include <string.h>
      int sense(void), within(void), __real_sense(void), mallocs, opens;
      void *__real_malloc(size_t);
      FILE *__real_fopen(const char *, const char *);
      int __wrap_sense(void) { return __real_sense() + 10; }
      void *__wrap_malloc(size_t size) { return mallocs++, __real_malloc(size); }
      FILE *__wrap_fopen(const char *path, const char *mode) { return opens++, __real_fopen(path, mode); }
      int main(void) {
        free(malloc(1)), free(strdup("x")), fclose(fopen("/dev/null", "r"));
        printf("%d %d %d %d", sense(), within(), mallocs, opens);
      }`,
    };
    const link = 'cc -O0 main.c -L. -lsensor -Wl,--wrap=sense,--wrap,malloc -Wl,-wrap,fopen';
    expect(
      await last(files, 'cc -c sensor.c', 'ar rcs libsensor.a sensor.o', link, 'run a.out'),
    ).toMatchObject({
      status: 0,
      stdout: '11 1 1 1',
    });
  },
);

test(
  '-fcommon joins tentative definitions, of which the largest or the one with a value stays',
  SLOW,
  async () => {
    const files = {
      'a.c':
        'int shared, valued; char buffer[2];\nint fill(void);\nint main(void) { return fill() + shared + valued + buffer[1]; }',
      'b.c':
        '#include <string.h>\nint shared, valued = 20; char buffer[64];\nint fill(void) { memset(buffer, 3, 64); return shared = 1, 0; }',
    };
    expect(await last(files, 'cc -fcommon a.c b.c', 'run a.out')).toMatchObject({ status: 24, stderr: '' });
    expect((await last(files, 'cc a.c b.c')).stderr).toContain('duplicate symbol: shared');
  },
);

test.each([
  ['Latin-1', '\xe9\xff'],
  ['CP949', '\xc7\xd1\x8c\x63'],
])('a source in %s builds under -Werror, and its strings keep their bytes', SLOW, async (_, text) => {
  const source = `#include <stdio.h>\n// ${text}\nint main(void) { for (const char *c = "${text}"; *c; c++) printf("%02x", *c & 255); }\n`;
  const files = { 'a.c': Buffer.from(source, 'latin1') };
  const { stdout } = await last(files, 'cc -Wall -Wextra -pedantic -Werror a.c', 'run a.out');
  expect(stdout).toBe(Buffer.from(text, 'latin1').toString('hex'));
});

test('a call through a stale prototype gets a warning, and reaches the function', SLOW, async () => {
  const files = {
    'a.c':
      'int total;\nvoid add(int, int);\nint stop(void);\nint main(void) { add(3, 99), stop(); return total; }',
    'b.c':
      'extern int total;\nint add(int amount) { return total += amount; }\nvoid stop(void) { total *= 2; }',
  };
  const { cwd, stderr } = await last(files, 'cc a.c b.c');
  expect(stderr).toMatch(/^warning: .* disagree on the parameters or the result of add\(\)$/m);
  expect(await cli(['run', 'a.out'], { cwd })).toMatchObject({ status: 6 });
});

test('-r joins objects, and -Map tells where their functions went', SLOW, async () => {
  const files = {
    'a.c': 'int seven(void);\nint main(void) { return seven(); }',
    'b.c': 'int seven(void) { return 7; }',
  };
  const steps = [
    'cc -c a.c b.c',
    'cc -r a.o b.o -o both.o',
    'cc both.o -Wl,-Map=app.map,--gc-sections -static -s -o app',
  ];
  const { cwd, status } = await last(files, ...steps, 'run app');
  expect([status, readFileSync(join(cwd, 'app.map'), 'utf8')]).toEqual([
    7,
    expect.stringMatching(/both\.o:\(seven\)/),
  ]);
});

test.each([
  [{ 'a.c': MAIN, 'b.o': '\x7fELF' }, 'cc a.c b.o', /b\.o was not built for a board: build it from source/],
  [{ 'a.c': MAIN, 'b.a': '!<arch>\nb.o/' }, 'cc a.c b.a', /b\.a is damaged/],
  [
    { 'a.c': 'void f(void) { __builtin___clear_cache(0, 0); }' },
    'cc -c a.c',
    /cannot be built for a board \(.+\): leave that out/,
  ],
])('what cannot work gets one line: %j', SLOW, async (files, line, why) => {
  const { status, stderr } = await last(files, line);
  expect([status, stderr.trim().split('\n')]).toEqual([2, [expect.stringMatching(why)]]);
});

describe('a feature check', () => {
  const probe = (name) => ({ 'probe.c': `char ${name}(void);\nint main(void) { return ${name}(); }` });

  test.each([
    ['epoll_wait', 'conftest', 0],
    ['fork', 'conftest', 2],
    ['fork', 'cmTC_1a2b3', 2],
    ['fork', 'firmware', 0],
  ])('for %s, linked as %s, has the status %i', SLOW, async (name, output, status) => {
    expect(await last(probe(name), `cc -w probe.c -o ${output}`)).toMatchObject({ status });
  });

  test('knows of every function that only fails', () => {
    const named = (path, pattern) =>
      readFileSync(join(ROOT, 'src/c/libc', path), 'utf8')
        .match(pattern)
        .sort();
    expect(named('include/gnu/stubs.h', /(?<=__stub_)\w+/g)).toEqual(
      [...named('system.c', /(?<=^ABSENT\([^,]+, )\w+/gm), 'posix_spawnp'].sort(),
    );
  });
});
