import { beforeAll, expect, test } from 'vitest';
import { BUILD_TIME } from '../../../support/c.js';
import { bugsOf, compileCases, outcomeOf, reportOf, SOUND } from '../../../support/sanitizers.js';

let program;
beforeAll(async () => void (program = await compileCases()), BUILD_TIME);

const found = bugsOf('address', 'undefined').filter(([name]) => name !== 'float_cast');

test.each(found)('%s is found with no key, and its fix passes', async (name, finding) => {
  expect((await outcomeOf(program, name)).message?.slice(0, finding.length)).toBe(finding);
  expect(await outcomeOf(program, name, 'fixed')).toBe(0);
});

test.each([...SOUND, 'float_cast', 'early_return', 'increment', 'variable'])('%s passes', async (name) => {
  expect(await outcomeOf(program, name)).toBe(0);
});

test('a finding has the lines at which its block was allocated and freed, with their callers', async () => {
  expect(reportOf(await outcomeOf(program, 'freed_by_realloc'))).toMatchInlineSnapshot(`
    "Error: heap-use-after-free: a read of 1 byte reaches offset 0 of a block (8 bytes)
        at freed_by_realloc (address.c:136)
        at main (main.c:30)
      The block was freed by thread main:
        at freed_by_realloc (address.c:135)
        at main (main.c:30)
      The block was allocated by thread main:
        at freed_by_realloc (address.c:135)
        at main (main.c:30)"
  `);
  expect(reportOf(await outcomeOf(program, 'heap_strcpy'))).toMatchInlineSnapshot(`
    "Error: heap-buffer-overflow: a write of 1 byte reaches offset 12 of a block (12 bytes)
        at strcpy (C library)
        at duplicate (address.c:5)
        at heap_strcpy (address.c:19)
        at main (main.c:30)
      The block was allocated by thread main:
        at duplicate (address.c:5)
        at heap_strcpy (address.c:19)
        at main (main.c:30)"
  `);
});

test("an overrun by the kernel, while its thread waits, has that thread's line and the variable's", async () => {
  expect(reportOf(await outcomeOf(program, 'stack_read_that_waits'))).toMatchInlineSnapshot(`
    "Error: stack-buffer-overflow: a write of 10 bytes reaches offset 4 of reply (4 bytes), in thread main:read_at_once
        at read (C library)
        at read_at_once (address.c:71)
      It is a variable of read_at_once, declared on line 70."
  `);
});

test('an index that is out of bounds and overruns no variable has its own line', async () => {
  expect(reportOf(await outcomeOf(program, 'index_within_struct'))).toMatchInlineSnapshot(`
    "Error: index out of bounds: 8 is no index of 'char[8]'
        at index_within_struct (undefined.c:15)
        at main (main.c:30)"
  `);
});
