// Lets a thread's frames be unwound into memory, and rewound from there. The word at STATE says which is going on.
// After a call that has begun to unwind, a function saves its locals and that call's number, and returns. When it is rewound
// it loads them, and branches to that call.

import { defined } from '../../../../common/assert.js';
import { entryOf } from '../../../../common/maps.js';
import { STATE, SUSPENDING_IMPORTS, UNWINDING } from '../../../abi.js';
import { NO_SITE, type Mark } from '../../../sites.js';
import type { Writer } from '../binary.js';
import { F32, F64, I32, I64, NO_RESULT, OP, V128, WORD_ALIGNED, type Instruction } from '../instructions.js';
import type { Code, LinkedModule } from '../module.js';
import { Rewriter } from '../rewriter.js';
import { allocateSlots, type Slots } from './locals.js';
import { stepsOf, type Label, type Scope, type Step, type Steps } from './steps.js';

/** Pushes what is 0 unless the thread unwinds or rewinds. */
const LOAD_STATE = [OP.const, 0, OP.load, WORD_ALIGNED, STATE];

/** A value's size, and the instructions that load and store it. */
const ACCESSES: Readonly<Record<number, { size: number; load: number[]; store: number[] }>> = {
  [I32]: { size: 4, load: [OP.load], store: [OP.store] },
  [I64]: { size: 8, load: [OP.load64], store: [OP.store64] },
  [F32]: { size: 4, load: [0x2a], store: [0x38] },
  [F64]: { size: 8, load: [0x2b], store: [0x39] },
  [V128]: { size: 16, load: [0xfd, 0x00], store: [0xfd, 0x0b] },
};

/**
 * @param marks In the order of their offsets in `module`. Those that it gives are for the new code.
 * @param places Offsets too, in order. Each is changed to one in the new code that a rewinding function does not pass.
 */
export function makeUnwindable(
  module: LinkedModule,
  marks: readonly Mark[],
  places: number[],
): { bytes: Buffer; marks: Mark[] } {
  const rewriter = new Rewriter(module);
  const unwinders = unwindersOf(module);
  const mayUnwind = ({ op, operand }: Instruction): boolean =>
    op === OP.callIndirect || (op === OP.call && unwinders.has(operand));
  const moved: Mark[] = [];
  let [next, nextPlace] = [0, 0];
  const bytes = rewriter.run((code, out) => {
    // The engine's own stack overflows before a function's first instruction.
    if (moved.at(-1)?.site !== NO_SITE) moved.push({ offset: out.length, site: NO_SITE });
    const copying = (start: number): void => {
      while (nextPlace < places.length && defined(places[nextPlace]) <= start)
        places[nextPlace++] = out.length;
      let site: number | undefined;
      for (let mark; (mark = marks[next]) && mark.offset <= start; next++)
        if (mark.offset >= code.start) site = mark.site;
      if (site !== undefined && site !== moved.at(-1)?.site) moved.push({ offset: out.length, site });
    };
    new FunctionWriter(module, code, stepsOf(module, code, mayUnwind), out, copying).write();
  });
  return { bytes, marks: moved };
}

/** The functions that may come to a suspending import. Any call through a pointer may. */
function unwindersOf(module: LinkedModule): Set<number> {
  const callers = new Map<number, number[]>();
  const found = new Set(
    module.imports.flatMap((each, index) => (each.module === SUSPENDING_IMPORTS ? index : [])),
  );
  for (const code of module.codes) {
    for (const { op, operand } of module.instructionsOf(code)) {
      if (op === OP.callIndirect) found.add(code.index);
      else if (op === OP.call) entryOf(callers, operand, () => []).push(code.index);
    }
  }
  for (const callee of found) for (const caller of callers.get(callee) ?? []) found.add(caller);
  return found;
}

class FunctionWriter {
  private readonly slots: Slots;
  /** The number of the call that is being gone back to, or else 0; and the address of the saved frame. */
  private readonly resumed: number;
  private readonly frame: number;
  /** How many labels are open. */
  private depth = 0;

  constructor(
    private readonly module: LinkedModule,
    private readonly code: Code,
    private readonly arranged: Steps,
    private readonly out: Writer,
    private readonly copying: (offset: number) => void,
  ) {
    this.slots = allocateSlots(arranged, module.signatureOf(code.index).parameters.length);
    this.resumed = this.slots.types.push(I32) - 1;
    this.frame = this.slots.types.push(I32) - 1;
    this.slots.saved.push(this.resumed);
  }

  write(): void {
    const { out, arranged } = this;
    const { parameters, results } = this.module.signatureOf(this.code.index);
    const unwinds = arranged.scope.ways.length > 0;
    const locals = this.slots.types.slice(parameters.length);
    out.number(locals.length);
    for (const type of locals) out.add(1, type);
    if (unwinds) {
      out.add(OP.block, I32);
      this.depth++;
      this.openScope(arranged.scope);
    }
    for (const step of arranged.steps) this.writeStep(step);
    this.copying(this.code.end - 1);
    if (unwinds) {
      out.add(OP.return, OP.end).op(OP.localSet, this.resumed);
      this.saveFrame();
      // Any value will do for the result.
      for (const type of results) out.add(OP.const, 0, ...defined(ACCESSES[type]).load, 0, 0);
    }
    out.add(OP.end);
  }

  private writeStep({ op, operand, source, begins, labels, scope, number }: Step): void {
    const { out } = this;
    if (begins) this.copying(begins.start);
    if (op >= OP.localGet && op <= OP.localTee) {
      out.op(op, defined(this.slots.slots[operand]));
    } else if (op >= OP.br && op <= OP.brTable) {
      this.branch(op, labels);
    } else if (op === OP.end) {
      out.add(op);
      this.depth--;
      if (labels[0]?.kind === 'call') out.add(OP.const, 0).op(OP.localSet, this.resumed);
    } else if (labels[0]) {
      this.open(op, operand, labels[0]);
      if (scope) this.openScope(scope);
    } else if (source) {
      out.copy(this.module.bytes, source.start, source.end);
    } else {
      out.add(op);
    }
    if (number > 0)
      out
        .op(OP.const, number)
        .add(...LOAD_STATE)
        .op(OP.brIf, this.depth - 1)
        .add(OP.drop);
  }

  private open(op: number, result: number, label: Label): void {
    this.out.add(op, result);
    label.level = this.depth++;
  }

  private branch(op: number, labels: readonly Label[]): void {
    this.out.add(op);
    if (op === OP.brTable) this.out.number(labels.length - 1);
    for (const { level } of labels) this.out.number(this.depth - 1 - level);
  }

  private openScope(scope: Scope): void {
    const { out, resumed } = this;
    const isFunction = scope === this.arranged.scope;
    for (const label of scope.blocks.toReversed()) this.open(OP.block, NO_RESULT, label);
    (isFunction ? out.add(...LOAD_STATE) : out.op(OP.localGet, resumed)).add(OP.if, NO_RESULT);
    this.depth++;
    if (isFunction) this.loadFrame();
    out.op(OP.localGet, resumed).op(OP.const, scope.first).add(OP.sub);
    this.branch(OP.brTable, scope.ways);
    out.add(OP.end);
    this.depth--;
  }

  private saveFrame(): void {
    const { out, frame } = this;
    out.add(OP.const, 0, OP.const, 0, OP.load, 0, UNWINDING).op(OP.localTee, frame);
    out.op(OP.const, this.frameSize).add(OP.add, OP.store, 0, UNWINDING);
    this.forEachSaved((slot, offset, { store }) =>
      out
        .op(OP.localGet, frame)
        .op(OP.localGet, slot)
        .add(...store, 0)
        .number(offset),
    );
  }

  private loadFrame(): void {
    const { out, frame } = this;
    out.add(OP.const, 0, OP.const, 0, OP.load, 0, UNWINDING).op(OP.const, this.frameSize).add(OP.sub);
    out.op(OP.localTee, frame).add(OP.store, 0, UNWINDING);
    this.forEachSaved((slot, offset, { load }) =>
      out
        .op(OP.localGet, frame)
        .add(...load, 0)
        .number(offset)
        .op(OP.localSet, slot),
    );
  }

  private get frameSize(): number {
    return this.forEachSaved(() => undefined);
  }

  /** Gives the size of them all. */
  private forEachSaved(
    visit: (slot: number, offset: number, access: (typeof ACCESSES)[number]) => unknown,
  ): number {
    let offset = 0;
    for (const slot of this.slots.saved) {
      const access = defined(ACCESSES[defined(this.slots.types[slot])]);
      visit(slot, offset, access);
      offset += access.size;
    }
    return offset;
  }
}
