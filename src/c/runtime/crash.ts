import { isStackOverflow, withFrames } from '../../common/errors.js';
import { TRAIL_BITS, type Lines } from '../abi.js';
import { siteFinder } from '../sites.js';

/** How many frames the engine must keep for a backtrace to reach past the C library's. */
export const BACKTRACE_DEPTH = 100;

/** Thrown through a thread's C by a call that finds the program at fault. */
export class Trap extends Error {}

/** Something more that a finding tells, and the calls at which that happened: see TRAIL. */
export interface Note {
  readonly text: string;
  readonly trail?: bigint;
}

/** A sanitizer's. With a `trail`, that is its backtrace. */
export class Finding extends Trap {
  constructor(
    message: string,
    readonly notes: readonly Note[] = [],
    readonly trail?: bigint,
  ) {
    super(message);
  }
}

export const WILD_ACCESS = 'null pointer or wild access';

/** The engine's words for a trap, and ours. */
const TRAPS: readonly [RegExp, string][] = [
  [/out of bounds|unaligned/, WILD_ACCESS],
  [/by zero/, 'division by zero'],
  [/unrepresentable/, 'division overflow'],
  [/unreachable/, 'it reached code that cannot run, or called a function that it declares wrongly'],
];
const BAD_CALL = /table index|null function|signature/;

/** Why a thread crashed, if that is what `error` means. Otherwise it is no fault of the C program's. */
export function reasonFor(error: unknown): string | undefined {
  if (error instanceof Trap) return error.message;
  if (isStackOverflow(error)) return 'stack overflow';
  if (!(error instanceof WebAssembly.RuntimeError)) return undefined;
  if (BAD_CALL.test(error.message)) return 'call through a null pointer or a wild one';
  return TRAPS.find(([words]) => words.test(error.message))?.[1] ?? error.message;
}

/** An error whose stack is the C backtrace of `cause`, and then a finding's notes. */
export function crashOf(message: string, cause: Error, lines: Lines): Error {
  const { notes = [], trail } = cause instanceof Finding ? cause : {};
  const listed = (frames: string[]): string[] => withoutRepeats(frames).map((frame) => `    at ${frame}`);
  const told = notes.flatMap(({ text, trail = 0n }) => {
    const frames = listed(framesOfTrail(trail, lines));
    return [`  ${text}${frames.length > 0 ? ':' : '.'}`, ...frames];
  });
  const own =
    trail === undefined ? backtrace(wasmFramesIn(stackOf(cause)), lines) : framesOfTrail(trail, lines);
  return withFrames(new Error(message), [...listed(own), ...told]);
}

function framesOfTrail(trail: bigint, lines: Lines): string[] {
  const sites = [0, 1, 2].map((depth) =>
    Number(BigInt.asUintN(TRAIL_BITS, trail >> BigInt(depth * TRAIL_BITS))),
  );
  return sites
    .flatMap((site) => lines.sites[site - 1] ?? [])
    .flatMap((frame) => (frame[1] ? describeFrame(frame, lines) : []));
}

function describeFrame([file, line, column, name]: Lines['sites'][number][number], { files }: Lines): string {
  return `${name} (${files[file]}${line ? `:${line}:${column}` : ''})`;
}

/** Test runners rewrite stacks, so the engine's own frames are asked for. It is text if it has been read before. */
export function stackOf(error: Error): NodeJS.CallSite[] | string | undefined {
  const format = Object.getOwnPropertyDescriptor(Error, 'prepareStackTrace');
  Error.prepareStackTrace = (_, frames) => frames;
  const { stack } = error;
  Object.defineProperty(Error, 'prepareStackTrace', format ?? { value: undefined });
  return stack;
}

export function wasmFramesIn(stack: unknown): { index: number; offset: number }[] {
  return Array.from(String(stack).matchAll(/wasm-function\[(\d+)\]:(0x[\da-f]+)/g), ([, index, offset]) => ({
    index: Number(index),
    offset: Number(offset),
  }));
}

/** Of the C library's frames, only the one that the program itself called is shown. */
function backtrace(frames: { index: number; offset: number }[], lines: Lines): string[] {
  const siteAt = siteFinder(lines.mappings);
  const shown: string[] = [];
  let called: string | undefined;
  for (const { index, offset } of frames) {
    const name = lines.functions[index];
    // The adapters for calls through pointers have no names.
    if (!name) continue;
    if (!lines.own.includes(index)) {
      called = name.replace(/^__wrap_/, '');
      continue;
    }
    const site = lines.sites[siteAt(offset)] ?? [];
    if (called && !called.startsWith('__')) shown.push(`${called} (C library)`);
    called = undefined;
    for (const [file, line, column, known = name] of site)
      shown.push(describeFrame([file, line, column, known], lines));
  }
  // The compiler wraps a `main` that takes no arguments in one that does.
  return shown.length > 1 && shown.at(-1) === 'main (??)' ? shown.slice(0, -1) : shown;
}

function withoutRepeats(frames: string[]): string[] {
  return frames.flatMap((frame, index) => {
    if (frame !== frames[index - 1]) return [frame];
    return frame === frames[index - 2] ? [] : [`${frame}, and again`];
  });
}
