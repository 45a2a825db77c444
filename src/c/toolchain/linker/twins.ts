import type { Lines } from '../../abi.js';
import { mappingsOf, NO_SITE, siteFinder, type Mark } from '../../sites.js';
import { HEADER_SIZE, Reader, SECTION, Writer } from './binary.js';
import { OP, readOp, skipImmediates } from './instructions.js';
import type { LinkedModule } from './module.js';

/** Asyncify's state is 0 in a plain run, and this while the frames of a thread are put back. */
const REWINDING = 2;

interface Body {
  readonly index: number;
  /** Where the declarations of its locals begin, where its code does, and where that ends. */
  readonly locals: number;
  readonly code: number;
  readonly end: number;
}

interface Instruction {
  readonly op: number;
  readonly start: number;
  readonly end: number;
}

/**
 * Asyncify makes a function ask at every step whether it is being rewound, which costs code with many calls a third of its
 * time. So each such function gets a twin that knows that it is not, and whose questions the engine folds away. The
 * two save the same frame. Twins call twins, and an original calls an original only to rewind it.
 */
export function addTwins(module: LinkedModule, lines: Lines): { bytes: Buffer; lines: Lines } {
  const { bytes, exports } = module;
  const bodies = bodiesOf(module);
  const getter = bodies.find(({ index }) => index === exports.get('asyncify_get_state')) as Body;
  const state = new Reader(bytes, getter.code + 1).number();
  const paired = bodies.filter((body) => [...instructionsOf(bytes, body)].some(asksIfRewinding));
  const twins = new Map(
    paired.map(({ index }, place) => [index, module.imports.length + bodies.length + place]),
  );
  const [own, siteAt, marks] = [new Set(lines.own), siteFinder(lines.mappings), [] as Mark[]];
  const out = new Writer().copy(bytes, 0, HEADER_SIZE);

  /** The other question, after a call, is whether it has begun to unwind. That one a twin must still ask. */
  function asksIfRewinding(instruction: Instruction): boolean {
    if (instruction.op !== OP.globalGet || operandOf(instruction) !== state) return false;
    const { end } = instruction;
    const next = bytes[end];
    return next === OP.const ? bytes[end + 1] === REWINDING : next === OP.isZero || next === OP.if;
  }

  function operandOf({ start }: Instruction): number {
    return new Reader(bytes, start + 1).number();
  }

  function write(body: Body, isTwin: boolean): void {
    const isOwn = own.has(body.index);
    // The engine's own stack overflows before a function's first instruction.
    mark(NO_SITE);
    out.copy(bytes, body.locals, body.code);
    for (const instruction of instructionsOf(bytes, body)) {
      const { op, start, end } = instruction;
      if (isOwn) mark(siteAt(start));
      if (op === OP.call) call(operandOf(instruction), isTwin);
      else if (isTwin && asksIfRewinding(instruction)) out.add(OP.const, 0);
      else out.copy(bytes, start, end);
    }
  }

  function call(callee: number, isFromTwin: boolean): void {
    const twin = twins.get(callee);
    if (twin === undefined || isFromTwin) return void out.add(OP.call).number(twin ?? callee);
    out.add(OP.globalGet).number(state).add(OP.if).number(module.typeOf(callee));
    out.add(OP.call).number(callee).add(OP.else, OP.call).number(twin).add(OP.end);
  }

  function mark(site: number): void {
    if (site !== marks.at(-1)?.site) marks.push({ offset: out.length, site });
  }

  const all = [...bodies, ...paired];
  for (const { id, head, end } of module.sections) {
    if (id !== SECTION.function && id !== SECTION.code) out.copy(bytes, head, end);
    else
      out.add(id).sized(() => {
        out.number(all.length);
        for (const [place, body] of all.entries())
          if (id === SECTION.function) out.number(module.typeOf(body.index));
          else out.sized(() => write(body, place >= bodies.length));
      });
  }
  const functions = [...module.imports.keys(), ...all.map(({ index }) => index)].map(
    (index) => lines.functions[index] ?? '',
  );
  const ownTwins = lines.own.flatMap((index) => twins.get(index) ?? []);
  return {
    bytes: out.bytes,
    lines: { ...lines, functions, own: [...own, ...ownTwins], mappings: mappingsOf(marks) },
  };
}

function bodiesOf({ bytes, sections, imports }: LinkedModule): Body[] {
  const reader = new Reader(bytes, sections.find(({ id }) => id === SECTION.code)?.start);
  let index = imports.length;
  return reader.list(() => {
    const end = reader.number() + reader.at;
    const locals = reader.at;
    reader.list(() => (reader.number(), reader.byte()));
    const body = { index: index++, locals, code: reader.at, end };
    reader.at = end;
    return body;
  });
}

function* instructionsOf(bytes: Buffer, { code, end }: Body): Generator<Instruction> {
  for (const reader = new Reader(bytes, code); reader.at < end;) {
    const [start, op] = [reader.at, readOp(reader)];
    skipImmediates(reader, op);
    yield { op, start, end: reader.at };
  }
}
