// Races and unset bytes in the buffers that a program hands to the C library. The library's own accesses cannot tell
// of those: it copies bytes that it does not use, and shares its state between threads with no lock.

import { defined } from '../../../../common/assert.js';
import type { Pass } from '../body.js';
import { I32, OP } from '../instructions.js';

/** An argument by its place, the result, the product of two of those, or a string's length with its NUL. */
type Size = number | 'result' | readonly [Size, Size] | 'string';
type Span = readonly [argument: number, size: Size];

interface Use {
  readonly reads?: readonly Span[];
  readonly writes?: Span;
  /** The object, by its argument, through which it hands over what its thread has done. */
  readonly releases?: number;
}

const each = (names: string, use: Use): [string, Use][] => names.split(' ').map((name) => [name, use]);

/** Each takes only words, and gives one unless it only `releases`. */
const USES = new Map([
  ...each('read recv recvfrom mq_receive mq_timedreceive', { writes: [1, 'result'] }),
  ...each('write send sendto', { reads: [[1, 2]] }),
  ...each('fread', { writes: [0, [1, 'result']] }),
  ...each('fwrite', { reads: [[0, [1, 2]]] }),
  ...each('memset memcpy memmove strncpy', { writes: [0, 2] }),
  ...each('memcmp', {
    reads: [
      [0, 2],
      [1, 2],
    ],
  }),
  ...each('strlen strdup puts fputs', { reads: [[0, 'string']] }),
  ...each('strcmp strstr', {
    reads: [
      [0, 'string'],
      [1, 'string'],
    ],
  }),
  ...each('strcpy stpcpy', { reads: [[1, 'string']], writes: [0, 'string'] }),
  ...each('strcat', {
    reads: [
      [0, 'string'],
      [1, 'string'],
    ],
    writes: [0, 'string'],
  }),
  ...each('sprintf vsprintf snprintf vsnprintf strncat', { writes: [0, 'string'] }),
  // For a static variable of a C++ function, whose guard the program's own code reads.
  ...each('__cxa_guard_release', { releases: 0 }),
]);

const MOST_ARGUMENTS = 6;

/** @param isLibrary A program may have its own function of such a name. */
export const watchBuffers =
  (isLibrary: (index: number) => boolean): Pass =>
  (body, next) => {
    const { out, module } = body;
    const locals = Array.from({ length: MOST_ARGUMENTS }, () => body.addLocal(I32));
    const result = body.addLocal(I32);
    const call = (hook: string): void => next(body.callOf(module.exported(hook)));
    const push = (size: Size, argument: number): void => {
      if (typeof size === 'object') {
        for (const factor of size) push(factor, argument);
        out.add(OP.multiply);
      } else if (size === 'string') {
        push(argument, argument);
        call('string_size');
      } else {
        out.op(OP.localGet, size === 'result' ? result : defined(locals[size]));
      }
    };
    const tell = (hook: string, [argument, size]: Span): void => {
      for (const value of [argument, size]) push(value, argument);
      call(hook);
    };
    return (instruction) => {
      const { op, operand } = instruction;
      const isOfLibrary = op === OP.call && isLibrary(operand);
      const use = isOfLibrary ? USES.get(module.names[operand]?.replace(/^__wrap_/, '') ?? '') : undefined;
      if (!use) return next(instruction);
      const saved = locals.slice(0, module.signatureOf(operand).parameters.length);
      for (const local of saved.toReversed()) out.op(OP.localSet, local);
      for (const span of use.reads ?? []) tell('hands_over', span);
      if (use.releases !== undefined) {
        push(use.releases, use.releases);
        call('release');
      }
      for (const local of saved) out.op(OP.localGet, local);
      next(instruction);
      if (!use.writes) return;
      out.op(OP.localTee, result);
      tell('was_filled', use.writes);
    };
  };
