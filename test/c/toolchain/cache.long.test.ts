import {
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BUILD_TIME } from '../../support/c.js';
import { cli, folderWith } from '../../support/cli.js';

const SLOW = { timeout: BUILD_TIME };
const topology = (task) => `network: virtual\nboards: { a: { tasks: [${task}] } }`;

/** `status` builds and runs t.yaml, and gives its program's exit status. */
function project(files, env = {}) {
  const cwd = folderWith(files);
  async function qplus(line) {
    const { status, stdout, stderr } = await cli(line.split(' '), { cwd, env });
    expect(status, stderr).toBe(0);
    return stdout;
  }
  async function status() {
    const { status, stderr } = await cli(['run', 't.yaml'], { cwd, env });
    return status === 0 ? 0 : Number(/status (\d+)/.exec(stderr)?.[1] ?? expect.fail(stderr));
  }
  return { cwd, qplus, status, write: (name, text) => writeFileSync(join(cwd, name), text) };
}

test('a header that is only asked for counts when it comes and when it goes', SLOW, async () => {
  const { cwd, status, write } = project({
    'p.c':
      '#define HAS(name) __has_include(name)\nint main(void) { return\n#if HAS(<board/local.h>)\n1 +\n#endif\n0; }',
    'inc/board/other.h': '',
    't.yaml': topology('{ run: ./p.c, build: { flags: [-Iinc] } }'),
  });
  expect(await status()).toBe(0);
  write('inc/board/local.h', '');
  expect(await status()).toBe(1);
  rmSync(join(cwd, 'inc/board/local.h'));
  expect(await status()).toBe(0);
});

test.skipIf(process.platform === 'win32')(
  'links and odd names lead where they do for any compiler',
  SLOW,
  async () => {
    const { cwd, status, write } = project({
      'vendor/src/p.c': '#include "../conf.h"\n#include "h.h"\nint main(void) { return CONF + H; }',
      'vendor/conf.h': '#define CONF 1',
      'conf.h': '#define CONF 50',
      'a\\b/h.h': '#define H 10',
      'other/h.h': '#define H 30',
      'deep/sdk/file': '',
      't.yaml': topology('{ run: ./lib/../src/p.c, build: { flags: [-Isdk/include] } }'),
    });
    symlinkSync('vendor/src', join(cwd, 'lib'));
    symlinkSync('deep/sdk', join(cwd, 'sdk'));
    symlinkSync('../../a\\b', join(cwd, 'deep/sdk/include'));
    expect(await status()).toBe(11);
    write('a\\b/h.h', '#define H 20');
    expect(await status()).toBe(21);
    rmSync(join(cwd, 'sdk/include'));
    symlinkSync('../../other', join(cwd, 'sdk/include'));
    expect(await status()).toBe(31);
  },
);

test("a thin archive's member counts, also behind -Wl and a response file", SLOW, async () => {
  const { cwd, qplus, status, write } = project({
    'main.c': 'int answer(void);\nint main(void) { return answer(); }',
    'link.rsp': '\ufeff-Wl,--whole-archive,libl.a\r\n"-Wl,--no-whole-archive" --param ssp-buffer-size=4\r\n',
    't.yaml': topology('./p.wasm'),
  });
  for (const answer of [1, 2]) {
    write('lib.c', `int answer(void) { return ${answer}; }`);
    await qplus('cc -O2 -c lib.c');
    await qplus('ar csrDT libl.a lib.o');
    await qplus('cc -MMD main.c @link.rsp -o p.wasm');
    expect(await status()).toBe(answer);
  }
  expect(readFileSync(join(cwd, 'p.d'), 'utf8')).toBe('p.wasm: main.c\n');
});

test(
  "damaged entries are made again, and a manifest does not grow with a build's folders",
  SLOW,
  async () => {
    const cache = folderWith({});
    const folders = Array.from({ length: 200 }, (_, index) => `include/folder-${index}`);
    const { status, write } = project(
      {
        'p.c': '#include <stdio.h>\nint main(void) { return puts("") + 7 > 0 ? 7 : 0; }',
        ...Object.fromEntries(folders.map((folder) => [`${folder}/unused.h`, ''])),
        't.yaml': topology(`{ run: ./p.c, build: { flags: [${folders.map((folder) => `-I${folder}`)}] } }`),
      },
      { QPLUS_CACHE: cache },
    );
    expect(await status()).toBe(7);
    const entries = (ending) =>
      readdirSync(cache).flatMap((name) => (name.endsWith(ending) ? join(cache, name) : []));
    expect(Math.max(...entries('.json').map((path) => statSync(path).size))).toBeLessThan(3000);
    for (const path of entries('.wasm')) writeFileSync(path, readFileSync(path).fill(0, 100, 200));
    expect(await status()).toBe(7);
    truncateSync(join(entries('.sysroot')[0], 'include/wasm32-wasip1/stdio.h'), 100);
    rmSync(join(entries('.sysroot')[0], 'lib/wasm32-wasip1/libc.a'));
    write('p.c', '#include <stdio.h>\nint main(void) { return EOF + 9; }');
    expect(await status()).toBe(8);
  },
);

test("a backtrace has the first line of a program's first file", SLOW, async () => {
  const cwd = folderWith({
    'p.c': 'int first(int *from) {\n  return *from;\n}',
    'm.c': 'int first(int *);\nint main(void) { return first(0); }',
    't.yaml': topology('{ run: ./p.c, build: { sources: [m.c] } }'),
  });
  expect((await cli(['run', 't.yaml'], { cwd })).stderr).toMatch(/at first \(.*p\.c:2:/);
});
