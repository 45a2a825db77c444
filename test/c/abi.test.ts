import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkImports, IMPORTS } from '../../src/c/runtime/calls/calls.js';
import { Image } from '../../src/c/runtime/image.js';
import { programOf } from '../../src/c/runtime/program.js';
import { jsonSection, SECTION, Writer } from '../../src/c/toolchain/linker/binary.js';
import { F64, I32, OP } from '../../src/c/toolchain/linker/instructions.js';
import { cFixture, runC } from '../support/c.js';

const declarations = (text) =>
  text
    .replace(/\/\*.*?\*\//gs, '')
    .replace(/\s+/g, ' ')
    .match(/(\w+|_Noreturn void) (SUSPENDS|STEP|AT_ONCE)\(\w+\)\(.*?\);|enum \{.*?\};/g);
const present = ['kernel.h', 'freertos/kernel.h'].flatMap((file) =>
  declarations(readFileSync(`src/c/libc/${file}`, 'utf8')),
);

// A stored .wasm imports these. It cannot be a fixture itself, since it holds wasi-libc.
test('every import of a release is declared as it was', () => {
  expect(present).toEqual(
    expect.arrayContaining(readFileSync(cFixture('imports-v1.txt'), 'utf8').trim().split('\n')),
  );
});

test('the runtime serves every import that is declared', () => {
  const imports = [...present.join().matchAll(/(SUSPENDS|STEP|AT_ONCE)\((\w+)\)/g)].map(([, kind, name]) => ({
    module: kind === 'AT_ONCE' ? 'qplus-now' : 'qplus',
    name,
    kind: 'function',
  }));
  expect(imports.length).toBeGreaterThan(70);
  expect(() => checkImports({ imports }, IMPORTS)).not.toThrow();
});

/**
 * The least program of version 1, whose state of unwinding is a global behind Asyncify's exports. It sleeps for 8 ms, and
 * exits with the sum of the states at its second start and after the call. As Asyncify does, it traps with no room for frames.
 */
function programOfVersion1(version = 1) {
  const out = new Writer().add(0, ...Buffer.from('asm'), 1, 0, 0, 0);
  const section = (id, entries, write) =>
    out.add(id).sized(() => (out.number(entries.length), entries.forEach(write)));
  const globals = {
    __stack_pointer: 0,
    __tls_base: 0,
    __stack_low: 0x11_0000,
    __stack_high: 0x12_0000,
    errno: 0x12_0000,
  };
  const [state, states] = [5, { start_unwind: 1, stop_unwind: 0, start_rewind: 2, stop_rewind: 0 }];
  const deadline = Buffer.from(Float64Array.of(8000).buffer);
  const start = [
    ...[OP.globalGet, state, 0x44, ...deadline, OP.call, 0, OP.drop],
    ...[OP.globalGet, state, OP.const, 1, 0x46, OP.brIf, 0],
    ...[OP.globalGet, state, OP.add, OP.call, 1],
  ];
  const needsRoom = [OP.localGet, 0, OP.load, 0, 4, OP.isZero, OP.if, 0x40, OP.unreachable, OP.end];
  const setters = Object.values(states).map((value) => [...needsRoom, OP.const, value, OP.globalSet, state]);
  const exports = [
    ['memory', 2, 0],
    ['start', 0, 2],
    ...Object.keys(states).map((name, index) => [`asyncify_${name}`, 0, 3 + index]),
    ...Object.keys(globals).map((name, index) => [name, 3, index]),
  ];
  const types = [
    [1, F64, 1, I32],
    [1, I32, 0],
    [0, 0],
  ];
  section(SECTION.type, types, (type) => out.add(0x60, ...type));
  section(
    SECTION.import,
    [
      ['qplus', 'sleep'],
      ['qplus-now', 'exit'],
    ],
    ([from, name], type) => out.name(from).name(name).add(0, type),
  );
  section(SECTION.function, [2, 1, 1, 1, 1], (type) => out.add(type));
  section(SECTION.memory, [19], (pages) => out.add(1, pages, pages));
  section(SECTION.global, [...Object.values(globals), 0], (value) =>
    out.add(I32, 1).op(OP.const, value).add(OP.end),
  );
  section(SECTION.export, exports, ([name, ...what]) => out.name(name).add(...what));
  section(SECTION.code, [start, ...setters], (code) => out.sized(() => out.add(0, ...code, OP.end)));
  const layout = { version, memory: 19 * 65_536, writable: 0x11_0000 };
  const lines = { functions: [], own: [], files: [], sites: [], mappings: '' };
  const sections = [jsonSection('qplus', layout), jsonSection('qplus.lines', lines)];
  return programOf(new Image(Buffer.concat([out.bytes, ...sections])), 'old');
}

test('a program of version 1 is unwound and rewound through its exports', async () => {
  const { status, bed } = await runC(programOfVersion1(), {});
  expect([status, bed.now()]).toEqual([2, 8]);
});

test('a program of a later version is refused', () => {
  expect(() => programOfVersion1(3)).toThrow('was linked by a later release');
});
