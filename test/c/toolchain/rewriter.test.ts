import binaryen from 'binaryen';
import { expect, test } from 'vitest';
import { ENTRY } from '../../../src/c/toolchain/linker/body.js';
import { I32, OP } from '../../../src/c/toolchain/linker/instructions.js';
import { LinkedModule } from '../../../src/c/toolchain/linker/module.js';
import { Rewriter } from '../../../src/c/toolchain/linker/rewriter.js';

const PROGRAM = `(module
  (type $number (func (result i32)))
  (import "host" "ten" (func $ten (result i32)))
  (global $unused (mut i32) (i32.const 7))
  (table 2 funcref)
  (elem (i32.const 1) $five)
  (func $five (result i32) (i32.const 5))
  (func $sum (export "sum") (result i32)
    (i32.add (i32.add (call $ten) (call $five)) (call_indirect (type $number) (i32.const 1)))))`;

test('a pass can use an import and a global that were added, and calls, tables and exports still lead where they did', () => {
  const rewriter = new Rewriter(new LinkedModule(Buffer.from(binaryen.parseText(PROGRAM).emitBinary())));
  const [report, counter] = [rewriter.addImport('host', 'report', [I32], []), rewriter.addGlobal()];
  const countEntries = (body, next) => (instruction) => {
    next(instruction);
    if (instruction.op !== ENTRY) return;
    body.out.op(OP.globalGet, counter).op(OP.const, 1).add(OP.sub).op(OP.globalSet, counter);
    body.out.op(OP.globalGet, counter);
    next(body.callOf(report));
  };
  const reported = [];
  const host = { ten: () => 10, report: (count) => reported.push(count) };
  const module = new WebAssembly.Module(rewriter.run(() => [countEntries]));
  expect(new WebAssembly.Instance(module, { host }).exports.sum()).toBe(20);
  expect(reported).toEqual([-1, -2, -3]);
});
