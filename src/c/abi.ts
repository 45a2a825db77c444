// What the toolchain leaves in a finished .wasm, and the runtime relies on. libc/kernel.h has the imports.

/** Rises only with a change that an older runtime cannot serve. Every older version must go on running. */
export const ABI_VERSION = 1;

export const SUSPENDING_IMPORTS = 'qplus';
export const IMMEDIATE_IMPORTS = 'qplus-now';

export const PAGE_SIZE = 65_536;

/**
 * A program's own memory begins above this address, and its code traps on anything below. The runtime keeps its own words
 * there, out of a wild pointer's reach. Pages that are never written cost the host nothing.
 */
export const GUARD = 1024 * 1024;
/** A gap above the guard, since the compiler may address a variable from just before its start. */
export const DATA_START = GUARD + PAGE_SIZE;
/** The cycles that the running thread may still use before it must pay. */
export const FUEL = 16;
/** The lowest address to which the running thread's stack may grow. */
export const STACK_LIMIT = 20;
/** Asyncify's two words: the end of the frames that it has saved, and the end of the room for them. */
export const UNWINDING = 24;
export const FRAMES = 32;

/** The custom sections, each of which holds JSON. */
export const SECTIONS = { layout: 'qplus', symbols: 'qplus.symbols', lines: 'qplus.lines' } as const;

export interface Layout {
  version: number;
  /** The memory that it starts with, in bytes. */
  memory: number;
  /** Constants lie below this address, and cannot be written. */
  writable: number;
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
  /** Each is a place in the source, innermost first. All but the last frame were inlined, and name their function. */
  sites: [file: number, line: number, column: number, inlined?: string][][];
  /** A source map's, from an offset in the module to a "line" that is an index in `sites`. */
  mappings: string;
}
