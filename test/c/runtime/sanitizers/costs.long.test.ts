import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from 'qplus-testbed';
import { expect, test } from 'vitest';
import { BUILD_TIME, runC } from '../../../support/c.js';
import { folderWith } from '../../../support/cli.js';
import { outcomeOf } from '../../../support/sanitizers.js';

const slow = { timeout: BUILD_TIME };
const build = (source, sanitize) =>
  compile(join(folderWith({ 'main.c': source }), 'main.c'), { sanitize, flags: ['-w'] });

test("sanitizers take none of the board's RAM", slow, async () => {
  const source = `#include <stdio.h>
#include <stdlib.h>
static char table[3000000];
void **last;
int main(int argc, char **argv) {
  int count = table[argc]++;
  for (void **block; (block = malloc(atoi(argv[1]))); count++) *block = last, last = block;
  printf("%d\\n", count * atoi(argv[1]) / 65536);
}`;
  const pagesOf = async (sanitize) => {
    const program = await build(source, sanitize);
    return Promise.all(
      ['200', '50000'].map(async (size) => Number((await runC(program, { argv: [size] })).printed)),
    );
  };
  const plain = await pagesOf('none');
  expect(plain[0]).toBeGreaterThan(400);
  for (const sanitize of [undefined, 'all']) {
    for (const [index, pages] of (await pagesOf(sanitize)).entries())
      expect(pages - plain[index]).toBeOneOf([0, 1]);
  }
});

test.each(['none', undefined, 'all'])(
  'with sanitize: %s, a stack holds what fits it, and no more',
  slow,
  async (sanitize) => {
    const program = await build(
      `#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
int descend(int left) {
  char line[1000], name[24];
  snprintf(name, sizeof name, "%d", left);
  if (left % 2) { char odd[3000]; sprintf(line, "%d", sprintf(odd, "%s", name)); }
  else { char even[3000]; sprintf(line, "%d", sprintf(even, "%d", left)); }
  { char deeper[3000]; return left ? sprintf(deeper, "%s", line) + descend(left - 1) + deeper[0] + line[0] : 0; }
}
int bypassed(int skips) {
  if (skips) goto end;
  char image[140000];
  return sprintf(image, "%d", skips) + image[0];
end:
  return 0;
}
int (*volatile large)(int) = bypassed;
void *run(void *depth) { return (void *)(atoi(depth) ? descend(atoi(depth)) : large(0)); }
int main(int argc, char **argv) {
  pthread_t thread;
  pthread_create(&thread, NULL, run, argv[1]);
  pthread_join(thread, NULL);
}`,
      sanitize,
    );
    expect(await outcomeOf(program, '30')).toBe(0);
    for (const depth of ['34', '0'])
      expect((await outcomeOf(program, depth)).message).toBe('stack overflow, in thread main:run');
  },
);

test("the computing benchmark's simulated time stays within a quarter", slow, async () => {
  // A hundredth of its work.
  const source = readFileSync('bench/work/computing.c', 'utf8')
    .replace(/((?:round|step) < \d+)00;/g, '$1;')
    .replace('fibonacci(41', 'fibonacci(29');
  const kinds = ['crc', 'sieve', 'filter', 'sort', 'trees', 'interpret', 'text', 'calls'];
  const meanOf = async (sanitize) => {
    const program = await build(source, sanitize);
    let product = 1;
    for (const kind of kinds) product *= (await runC(program, { argv: [kind] })).bed.now();
    return product ** (1 / kinds.length);
  };
  const plain = await meanOf('none');
  for (const sanitize of [undefined, 'all'])
    expect(Math.abs((await meanOf(sanitize)) / plain - 1)).toBeLessThan(0.25);
});
