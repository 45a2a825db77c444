import { HEADER_SIZE, Reader, SECTION, Writer } from './binary.js';
import { BodyRewriter, type Stop } from './body.js';
import type { LinkMap } from './link-map.js';
import type { LinkedModule } from './module.js';

const MEMORY_HAS_MAXIMUM = 1;

export interface Instrumented {
  readonly bytes: Buffer;
  readonly stops: Stop[];
  /** The indices of the program's own functions. */
  readonly own: Set<number>;
}

/** Adds what WebAssembly lacks to be a board's CPU, and drops the debugging information, which no longer fits. */
export function instrument(module: LinkedModule, map: LinkMap): Instrumented {
  const { bytes } = module;
  const out = new Writer().copy(bytes, 0, HEADER_SIZE);
  const stops: Stop[] = [];
  const own = new Set<number>();

  function rewriteCode(codeStart: number): void {
    const reader = new Reader(bytes, codeStart);
    const context = { module, reader, out, stops, codeStart, writable: map.writable };
    out.number(reader.number());
    for (const [place, origin] of map.origins.entries()) {
      const index = module.imports.length + place;
      const end = reader.number() + reader.at;
      if (origin === 'program') own.add(index);
      // Stopping to pay costs no cycles, so that a program's timing is the same wherever it stops.
      if (origin === 'linker' || index === module.exports.get('tick'))
        out.sized(() => out.copy(bytes, reader.at, end));
      else out.sized(() => new BodyRewriter(context, index, origin === 'program').rewrite(end));
      reader.at = end;
    }
  }

  for (const { id, name, head, start, end } of module.sections) {
    if (id === SECTION.code) out.add(id).sized(() => rewriteCode(start));
    else if (id !== SECTION.custom || name === 'target_features') out.copy(bytes, head, end);
    // It was shared only to make the linker lay out thread-local variables.
    if (id === SECTION.memory) out.bytes[out.length - (end - start) + 1] = MEMORY_HAS_MAXIMUM;
  }
  return { bytes: out.bytes, stops, own };
}
