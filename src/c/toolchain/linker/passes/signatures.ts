// Real C calls functions through pointers and prototypes of the wrong type, and a CPU lets it. WebAssembly does not.

import { defined } from '../../../../common/assert.js';
import { entryOf } from '../../../../common/maps.js';
import { Writer } from '../binary.js';
import type { Pass } from '../body.js';
import { F32, F64, I32, I64, OP } from '../instructions.js';
import type { LinkedModule, Signature } from '../module.js';
import type { Rewriter } from '../rewriter.js';

/** The instructions that put a value's bits into a 64-bit integer, and take them out. A vector does not fit. */
const BITS: Readonly<Record<number, { into: number[]; from: number[] }>> = {
  [I32]: { into: [0xad], from: [0xa7] },
  [I64]: { into: [], from: [] },
  [F32]: { into: [0xbc, 0xad], from: [0xa7, 0xbe] },
  [F64]: { into: [0xbd], from: [0xbf] },
};

/** What the linker calls the trap that it puts in place of a function that is declared wrongly. */
const MISMATCH = /^signature_mismatch:(.+)/s;

const isScalar = ({ parameters, results }: Signature): boolean =>
  [...parameters, ...results].every((type) => type in BITS);

/** Turns the value on top of the stack into one of type `to`. A missing value is 0. */
function convert(out: Writer, from: number | undefined, to: number | undefined): void {
  if (from === to) return;
  out.add(...(from === undefined ? [OP.const64, 0] : defined(BITS[from]).into));
  out.add(...(to === undefined ? [OP.drop] : defined(BITS[to]).from));
}

/** The code of a function of type `own` that hands its arguments on. */
function writeAdapter(out: Writer, own: Signature, callee: number, { parameters, results }: Signature): void {
  for (const [place, type] of parameters.entries()) {
    if (place < own.parameters.length) out.op(OP.localGet, place);
    convert(out, own.parameters[place], type);
  }
  out.op(OP.call, callee);
  convert(out, results[0], own.results[0]);
}

/** Gives all functions in the table one type, by an adapter for each. The pass makes calls through pointers use that type. */
export function unifyPointers(module: LinkedModule, rewriter: Rewriter): Pass {
  const targets = [...new Set(module.table.values())].filter((index) => isScalar(module.signatureOf(index)));
  const count = targets.reduce(
    (most, index) => Math.max(most, module.signatureOf(index).parameters.length),
    0,
  );
  const common = { parameters: Array<number>(count).fill(I64), results: [I64] };
  const type = rewriter.addType(common);
  for (const index of targets) {
    const adapter = rewriter.addFunction(type, (out) =>
      writeAdapter(out, common, index, module.signatureOf(index)),
    );
    rewriter.replaceInTable(index, adapter);
  }
  return (body, next) => {
    const { out } = body;
    /** By the type of a call: a local for each argument, and one for the pointer. */
    const carriers = new Map<number, number[]>();
    for (const { op, operand } of body.instructions) {
      const signature = op === OP.callIndirect ? module.signatures[operand] : undefined;
      if (signature && isScalar(signature))
        entryOf(carriers, operand, () => [...signature.parameters, I32].map((each) => body.addLocal(each)));
    }
    if (carriers.size === 0) return next;
    return (instruction) => {
      const locals = instruction.op === OP.callIndirect && carriers.get(instruction.operand);
      if (!locals) return next(instruction);
      const { parameters, results } = defined(module.signatures[instruction.operand]);
      for (const local of locals.toReversed()) out.op(OP.localSet, local);
      for (let place = 0; place < count; place++) {
        if (place < parameters.length) out.op(OP.localGet, defined(locals[place]));
        convert(out, parameters[place], I64);
      }
      out.op(OP.localGet, defined(locals.at(-1)));
      next({ ...instruction, bytes: new Writer().op(OP.callIndirect, type).add(0).bytes });
      convert(out, I64, results[0]);
    };
  };
}

/**
 * For the linker's trap at `index`: the pass that makes it call the real function. There is none if a real number would be
 * taken for an integer or the other way round, since no CPU makes sense of that.
 */
export function mendMismatch(module: LinkedModule, index: number): Pass | undefined {
  const [, name] = MISMATCH.exec(module.names[index] ?? '') ?? [];
  const callee = name === undefined ? -1 : module.names.indexOf(name);
  if (callee < 0) return undefined;
  const [own, real] = [module.signatureOf(index), module.signatureOf(callee)];
  const isInteger = (type: number): boolean => type === I32 || type === I64;
  const agree = (given: readonly number[], taken: readonly number[]): boolean =>
    given.slice(0, taken.length).every((type, place) => {
      const other = defined(taken[place]);
      return type === other || (isInteger(type) && isInteger(other));
    });
  if (
    ![own, real].every(isScalar) ||
    !agree(own.parameters, real.parameters) ||
    !agree(real.results, own.results)
  )
    return undefined;
  return (body, next) => (instruction) =>
    instruction.op === OP.unreachable ? writeAdapter(body.out, own, callee, real) : next(instruction);
}
