import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkImports, IMPORTS } from '../../src/c/runtime/calls/calls.js';
import { cFixture } from '../support/c.js';

const declarations = (text) =>
  text
    .replace(/\/\*.*?\*\//gs, '')
    .replace(/\s+/g, ' ')
    .match(/(\w+|_Noreturn void) (SUSPENDS|STEP|AT_ONCE)\(\w+\)\(.*?\);|enum \{.*?\};/g);
const present = ['kernel.h', 'freertos/kernel.h'].flatMap((file) =>
  declarations(readFileSync(`src/c/libc/${file}`, 'utf8')),
);

// A stored .wasm imports these. It cannot be a fixture itself, since it holds wasi-libc.
test('every import of a release is declared as it was', () => {
  expect(present).toEqual(
    expect.arrayContaining(readFileSync(cFixture('imports-v1.txt'), 'utf8').trim().split('\n')),
  );
});

test('the runtime serves every import that is declared', () => {
  const imports = [...present.join().matchAll(/(SUSPENDS|STEP|AT_ONCE)\((\w+)\)/g)].map(([, kind, name]) => ({
    module: kind === 'AT_ONCE' ? 'qplus-now' : 'qplus',
    name,
    kind: 'function',
  }));
  expect(imports.length).toBeGreaterThan(70);
  expect(() => checkImports({ imports }, IMPORTS)).not.toThrow();
});
