import { expect, test } from 'vitest';
import { SECTION, Writer } from '../../../src/c/toolchain/linker/binary.js';
import { decode, F32, F64, I32, I64, OP, V128 } from '../../../src/c/toolchain/linker/instructions.js';
import { EFFECTS } from '../../../src/c/toolchain/linker/unwinding/operands.js';

const TYPES = [I32, I64, F32, F64, V128];
const tuples = (length) =>
  length === 0 ? [[]] : tuples(length - 1).flatMap((rest) => TYPES.map((type) => [type, ...rest]));

/** Whether the engine takes a function that hands its parameters to the instruction, and gives what that leaves. */
function isValid(instruction, parameters, results) {
  const out = new Writer().add(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0);
  const section = (id, ...bytes) => out.add(id).sized(() => out.add(1, ...bytes));
  section(SECTION.type, 0x60, parameters.length, ...parameters, results.length, ...results);
  section(SECTION.function, 0);
  section(SECTION.memory, 3, 1, 1);
  section(SECTION.global, I32, 1, OP.const, 0, OP.end);
  const body = [0, ...parameters.flatMap((_, local) => [OP.localGet, local]), ...instruction, OP.end];
  section(SECTION.code, body.length, ...body);
  return WebAssembly.validate(out.bytes);
}

/** With zeros for its numbers, but for an alignment, which an atomic instruction must have right. */
function encodings(op) {
  const { bytes } = op > 0xff ? new Writer().op(op >> 8, op & 0xff) : new Writer().add(op);
  const [{ end }] = decode(Buffer.concat([bytes, Buffer.alloc(16)]), { start: 0, end: 1 });
  const numbers = Array(end - bytes.length).fill(0);
  return (op >> 8 === 0xfe ? [0, 1, 2, 3] : [0]).map((first) => [
    ...bytes,
    ...numbers.map((_, at) => (at ? 0 : first)),
  ]);
}

test("each instruction takes and leaves what the table says, in the engine's opinion", () => {
  // The rest branch, or need a data segment.
  const plain = [...EFFECTS].filter(([op]) => op > OP.return && op !== 0xfc08 && op !== 0xfc09);
  const takes = (op, pops, result) =>
    encodings(op).some((each) => tuples(pops).some((types) => isValid(each, types, result ? [result] : [])));
  const refused = plain.filter(([op, { pops, result }]) => !takes(op, pops, result)).map(([op]) => op);
  // The vector instructions have gaps between their numbers.
  const exists = (op) =>
    [1, 2, 3].some((pops) => [undefined, ...TYPES].some((result) => takes(op, pops, result)));
  expect(refused.filter((op) => op >> 8 !== 0xfd || exists(op))).toEqual([]);
  expect(plain.length - refused.length).toBeGreaterThan(450);
});
