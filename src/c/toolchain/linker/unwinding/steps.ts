// Rearranges a function so that it can be entered again at any call from which it has unwound.
//
// WebAssembly can only branch to the end of an enclosing block or to the top of an enclosing loop, and a branch takes no
// operands along. So each such call is put behind the end of a block of its own, with its operands in locals. That block,
// and each that holds the call, begins at the top of the innermost loop or of the function, from where one branch
// can reach them all. What holds no such call is left as it is.

import { defined } from '../../../../common/assert.js';
import { Reader } from '../binary.js';
import { endsRun, NO_RESULT, OP, opensLabel, type Instruction } from '../instructions.js';
import type { Code, LinkedModule } from '../module.js';
import { EFFECTS } from './operands.js';

export class Label {
  /** How many labels are open around it, once it is written. */
  level = 0;

  constructor(readonly kind: 'block' | 'loop' | 'call') {}
}

/** The function, or a loop that holds a call which may unwind. */
export interface Scope {
  /** The blocks that begin at its top, in the order of their ends. */
  readonly blocks: Label[];
  /** For each of its calls, the block at whose end that call stands, or the inner loop that holds it. */
  readonly ways: Label[];
  /** The number of its first call. Calls count from 1. */
  readonly first: number;
}

export class Step {
  /** What it opens, ends or may branch to. */
  labels: readonly Label[] = NONE;
  scope: Scope | undefined = undefined;
  /** For a call that may unwind: its number. */
  number = 0;
  /** The instruction whose code begins with this step. */
  begins: Instruction | undefined = undefined;

  /** @param source Absent for a step that is added. */
  constructor(
    readonly op: number,
    readonly operand = 0,
    readonly source?: Instruction,
  ) {}
}

const NONE: readonly Label[] = [];

export interface Steps {
  /** Without the function's last `end`. */
  readonly steps: Step[];
  readonly scope: Scope;
  /** Of each local, with the parameters first. */
  readonly types: number[];
  /** The locals that only carry an argument to a call. A function that is rewound takes no notice of its arguments. */
  readonly carriers: Set<number>;
}

/** A block, a loop or an `if` that has begun. */
interface Construct {
  readonly label: Label;
  readonly result: number;
  /** Of the operand stack at its start. */
  readonly height: number;
  /** If it holds a call that may unwind: the locals with the operands beneath it. */
  readonly kept: number[] | undefined;
}

export function stepsOf(module: LinkedModule, code: Code, mayUnwind: (call: Instruction) => boolean): Steps {
  const { instructions, holders } = reachable(module.instructionsOf(code), mayUnwind);
  const arranger = new Arranger(module, code);
  const { steps } = arranger;
  for (const instruction of instructions.slice(0, -1)) {
    const first = steps.length;
    arranger.take(instruction, holders.has(instruction) || mayUnwind(instruction));
    if (first < steps.length) defined(steps[first]).begins = instruction;
  }
  return arranger;
}

/** Leaves out what follows a branch or a trap, whose operands have no types. `holders` open what holds a call that may unwind. */
function reachable(
  all: readonly Instruction[],
  mayUnwind: (call: Instruction) => boolean,
): { instructions: Instruction[]; holders: Set<Instruction> } {
  const [instructions, open, holders] = [[] as Instruction[], [] as Instruction[], new Set<Instruction>()];
  let deadDepth = 0;
  for (const instruction of all) {
    const { op } = instruction;
    if (deadDepth > 0) deadDepth += opensLabel(op) ? 1 : op === OP.end ? -1 : 0;
    if (deadDepth > 0) continue;
    instructions.push(instruction);
    if (endsRun(op)) deadDepth = 1;
    else if (opensLabel(op)) open.push(instruction);
    else if (op === OP.end) open.pop();
    else if (mayUnwind(instruction))
      for (let at = open.length - 1, each; (each = open[at]) && !holders.has(each); at--) holders.add(each);
  }
  return { instructions, holders };
}

class Arranger implements Steps {
  readonly steps: Step[] = [];
  readonly scope: Scope = { blocks: [], ways: [], first: 1 };
  readonly types: number[];
  readonly carriers = new Set<number>();
  /** The types of the operands. */
  private readonly stack: number[] = [];
  private readonly constructs: Construct[] = [];
  /** The open scopes, and for each but the last the block that ends before the next. */
  private readonly scopes = [this.scope];
  private readonly entrances: Label[] = [];

  constructor(
    private readonly module: LinkedModule,
    { index, locals }: Code,
  ) {
    const own = locals.flatMap(([count, type]) => Array<number>(count).fill(type));
    this.types = [...module.signatureOf(index).parameters, ...own];
  }

  /** @param unwinds It is a call that may unwind, or opens what holds one. */
  take(instruction: Instruction, unwinds: boolean): void {
    const { op, operand } = instruction;
    const { stack } = this;
    const step = new Step(op, operand, instruction);
    if (opensLabel(op)) return unwinds ? this.openHolder(step) : this.open(step);
    if (op === OP.end) return this.close();
    if (op === OP.call || op === OP.callIndirect) return this.call(step, unwinds);
    this.steps.push(step);
    if (op === OP.localGet) stack.push(defined(this.types[operand]));
    else if (op === OP.localSet) stack.pop();
    else if (op === OP.select || op === OP.typedSelect) stack.length -= 2;
    else if (op !== OP.localTee) {
      const { pops, result } = defined(EFFECTS.get(op));
      for (let left = pops; left > 0; left--) stack.pop();
      if (result !== undefined) stack.push(result);
      if (op >= OP.br && op <= OP.brTable) step.labels = this.targetsOf(instruction);
    }
  }

  private targetsOf({ op, operand, start }: Instruction): Label[] {
    const reader = new Reader(this.module.bytes, start + 1);
    const depths = op === OP.brTable ? [...reader.list(() => reader.number()), reader.number()] : [operand];
    return depths.map((depth) => defined(this.constructs.at(-1 - depth)).label);
  }

  private open(step: Step): void {
    const label = new Label(step.op === OP.loop ? 'loop' : 'block');
    if (step.op === OP.if) this.stack.pop();
    step.labels = [label];
    this.steps.push(step);
    this.constructs.push({ label, result: step.operand, height: this.stack.length, kept: undefined });
  }

  private openHolder({ op, operand: result }: Step): void {
    const { steps, scopes } = this;
    const kept = this.spill();
    const label = new Label(op === OP.loop ? 'loop' : 'block');
    if (op === OP.if) {
      steps.push(new Step(OP.localGet, kept.pop()), new Step(OP.isZero));
      this.add(OP.brIf, label);
    } else if (op === OP.loop) {
      this.entrances.push(this.end(new Label('block')));
      const scope = { blocks: [], ways: [], first: this.scope.ways.length + 1 };
      this.add(OP.loop, label).scope = scope;
      scopes.push(scope);
    }
    this.constructs.push({ label, result, height: 0, kept });
  }

  private close(): void {
    const { stack, steps } = this;
    const { label, result, height, kept } = defined(this.constructs.pop());
    stack.length = height;
    // The compiler gives a result only to what stands last in a function and never ends.
    const neverEnds = kept !== undefined && result !== NO_RESULT;
    if (neverEnds) steps.push(new Step(OP.unreachable));
    if (!kept || label.kind === 'loop') this.add(OP.end, label);
    else this.end(label);
    if (kept && label.kind === 'loop') for (const list of [this.scopes, this.entrances]) list.pop();
    if (neverEnds) steps.push(new Step(OP.unreachable));
    this.reload(kept ?? []);
    if (result !== NO_RESULT) stack.push(result);
  }

  private call(step: Step, unwinds: boolean): void {
    const { module, stack, scopes } = this;
    const isDirect = step.op === OP.call;
    const { parameters, results } = isDirect
      ? module.signatureOf(step.operand)
      : defined(module.signatures[step.operand]);
    const height = stack.length - parameters.length - (isDirect ? 0 : 1);
    if (unwinds) {
      const locals = this.spill();
      for (const local of locals.slice(height, height + parameters.length)) this.carriers.add(local);
      const label = this.end(new Label('call'));
      for (const [depth, { ways }] of scopes.entries()) ways.push(this.entrances[depth] ?? label);
      step.number = this.scope.ways.length;
      this.reload(locals);
    }
    this.steps.push(step);
    stack.splice(height, Infinity, ...results);
  }

  /** Ends a block that begins at the top of the scope. */
  private end(label: Label): Label {
    defined(this.scopes.at(-1)).blocks.push(label);
    this.add(OP.end, label);
    return label;
  }

  private add(op: number, label: Label): Step {
    const step = new Step(op, NO_RESULT);
    step.labels = [label];
    this.steps.push(step);
    return step;
  }

  /** Moves all operands into new locals, and gives those from the bottom up. */
  private spill(): number[] {
    const locals = this.stack.splice(0).map((type) => this.types.push(type) - 1);
    for (const local of locals.toReversed()) this.steps.push(new Step(OP.localSet, local));
    return locals;
  }

  private reload(locals: readonly number[]): void {
    for (const local of locals) {
      this.steps.push(new Step(OP.localGet, local));
      this.stack.push(defined(this.types[local]));
    }
  }
}
