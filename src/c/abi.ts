// What the toolchain leaves in a finished .wasm, and the runtime relies on. libc/kernel.h has the imports.

/** Rises only with a change that an older runtime cannot serve. Every older version must go on running. */
export const ABI_VERSION = 2;

export const SUSPENDING_IMPORTS = 'qplus';
export const IMMEDIATE_IMPORTS = 'qplus-now';

export const PAGE_SIZE = 65_536;

/** The main thread's stack, unless the program chooses one or its board is small. */
export const MAIN_STACK = 1024 * 1024;
/** The most RAM that a board can have, since a program's addresses must stay below 2 GiB. */
export const MOST_RAM = 2 ** 30;

export const roundUp = (size: number, unit: number): number => Math.ceil(size / unit) * unit;

/**
 * A program's own memory begins above this address, and its code traps on anything below. The runtime keeps its own words
 * there, out of a wild pointer's reach. Pages that are never written cost the host nothing.
 */
export const GUARD = 1024 * 1024;
/** A gap above the guard, since the compiler may address a variable from just before its start. */
export const DATA_START = GUARD + PAGE_SIZE;
/** One of `STATES`. Version 1 keeps it in a global instead, which the exports of Binaryen's Asyncify set. */
export const STATE = 4;
/** What the running thread's functions do. */
export const STATES = { running: 0, unwinding: 1, rewinding: 2 } as const;
/**
 * With sanitizers: the sites of the running thread's three innermost calls, each counted from 1, with the innermost in
 * the lowest of its 64 bits. A backtrace would be too slow to take for every block and every access.
 */
export const TRAIL = 8;
export const TRAIL_BITS = 21;
/** The cycles that the running thread may still use before it must pay. */
export const FUEL = 16;
/** The lowest address to which the running thread's stack may grow. */
export const STACK_LIMIT = 20;
/** Two words: the end of the frames that unwinding has saved, and the end of the room for them. */
export const UNWINDING = 24;
export const FRAMES = 32;

/** With sanitizers: what follows the variables and the linker's stack, and precedes all that the runtime shares out. */
export const POISON_TABLE_SIZE = 4 * 65_536;

/** The custom sections, each of which holds JSON. */
export const SECTIONS = {
  layout: 'qplus',
  symbols: 'qplus.symbols',
  lines: 'qplus.lines',
  coverage: 'qplus.coverage',
} as const;

/**
 * A program that was built with `-g` has these two as well, for the debugger alone. `linked` is the module as the linker
 * wrote it, with its DWARF. `origins` has two LEB128 numbers for each instruction of the program's own functions: its
 * offset there, and that of the code which stands for it in the finished module. Each is the step from the one before.
 */
export const DEBUG_SECTIONS = { linked: 'qplus.linked', origins: 'qplus.origins' } as const;

/** In the order of their bits in libc/kernel.h. */
export const SANITIZERS = ['address', 'leak', 'undefined', 'thread', 'memory'] as const;
export type Sanitizer = (typeof SANITIZERS)[number];

export interface Layout {
  version: number;
  /** The memory that it starts with, in bytes, less the room that is spare for its heap. */
  memory: number;
  /** Constants lie below this address, and cannot be written. */
  writable: number;
  /** If so, it gets less than `MAIN_STACK` on a small board. */
  hasDefaultStack?: boolean | undefined;
  sanitized?: Sanitized | undefined;
}

/** A program with sanitizers has more memory than its board gives it. */
export interface Sanitized {
  sanitizers: Sanitizer[];
  /** What its variables and its main stack would take without them, and that stack alone. */
  ram: number;
  stack: number;
  /** What is added to each stack, for the room that the optimiser would save. */
  headroom: number;
}

/** Code whose running is noted. Its number in a list is the one that the program tells. */
export interface Probe {
  file: string;
  line: number;
  column: number;
  function: string;
  /** For one way out of a branch: the branch's number within its function, and the way's. Else it is for a statement. */
  branch?: [branch: number, way: number];
}

/** For naming threads and locks. */
export interface Symbols {
  /** The program's own functions, by the value of a pointer to them. */
  routines: Record<number, string>;
  variables: [address: number, size: number, name: string][];
}

/** For backtraces. */
export interface Lines {
  /** By their index in the module. */
  functions: string[];
  /** The indices of those that are the program's own. The C library has no lines. */
  own: number[];
  files: string[];
  /** Each is a place in the source, innermost first. All but the last frame were inlined. Release 0.1 names only those. */
  sites: [file: number, line: number, column: number, name?: string][][];
  /** A source map's, from an offset in the module to a "line" that is an index in `sites`. */
  mappings: string;
}
