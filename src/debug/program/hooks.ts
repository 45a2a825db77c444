// Adds a call of the debugger for each point to a finished program. The calls use no fuel, no memory and no local that
// outlives them, so the program runs just as it did.

import { SECTIONS, type Lines } from '../../c/abi.js';
import { mappingsOf, marksOf, type Mark } from '../../c/sites.js';
import { customSection, jsonSection, Reader } from '../../c/toolchain/linker/binary.js';
import { Body, type Pass } from '../../c/toolchain/linker/body.js';
import { F32, F64, I32, I64, OP } from '../../c/toolchain/linker/instructions.js';
import type { LinkedModule } from '../../c/toolchain/linker/module.js';
import { Rewriter } from '../../c/toolchain/linker/rewriter.js';
import { defined } from '../../common/assert.js';
import { entryOf } from '../../common/maps.js';
import type { Point, PointPlan } from './points.js';

export const HOOK_IMPORTS = 'qplus-debug';
/** `reach` takes a point's number. `keep` takes a value first, and is imported once for each type. */
export interface Hooks {
  reach(point: number): void;
  keep(value: number | bigint, point: number): void;
}

const TYPES = [I32, I64, F32, F64];

export function contentOf({ sections, bytes }: LinkedModule, name: string): Buffer | undefined {
  const section = sections.find((each) => each.name === name);
  return section && bytes.subarray(section.start, section.end);
}

/** @param origins See `DEBUG_SECTIONS`. */
export function withHooks(finished: LinkedModule, lines: Lines, origins: Buffer, plan: PointPlan): Buffer {
  const rewriter = new Rewriter(finished);
  const importHook = (name: keyof Hooks, ...parameters: number[]): number =>
    rewriter.addImport(HOOK_IMPORTS, name, rewriter.addType({ parameters, results: [] }));
  const reach = importHook('reach', I32);
  const keeps = new Map(TYPES.map((type) => [type, importHook('keep', type, I32)]));
  const points = pointsByOffset(origins, plan);
  const [marks, moved] = [marksOf(lines.mappings), [] as Mark[]];
  const moveMarks = (upTo: number, offset: number): void => {
    for (let mark; (mark = marks[moved.length]) && mark.offset <= upTo;)
      moved.push({ offset, site: mark.site });
  };
  const pass: Pass = (body, next) => {
    const { out } = body;
    // Locals take room on the engine's stack.
    const hooks = body.instructions.flatMap(({ start }) => points.get(start) ?? []);
    const types = new Set(hooks.flatMap(({ local }) => local?.type ?? []));
    const copies = new Map([...types].map((type) => [type, body.addLocal(type)]));
    return (instruction) => {
      const { op, operand, start } = instruction;
      if (body.place < 0) return next(instruction);
      moveMarks(start, out.length);
      for (const { number, local } of points.get(start) ?? []) {
        const copy = local && defined(copies.get(local.type));
        if (local?.parameter !== undefined) out.op(OP.localGet, local.parameter);
        else if (copy !== undefined) out.op(OP.localTee, copy).op(OP.localGet, copy);
        out.op(OP.const, number);
        body.writeCall(local ? defined(keeps.get(local.type)) : reach);
      }
      next(op === OP.call ? { ...instruction, operand: rewriter.indexOf(operand) } : instruction);
    };
  };
  const bytes = rewriter.run((code, out) => {
    moveMarks(code.start - 1, out.length);
    new Body(finished, code, out).rewrite([pass]);
  });
  const functions = lines.functions.toSpliced(finished.imports.length, 0, '', ...TYPES.map(() => ''));
  const own = lines.own.map((index) => rewriter.indexOf(index));
  return Buffer.concat([
    bytes,
    ...[SECTIONS.layout, SECTIONS.symbols].map((name) =>
      customSection(name, defined(contentOf(finished, name))),
    ),
    jsonSection(SECTIONS.lines, { ...lines, functions, own, mappings: mappingsOf(moved) }),
  ]);
}

/** By the offset in the finished module. */
function pointsByOffset(origins: Buffer, { before }: PointPlan): Map<number, Point[]> {
  const points = new Map<number, Point[]>();
  for (let [reader, from, to] = [new Reader(origins), 0, 0]; reader.at < origins.length;) {
    from += reader.number();
    to += reader.number();
    const found = before.get(from);
    if (found) entryOf(points, to, () => []).push(...found);
  }
  return points;
}
