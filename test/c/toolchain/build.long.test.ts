import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { compile, launch, TopologyError } from 'qplus-testbed';
import { describe, expect, test } from 'vitest';
import { BUILD_TIME, runC } from '../../support/c.js';
import { cli, folderWith, ROOT } from '../../support/cli.js';

const SLOW = { timeout: BUILD_TIME };
const problemsOf = (task) =>
  launch({ boards: { a: { tasks: [task] } } }).then(
    (bed) => bed.close(),
    (error) => (expect(error).toBeInstanceOf(TopologyError), error.message),
  );

test.each([
  [[], '255 1 Jan  1 2026 00:00:00\n'],
  [['-fsigned-char'], '-1 1 Jan  1 2026 00:00:00\n'],
])("with the flags %j, char and the moment of the build are the board's", SLOW, async (flags, expected) => {
  const folder = folderWith({
    'main.c': `#include <limits.h>
      #include <locale.h>
      #include <stdio.h>
      int main(void) {
        volatile char c = 0xff;
        printf("%d %d %s %s\\n", c, localeconv()->frac_digits == CHAR_MAX || c < 0, __DATE__, __TIME__);
      }`,
  });
  expect((await runC(await compile(join(folder, 'main.c'), { flags }), {})).printed).toBe(expected);
});

test(
  'a build is made anew for a changed header, or a new one that hides it, and not otherwise',
  SLOW,
  async () => {
    const folder = folderWith({
      'main.c': '#include "answer.h"\n#warning compiled\nint main(void) { return ANSWER + EXTRA; }\n',
      'second/answer.h': '#define ANSWER 1\n',
      'first/other.h': '',
      'top.yaml':
        'boards: { a: { tasks: [{ run: ./main.c, build: { flags: [-Ifirst, -Isecond, -DEXTRA=10] } }] } }',
    });
    const build = async () => {
      const { stderr } = await cli(['run', 'top.yaml', '--network', 'virtual'], { cwd: folder });
      return `${stderr.includes('main.c:2:2: warning: compiled') ? 'compiled' : 'cached'} ${/status (\d+)/.exec(stderr)[1]}`;
    };
    expect((await Promise.all([build(), build(), build()])).sort()).toEqual([
      'cached 11',
      'cached 11',
      'compiled 11',
    ]);
    writeFileSync(join(folder, 'second/answer.h'), '#define ANSWER 2\n');
    expect(await build()).toBe('compiled 12');
    writeFileSync(join(folder, 'first/answer.h'), '#define ANSWER 1\n');
    expect(await build()).toBe('compiled 11');
  },
);

test("errors come as the compiler gives them, with the user's paths, and exit 2", SLOW, async () => {
  const cwd = folderWith({
    'src/my main.c': 'int main(void) {\n  return missing;\n}\n',
    'top.yaml': 'boards:\n  a: { count: 3, tasks: [./src/my main.c] }\n',
  });
  const { status, stderr } = await cli(['check', 'top.yaml'], { cwd });
  expect(status).toBe(2);
  expect(stderr).toContain(
    'top.yaml:2:26: the program "./src/my main.c" does not build\n' +
      "src/my main.c:2:10: error: use of undeclared identifier 'missing'\n    2 |   return missing;\n",
  );
});

test("the linker's errors name the source", SLOW, async () => {
  const folder = folderWith({ 'main.c': 'int absent(void);\nint main(void) { return absent(); }\n' });
  await expect(compile(join(folder, 'main.c'))).rejects.toThrow(/main\.c: undefined symbol: absent/);
});

test('qplus cc and qplus ar build in steps, and what they link runs with no toolchain', SLOW, async () => {
  const cwd = folderWith({
    'lib/twice.c': 'int twice(int value) { return 2 * value; }\n',
    'main.c': '#include <stdio.h>\nint twice(int);\nint main(void) { printf("%d\\n", twice(HALF)); }\n',
    'built.yaml': 'network: virtual\nboards: { a: { tasks: [./firmware] } }',
    'source.yaml': 'boards: { a: { tasks: [./main.c, ./lib/twice.c] } }',
  });
  for (const line of [
    'cc -std=c99 -Wall -Wextra -pedantic -Werror -MMD -c lib/twice.c',
    'ar rcs lib/libtwice.a twice.o',
    'cc -DHALF=21 main.c -Llib -ltwice -lm -lpthread -o firmware',
  ])
    expect(await cli(line.split(' '), { cwd })).toMatchObject({ status: 0 });
  expect(readFileSync(join(cwd, 'twice.d'), 'utf8')).toBe('twice.o: lib/twice.c\n');
  expect((await runC(await compile(join(cwd, 'firmware')), {})).printed).toBe('42\n');

  const qplus = installWithoutToolchain(cwd);
  expect(await qplus('run', 'built.yaml')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('│ 42'),
  });
  const { status, stderr } = await qplus('run', 'source.yaml');
  expect(status).toBe(2);
  expect(stderr.match(/npm install.*/g)).toEqual([
    expect.stringMatching(/^npm install --save-dev @yowasp\/clang@\S+$/),
  ]);
});

/** As npm installs it for a user: with its dependencies, and without its optional peers. */
function installWithoutToolchain(cwd) {
  const modules = join(cwd, 'node_modules');
  const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
  mkdirSync(modules);
  for (const path of ['dist/cli', 'package.json'])
    cpSync(path, join(modules, 'qplus-testbed', path), { recursive: true });
  for (const name of readdirSync('node_modules').filter((each) => each in manifest.dependencies))
    symlinkSync(join(ROOT, 'node_modules', name), join(modules, name), 'junction');
  const main = join(modules, 'qplus-testbed/dist/cli/main.js');
  return (...args) =>
    new Promise((resolve) => {
      const env = { ...process.env, NODE_PATH: undefined };
      execFile(process.execPath, [main, ...args], { cwd, env }, (error, stdout, stderr) =>
        resolve({ status: error?.code ?? 0, stdout, stderr }),
      );
    });
}

describe('a topology is refused, before anything is built, for', () => {
  const inFolder = (name, content = '') => join(folderWith({ [name]: content }), name);

  test.each([
    [
      'a misspelt key of with',
      { with: { args: [] } },
      'unknown key "args" in the options of a C program; did you mean "argv"?',
    ],
    ['arguments that are no list', { with: { argv: '--fast' } }, 'expected a list'],
    ['a misspelt key of build', { build: { flag: [] } }, 'did you mean "flags"?'],
    [
      'a pattern that matches nothing',
      { build: { sources: ['absent/*.c'] } },
      'no file matches the source "absent/*.c"',
    ],
    ['a flag that stops short of a program', { build: { flags: ['-c'] } }, '-c has no place'],
    [
      'a compiler that is not there',
      { build: { compiler: 'no-such-clang' } },
      'cannot run the compiler no-such-clang',
    ],
  ])('%s', SLOW, async (_, keys, why) => {
    expect(await problemsOf({ run: inFolder('main.c'), ...keys })).toContain(why);
  });

  test('a build for a program that is not C', async () => {
    expect(await problemsOf({ run: 'echo', build: {} })).toContain('"build" is for a C program');
  });

  test.each([
    ['no module', 'text', 'is not a program that "qplus cc" has linked'],
    ["another linker's", moduleWith({}), 'is not a program that "qplus cc" has linked'],
    ["a later release's", moduleWith({ layout: { version: 3 } }), 'was linked by a later release'],
    [
      'after the host',
      moduleWith({ layout: { version: 1 }, imported: 'path_open' }),
      'imports wasi.path_open, which a board does not have',
    ],
  ])('a .wasm that is %s', async (_, content, why) => {
    expect(await problemsOf(inFolder('main.wasm', content))).toContain(why);
  });
});

function moduleWith({ layout, imported }) {
  const sized = (...parts) => [parts.flat().length, ...parts.flat()];
  const name = (text) => sized([...Buffer.from(text)]);
  return Buffer.of(
    ...Buffer.from('\0asm\x01\0\0\0'),
    ...(imported ? [1, ...sized(1, 0x60, 0, 0), 2, ...sized(1, name('wasi'), name(imported), 0, 0)] : []),
    ...(layout ? [0, ...sized(name('qplus'), [...Buffer.from(JSON.stringify(layout))])] : []),
  );
}
