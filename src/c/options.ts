// What a topology must know of C programs before it has met one. The rest of this folder is loaded only then.

import * as z from 'zod';
import { scalar, text } from '../common/quantities.js';
import type { Op, Program } from '../kernel/api.js';
import { parseSanitizers, WORDS, type Sanitize } from './sanitize.js';

/** Stands between a program and each path that `paths` does not name. */
export interface Root {
  readonly workingFolder: string;
  /** The board's name for an absolute path. `isListed` if it is a folder whose entries are about to be read. */
  onBoard(path: string, isListed: boolean): Op<string>;
}

export const ROOT: unique symbol = Symbol('root');

/** A C program's `with`, or its `args`. */
export interface ProgramOptions {
  /** What follows the program's name. */
  argv?: readonly string[] | undefined;
  env?: Readonly<Record<string, string>> | undefined;
  /** The board's path for each file or folder that the program knows by another. */
  paths?: Readonly<Record<string, string>> | undefined;
  /** @internal */
  [ROOT]?: Root | undefined;
}

/** How a C program is built. Relative paths start at the topology's folder or, for `compile`, at the working folder. */
export interface Build {
  /** More sources, objects and archives. They may have wildcards, as in `lib/*.c`. */
  sources?: readonly string[] | undefined;
  /** The compiler's and the linker's, after the default `-O0`, or `-O2` with no sanitizer. */
  flags?: readonly string[] | undefined;
  /** A native clang, in place of the one from npm. */
  compiler?: string | undefined;
  /** The checks that are built into it. By default `address` and `undefined`. */
  sanitize?: Sanitize | undefined;
}

/** What a topology or a command asks of all its builds. */
export interface BuildSettings {
  /** For a build that does not say. */
  sanitize?: Sanitize | undefined;
  /** In place of what a build says. */
  sanitizeAll?: Sanitize | undefined;
  coverage?: boolean | undefined;
  /** Gives the program to run for a finished .wasm. `twin` is the same one built with `-g`, if that was not asked for. */
  debugger?: ((bytes: Buffer, name: string, twin?: Buffer) => Program<ProgramOptions, number>) | undefined;
}

export const SANITIZER = scalar('sanitizer', { type: 'string', examples: WORDS }, (value) => {
  parseSanitizers(String(value));
  return String(value).trim().toLowerCase();
});

export const SANITIZE = z
  .union([SANITIZER, z.array(SANITIZER)], {
    error: ({ errors }) => errors.flat().find(({ code }) => code === 'custom')?.message,
  })
  .optional()
  .describe(
    'The checks in C: all, none, or some of address, leak, undefined, thread and memory. Default: [address, undefined]',
  );

const word = text.refine((value) => !value.includes('\0'), 'cannot hold a NUL');
const absolute = z.string().regex(/^(\/[^/\0]+)+$/, 'must be an absolute path, such as /dev/ttyUSB0');

export const OPTIONS = z.strictObject({
  argv: z.array(word).optional().describe("What follows the program's name"),
  env: z
    .record(z.string().regex(/^[^=\0]+$/), word)
    .optional()
    .describe('Its environment. Default: empty'),
  paths: z
    .record(absolute, absolute)
    .optional()
    .describe("The board's path for each that it knows by another"),
});

export const BUILD = z.strictObject({
  sources: z.array(word).optional().describe('More sources, objects and archives, such as lib/*.c'),
  flags: z
    .array(word)
    .optional()
    .describe('For the compiler and the linker, after the default -O0, or -O2 with no sanitizer'),
  compiler: word.optional().describe('A native clang, in place of the one from npm'),
  sanitize: SANITIZE,
});

/**
 * Marks a program whose result is an exit status, and holds its form for a topology's task, for which any status but 0
 * is a crash. It is the same in every copy of this package.
 */
export const C_PROGRAM = Symbol.for('qplus-testbed.c-program');

export function describeIssues({ issues }: z.ZodError): string {
  return issues.map(({ path, message }) => [...path, message].join(': ')).join('; ');
}
