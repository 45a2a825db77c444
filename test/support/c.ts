import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { compile } from 'qplus-testbed';
import { boot } from './kernel.js';

export const cFixture = (path) => fileURLToPath(new URL(`../fixtures/c/${path}`, import.meta.url));

/** A first build of the boards' C library is slow on a busy machine. */
export const BUILD_TIME = 180_000;

/** The program of a folder of fixtures, whose argument chooses what it does. */
export function compileFixtures(folder) {
  return compile(cFixture(`${folder}/main.c`), {
    sources: [cFixture(`${folder}/*.c`)],
    flags: ['-Wno-unused-result'],
  });
}

export const printedIn = (events) =>
  events.flatMap((event) => (event.type === 'console' ? event.text : [])).join('');

/** Runs a C program on a fresh board. */
export async function runC(program, args, spec = {}) {
  const { exec, events, bed } = await boot(spec, {}, { logLevel: 'silent' });
  const status = await exec(program, { args, timeout: 60_000 });
  return { status, printed: printedIn(events), events, bed };
}

/** What each case of fixtures/c/like-linux prints on Linux, by name. */
export function linuxOutputs() {
  const [, ...parts] = readFileSync(cFixture('like-linux/expected.txt'), 'utf8').split(/\n?^### (\w+)\n/m);
  return new Map(parts.flatMap((part, index) => (index % 2 === 0 ? [[part, parts[index + 1]]] : [])));
}

/** A command's result, less the progress that a build shows if it takes long. */
export const withoutProgress = (result) => ({
  ...result,
  stderr: result.stderr.replace(/^.* \(\d+ s so far\)\n/gm, ''),
});
