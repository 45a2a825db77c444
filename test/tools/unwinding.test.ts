import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../src/common/random.js';
import { BUILD_TIME } from '../support/c.js';
import { cli, folderWith } from '../support/cli.js';

// Random functions that block in the middle of expressions, loops, switches and jumps. Nothing in them is undefined, and
// no result depends on the order of evaluation.

const FUNCTIONS = 40;
const PRELUDE = `
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>
typedef uint32_t V __attribute__((vector_size(16)));
typedef struct { uint64_t wide; uint8_t narrow; } S;
static __attribute__((noinline)) uint32_t nap(uint32_t x) { if (x % 3) usleep(1); return x + 1; }
static __attribute__((noinline)) double real(float x, double y) { nap(1); return x + y; }
static __attribute__((noinline)) S both(S s) { s.wide += nap(s.narrow); return s; }
static uint32_t (*volatile pointer)(uint32_t) = nap;
`;

function programOf(seed) {
  const random = new Random(seed, 'program');
  const pick = (choices) => choices[random.below(choices.length)];
  let names = 0;
  const value = (depth) => {
    const e = () => value(depth - 1);
    if (depth === 0)
      return pick(['a', 'b', '(uint32_t)(w >> 7)', '(uint32_t)d', 'v[1]', `${random.below(99)}u`]);
    return pick([
      () => `(${e()} ${pick(['+', '-', '*', '^', '|'])} ${e()})`,
      () => `(uint32_t)(${e()} ${pick(['&&', '||', '<'])} ${e()})`,
      () => `(${e()} & 1 ? ${e()} : ${e()})`,
      () => `${pick(['nap', 'pointer'])}(${e()})`,
      () => `(uint32_t)(d + real(${e()} % 64, ${e()} % 64))`,
      () => `(uint32_t)both((S){w, ${e()}}).wide`,
    ])();
  };
  const block = (depth, inLoop) =>
    Array.from({ length: 1 + random.below(3) }, () => statement(depth, inLoop)).join('\n');
  const statement = (depth, inLoop) => {
    const [e, inner, name] = [
      () => value(random.below(4)),
      (loops = inLoop) => block(depth - 1, loops),
      `n${names++}`,
    ];
    const plain = [
      () => `${pick(['a', 'b'])} += ${e()};`,
      () => `w = w * 31 + ${e()};`,
      () => `d = ${e()} % 1000 / 4.0;`,
      () => `v = v * 3 + (V){${e()}, a, ${e()}, b};`,
      () => `if (${e()} % 7 == 0) ${pick(inLoop ? ['break', 'continue'] : ['goto out'])};`,
    ];
    const nested = [
      () => `if (${e()} & 2) { ${inner()} } else { ${inner()} }`,
      () => `for (uint32_t ${name} = 0; ${name} < nap(${e()} % 3); ${name}++) { ${inner(true)} }`,
      () => `switch (${e()} % 5) { case 0: ${inner()} case 1: ${inner()} break; case 3: ${inner()} }`,
      // A jump into a loop gives it two ways in.
      () =>
        `{ int ${name} = 0; if (${e()} & 4) goto ${name}; while (${name}++ < 2) { ${inner(true)} ${name}: ${inner(true)} } }`,
    ];
    return pick(depth > 0 ? [...plain, ...nested, ...nested] : plain)();
  };
  const functions = Array.from(
    { length: FUNCTIONS },
    (_, number) => `
    static __attribute__((noinline)) uint32_t f${number}(uint32_t a, uint64_t w) {
      uint32_t b = 1; double d = 0; V v = {a};
      ${block(3, false)}
      out: return a ^ b ^ w ^ w >> 32 ^ (uint32_t)(d * 4) ^ v[0] ^ v[2];
    }`,
  );
  const calls = functions.map(
    (_, number) => `printf("f${number} %u\\n", f${number}(i, 0x123456789ull * i));`,
  );
  return `${PRELUDE}${functions.join('')}\nint main(void) { for (volatile uint32_t i = 0; i < 4; i++) { ${calls.join('')} } }`;
}

test.each(
  ['-O0', '-O2', '-O2 -fno-sanitize=all -msimd128', '-Os -fno-sanitize=all'].map((flags, seed) => [
    flags,
    seed,
  ]),
)(
  "with %s, a thread goes on where it blocked, as in gcc's build",
  { timeout: BUILD_TIME },
  async (flags, seed) => {
    const cwd = folderWith({ 'main.c': programOf(seed) });
    execFileSync('gcc', ['-w', 'main.c'], { cwd });
    const stdout = execFileSync(join(cwd, 'a.out'), { encoding: 'utf8' });
    expect(await cli(['cc', '-w', ...flags.split(' '), 'main.c', '-o', 'board'], { cwd })).toMatchObject({
      status: 0,
    });
    expect(await cli(['run', 'board'], { cwd })).toMatchObject({ status: 0, stdout });
  },
);
