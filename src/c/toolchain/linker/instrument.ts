import { SECTION } from './binary.js';
import type { Pass } from './body.js';
import { accessOf, mayStop } from './instructions.js';
import type { LinkMap } from './link-map.js';
import type { LinkedModule } from './module.js';
import { fuel } from './passes/fuel.js';
import { callBulkHelpers, guardAccesses, limitStack } from './passes/guards.js';
import { Rewriter } from './rewriter.js';

/** An instruction of the program's own that a backtrace may stop at. */
export interface Stop {
  /** In the rewritten module. */
  readonly offset: number;
  /** As the debugging information has it. */
  readonly address: number;
}

export interface Instrumented {
  readonly bytes: Buffer;
  readonly stops: Stop[];
  /** Each function's name, and whether it is the program's own, by its new index. */
  readonly functions: { name: string; isOwn: boolean }[];
}

/** Adds what WebAssembly lacks to be a board's CPU. The C library is charged too, but is never preempted. */
export function instrument(module: LinkedModule, map: LinkMap): Instrumented {
  const codeStart = module.sections.find(({ id }) => id === SECTION.code)?.start ?? 0;
  const stops: Stop[] = [];
  const noteStops: Pass = (body, next) => (instruction) => {
    const { op, start } = instruction;
    if (mayStop(op) || accessOf(op)) stops.push({ offset: body.out.length, address: start - codeStart });
    next(instruction);
  };
  const guards = [guardAccesses(map.writable), limitStack];
  const passes = {
    program: [callBulkHelpers, fuel(true), ...guards, noteStops],
    library: [callBulkHelpers, fuel(false), ...guards],
    linker: [],
  };
  const originOf = (index: number): keyof typeof passes =>
    map.origins[index - module.imports.length] ?? 'linker';
  const rewriter = new Rewriter(module);
  // Stopping to pay costs no cycles, so that a program's timing is the same wherever it stops.
  const bytes = rewriter.run(({ index }) =>
    index === module.exported('tick') ? [] : passes[originOf(index)],
  );
  const functions = rewriter.order.map((index) => ({
    name: module.names[index] ?? '',
    isOwn: originOf(index) === 'program',
  }));
  return { bytes, stops, functions };
}
