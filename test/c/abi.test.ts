import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkImports } from '../../src/c/runtime/calls/calls.js';
import { cFixture } from '../support/c.js';

const declarations = (text) =>
  text
    .replace(/\/\*.*?\*\//gs, '')
    .replace(/\s+/g, ' ')
    .match(/(int|double|_Noreturn void) (SUSPENDS|AT_ONCE)\(\w+\)\(.*?\);|enum \{.*?\};/g);
const present = declarations(readFileSync('src/c/libc/kernel.h', 'utf8'));

// A stored .wasm imports these. It cannot be a fixture itself, since it holds wasi-libc.
test('every import of a release is declared as it was', () => {
  expect(present).toEqual(
    expect.arrayContaining(readFileSync(cFixture('imports-v1.txt'), 'utf8').trim().split('\n')),
  );
});

test('the runtime serves every import that is declared', () => {
  const imports = [...present.join().matchAll(/(SUSPENDS|AT_ONCE)\((\w+)\)/g)].map(([, kind, name]) => ({
    module: kind === 'SUSPENDS' ? 'qplus' : 'qplus-now',
    name,
    kind: 'function',
  }));
  expect(imports.length).toBeGreaterThan(70);
  expect(() => checkImports({ imports })).not.toThrow();
});
