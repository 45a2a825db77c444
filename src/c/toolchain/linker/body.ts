// The one walk over a function's instructions. What is to change is the business of the passes.

import { assert, defined } from '../../../common/assert.js';
import { Reader, type Writer } from './binary.js';
import { OP, opensLabel, type Instruction } from './instructions.js';
import type { Code, LinkedModule } from './module.js';

/** Comes before a function's first instruction, and stands for no code. */
export const ENTRY = -1;

export type Emit = (instruction: Instruction) => void;

/**
 * Called for each function, before any of it is written. What it gives gets each instruction. That hands it, or another
 * in its place, to `next`, and may write code of its own around it. Later passes see only what is handed on.
 */
export type Pass = (body: Body, next: Emit) => Emit;

/** A function while it is rewritten. */
export class Body {
  private readonly locals: (readonly [count: number, type: number])[];
  private localCount: number;
  private hasBegun = false;
  /** For each open label, how many a pass has put around it. */
  private readonly labels: number[] = [];
  readonly instructions: readonly Instruction[];
  /** Of the present instruction. */
  place = -1;

  constructor(
    readonly module: LinkedModule,
    readonly code: Code,
    readonly out: Writer,
  ) {
    this.locals = [...code.locals];
    this.localCount = code.locals.reduce(
      (sum, [count]) => sum + count,
      module.signatureOf(code.index).parameters.length,
    );
    this.instructions = module.instructionsOf(code);
  }

  /** Gives its index. */
  addLocal(type: number): number {
    assert(!this.hasBegun, 'locals are added before the code is written');
    this.locals.push([1, type]);
    return this.localCount++;
  }

  /** A pass has put `count` labels around the one just opened, and branches out of it must pass those too. */
  noteLabelsAround(count: number): void {
    this.labels[this.labels.length - 1] = count;
  }

  /** Whether such an instruction comes within the label that the present instruction opens, or at the entry in the function. */
  contains(isSought: (instruction: Instruction) => boolean): boolean {
    for (let [depth, place] = [1, this.place + 1]; depth > 0; place++) {
      const instruction = defined(this.instructions[place]);
      const { op } = instruction;
      if (isSought(instruction)) return true;
      depth += opensLabel(op) ? 1 : op === OP.end ? -1 : 0;
    }
    return false;
  }

  /** A call to hand on, which has the present instruction's place in the source. */
  callOf(callee: number): Instruction {
    const start = this.instructions[this.place]?.start ?? this.code.start;
    return { op: OP.call, operand: callee, start, end: start, bytes: undefined };
  }

  /** A call that no later pass sees. */
  writeCall(callee: number): void {
    this.out.op(OP.call, callee);
  }

  rewrite(passes: readonly Pass[]): void {
    const { out, locals, code } = this;
    const emit = passes.reduceRight<Emit>((next, pass) => pass(this, next), this.write);
    this.hasBegun = true;
    out.number(locals.length);
    for (const [count, type] of locals) out.number(count).add(type);
    emit({ op: ENTRY, operand: 0, start: code.start, end: code.start, bytes: undefined });
    while (++this.place < this.instructions.length) emit(defined(this.instructions[this.place]));
  }

  private readonly write: Emit = ({ op, operand, start, end, bytes }) => {
    const { out, labels } = this;
    if (op === ENTRY || opensLabel(op)) labels.push(0);
    else if (op === OP.end) labels.pop();
    if (op === OP.call) this.writeCall(operand);
    else if (op === OP.br || op === OP.brIf || op === OP.brTable) this.writeBranch(op, start);
    else if (bytes) out.copy(bytes);
    else out.copy(this.module.bytes, start, end);
  };

  private writeBranch(op: number, start: number): void {
    const { out, labels } = this;
    const reader = new Reader(this.module.bytes, start + 1);
    const cases = op === OP.brTable ? reader.number() : 0;
    out.add(op);
    if (op === OP.brTable) out.number(cases);
    for (let left = cases; left >= 0; left--) {
      const depth = reader.number();
      out.number(labels.slice(labels.length - depth).reduce((sum, added) => sum + added, depth));
    }
  }
}
