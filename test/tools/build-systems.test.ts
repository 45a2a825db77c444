import { execFile } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { debianSource } from '../../scripts/debian-source.js';
import { BUILD_TIME } from '../support/c.js';
import { cli, folderWith, ROOT } from '../support/cli.js';
import manifest from '../../package.json';

/** Runs shell commands in `folder`, with the package's commands on the path, as npm links them. */
function shellIn(folder) {
  const bin = folderWith({});
  for (const [name, path] of Object.entries(manifest.bin)) symlinkSync(join(ROOT, path), join(bin, name));
  const env = { ...process.env, PATH: `${bin}:${process.env.PATH}` };
  return async (command) =>
    (await promisify(execFile)('sh', ['-ec', command], { cwd: folder, env, maxBuffer: 1 << 26 })).stdout;
}

const CMAKE = 'cmake --toolchain "$(qplus cc --print-cmake-toolchain)"';

test(
  'cmocka builds with CMake, and CTest runs its tests on boards',
  { timeout: 2 * BUILD_TIME },
  async () => {
    const sh = shellIn(folderWith({}));
    await sh(`${CMAKE} -DUNIT_TESTING=ON ${debianSource('cmocka')}; make -j2`);
    // That test catches SIGSEGV and goes on. On a board, a fault is always a crash.
    const report = await sh('ctest -j2 --exclude-regex test_exception_handler');
    expect(report).toMatch(/100% tests passed, 0 tests failed out of [4-9]\d/);
  },
);

test(
  'CTest puts a test on a board however add_test names it, and gives its verdict',
  { timeout: BUILD_TIME },
  async () => {
    const sh = shellIn(
      folderWith({
        'main.c': `
        #include <stdlib.h>
        #include <string.h>
        #include <unistd.h>
        int main(int argc, char **argv) {
          if (argc == 2) return *(char *)malloc(4 - strlen(argv[1]));
          if (argc == 4) return access(argv[1], R_OK);
          return argc != 3 || strcmp(argv[1], "") || strcmp(argv[2], "a;b c");
        }`,
        'CMakeLists.txt': `
        cmake_minimum_required(VERSION 3.21)
        project(forms C)
        enable_testing()
        add_test(early app "" "a;b c")
        add_executable(app main.c)
        add_test(NAME named COMMAND app "" "a;b c")
        add_test(NAME file COMMAND $<TARGET_FILE:app> "" "a;b c")
        add_test(path \${CMAKE_CURRENT_BINARY_DIR}/app "" "a;b c")
        add_test(host \${CMAKE_COMMAND} -E true)
        add_test(NAME data COMMAND app main.c "" "" WORKING_DIRECTORY \${CMAKE_SOURCE_DIR})
        add_test(status app)
        add_test(overflow app four)`,
      }),
    );
    const report = await sh(`${CMAKE} -B build; cd build; make; ctest || true`);
    const verdicts = [...report.matchAll(/Test +#\d+: (\w+) \.+[ *]+(\w+)/g)].map(([, name, verdict]) => [
      name,
      verdict,
    ]);
    expect(Object.fromEntries(verdicts)).toEqual({
      early: 'Passed',
      named: 'Passed',
      file: 'Passed',
      path: 'Passed',
      host: 'Passed',
      data: 'Passed',
      status: 'Failed',
      overflow: 'Failed',
    });
  },
);

test(
  'libcoap builds with its configure script, and two boards talk with it',
  { timeout: 2 * BUILD_TIME },
  async () => {
    const folder = folderWith({});
    const sh = shellIn(folder);
    const report = await sh(`
    cp -a ${debianSource('libcoap3')}/. .
    ./configure --host=$(qplus cc --print-host) CC=qplus-cc AR=qplus-ar RANLIB=qplus-ranlib --disable-dtls --disable-documentation
    make -j2`);
    expect(report).toMatch(/build using epoll *: "yes"/);
    // One client observes a resource over TCP. The other sets it over UDP, in blocks, of which the link loses some.
    writeFileSync(
      join(folder, 'coap.yaml'),
      `
network: virtual
duration: 5min
boards:
  server:
    address: 10.0.0.1
    tasks: [{ run: ./examples/coap-server, with: { argv: [-A, 0.0.0.0] } }]
  client:
    tasks:
      - { name: put, run: ./examples/coap-client, with: { argv: [-m, put, -b, '16', -e, ${'0123456789'.repeat(8)}end, 'coap://10.0.0.1/example_data'] } }
      - { name: get, run: ./examples/coap-client, with: { argv: [-s, '200', 'coap+tcp://10.0.0.1/example_data'] } }
links:
  - { between: [client, server], delay: 5ms, loss: 10% }
expect:
  - { board: client, exits: put }
  - { board: client, exits: get }
  - { board: client, prints: ${'0123456789'.repeat(8)}end }
  - { board: server, select-wakes: epoll, from: client }
`,
    );
    expect(await cli(['test', 'coap.yaml'], { cwd: folder })).toMatchObject({ status: 0 });
  },
);
