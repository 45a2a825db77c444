import { readFileSync } from 'node:fs';
import { compile } from 'qplus-testbed';
import { cFixture, runC } from './c.js';

/**
 * The planted bugs of fixtures/c/sanitizers, by the sanitizer that finds them. For each: how a board's finding begins, and
 * then what clang's own on Linux has in its report, if that is not the words before the colon.
 */
export const BUGS = {
  address: {
    heap_write: ['heap-buffer-overflow: a write of 4 bytes reaches offset 16 of a block (16 bytes)'],
    heap_underflow: ['heap-buffer-overflow: a read of 1 byte reaches offset -1 of a block (8 bytes)'],
    heap_strcpy: ['heap-buffer-overflow: a write of 1 byte reaches offset 12 of a block (12 bytes)'],
    heap_sscanf: ['heap-buffer-overflow: a write of 1 byte reaches offset 8 of a block (8 bytes)'],
    heap_unterminated: ['heap-buffer-overflow: a read of 1 byte reaches offset 5 of a block (5 bytes)'],
    heap_negative_size: ['heap-buffer-overflow: a read of 4294967294 bytes', 'negative-size-param'],
    stack_index: ['stack-buffer-overflow: a write of 1 byte reaches offset 12 of line (12 bytes)'],
    stack_snprintf: ['stack-buffer-overflow: a write of 10 bytes reaches offset 8 of topic (8 bytes)'],
    stack_memset: ['stack-buffer-overflow: a write of 64 bytes reaches offset 16 of words (16 bytes)'],
    stack_recv: ['stack-buffer-overflow: a write of 20 bytes reaches offset 16 of packet (16 bytes)'],
    stack_read_that_waits: [
      'stack-buffer-overflow: a write of 10 bytes reaches offset 4 of reply (4 bytes), in thread main:read_at_once',
    ],
    stack_write: ['stack-buffer-overflow: a read of 8 bytes reaches offset 4 of header (4 bytes)'],
    stack_of_variable_length: ['dynamic-stack-buffer-overflow: a write of 1 byte'],
    stack_beside_large_array: ['stack-buffer-overflow: a write of 1 byte reaches offset 100000 of image'],
    stack_after_return: ['stack-use-after-return: a read of 4 bytes reaches offset 0 of reading'],
    stack_after_scope: ['stack-use-after-scope: a read of 4 bytes reaches offset 0 of inner'],
    global_write: ['global-buffer-overflow: a write of 2 bytes reaches offset 20 of registers (20 bytes)'],
    global_literal: ['global-buffer-overflow: a read of 16 bytes reaches offset 6 of a string literal'],
    freed_read: ['heap-use-after-free: a read of 4 bytes reaches offset 4 of a block (8 bytes)'],
    freed_by_realloc: ['heap-use-after-free: a read of 1 byte'],
    freed_printf: ['heap-use-after-free: a read of 1 byte'],
    freed_twice: ['double-free: free() of a block that is free already'],
    freed_inside: ['bad-free: free() of offset 16 of a block (64 bytes)'],
    overlap: ['memcpy-param-overlap: it copies 20 bytes between places that are 4 bytes apart'],
  },
  undefined: {
    add: ["signed integer overflow: 2147483647 + 1 does not fit in 'int'"],
    multiply_long: ['signed integer overflow: 4611686018427387903 * 3'],
    negate: ['signed integer overflow: -(-2147483648)', 'negation of -2147483648'],
    divide: ['signed integer overflow: -2147483648 / -1', 'division of -2147483648 by -1'],
    divide_by_zero: ['division by zero'],
    shift: ["shift exponent out of range: a shift by 32 of 'unsigned int'", 'shift exponent 32'],
    float_cast: ["float cast overflow: 40000 is outside the range of 'short'", 'outside the range'],
    index_within_struct: ["index out of bounds: 8 is no index of 'char[8]'", 'index 8 out of bounds'],
    misaligned: ['misaligned address: a read of 4 bytes at offset 1 of a block'],
    empty_array: ['variable length array bound not positive', 'variable length array bound'],
    invalid_bool: ["invalid value: 'bool' cannot be 255", 'not a valid value'],
    leading_zeros: ['invalid argument of a builtin', 'passing zero'],
  },
  leak: {
    early_return: ['memory leak: nothing points to 96 bytes in 3 blocks, allocated by thread main'],
    dropped_list: ['memory leak: nothing points to 12 bytes in 3 blocks'],
    from_the_library: ['memory leak: nothing points to 24 bytes in 3 blocks'],
  },
  thread: {
    increment: ['data race on counter (4 bytes)', 'data race'],
    volatile_increment: ['data race on events', 'data race'],
    string_by_the_library: ['data race on status', 'data race'],
    string_that_is_printed: ['data race on status', 'data race'],
    read_before_join: ['data race on a block', 'data race'],
    by_semaphore: ['data race on counter', 'data race'],
    by_barrier: ['data race on counter', 'data race'],
    by_condition: ['data race on counter', 'data race'],
    by_atomic: ['data race on counter', 'data race'],
    by_pipe: ['data race on counter', 'data race'],
    write_under_read_lock: ['data race on counter', 'data race'],
  },
  memory: {
    variable: ['use of an uninitialized value, from the variable level', 'uninitialized'],
    field_after_copy: ['use of an uninitialized value, from a block', 'uninitialized'],
    after_short_read: ['use of an uninitialized value, from the variable frame', 'uninitialized'],
    sent: [
      'use of an uninitialized value, from the variable reply: byte 6 of 8 was never set',
      'uninitialized',
    ],
    unterminated: ['use of an uninitialized value, from the variable name: byte 5', 'uninitialized'],
    bit_field: ['use of an uninitialized value, from the variable flags', 'uninitialized'],
    grown_block: ['use of an uninitialized value, from a block', 'uninitialized'],
  },
};

/** Each is `[name, finding, on Linux]`. */
export const bugsOf = (...sanitizers) =>
  sanitizers.flatMap((sanitizer) =>
    Object.entries(BUGS[sanitizer]).map(([name, [finding, onLinux]]) => [
      name,
      finding,
      onLinux ?? finding.split(':')[0],
    ]),
  );

export const SOUND = Array.from(
  readFileSync(cFixture('sanitizers/sound.c'), 'utf8').matchAll(/^CASE\((\w+)\)/gm),
  ([, name]) => name,
);

export const compileCases = (sanitize) =>
  compile(cFixture('sanitizers/main.c'), { sources: [cFixture('sanitizers/*.c')], flags: ['-w'], sanitize });

/** The exit status, or the crash. */
export const outcomeOf = (program, ...argv) =>
  runC(program, { argv }).then(
    ({ status }) => status,
    (error) => error,
  );

/** A crash's stack with no folders and no columns. */
export const reportOf = ({ stack }) => stack.replace(/\(\/.*\/(.*:\d+):\d+\)/g, '($1)');
