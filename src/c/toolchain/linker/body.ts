import { FUEL, GUARD, STACK_LIMIT } from '../../abi.js';
import { Reader, type Writer } from './binary.js';
import { F32, F64, I32, I64, isFree, mayStop, NO_RESULT, OP, V128 } from './instructions.js';
import { accessOf, opsToEnd, readOp, skipImmediates, type Access } from './instructions.js';
import type { LinkedModule } from './module.js';

/** The share of what follows a branch that is taken to run, for a conditional one and for a switch. */
const AFTER_BRANCH = 0.85;
const AFTER_SWITCH = 0.1;
/** A copy or a fill moves 2 to this power bytes in a cycle. */
const BYTES_SHIFT = 2;
/** Locals that are added to each function. The first holds fuel. */
const SCRATCH = [I32, I32, I32, I64, I64, F32, F64, V128];
const [FUEL_LEFT, TEMPORARY] = [0, 1];
const WORD_ALIGNED = 2;
/** The compiler may address the first variable from a little before its start. */
const CONSTANTS_MARGIN = 256;
const CALLS: readonly number[] = [OP.call, OP.callIndirect];
/** What uses fuel within a loop, so that the loop cannot keep its count in a local. */
const FUEL_USERS: readonly number[] = [...CALLS, OP.loop, OP.memoryCopy, OP.memoryFill];

/** An instruction of the program's own that a backtrace may stop at. */
export interface Stop {
  /** In the rewritten module. */
  readonly offset: number;
  /** As the debugging information has it. */
  readonly address: number;
}

interface Context {
  readonly module: LinkedModule;
  readonly reader: Reader;
  readonly out: Writer;
  readonly stops: Stop[];
  readonly codeStart: number;
  readonly writable: number;
}

/** A loop's body, or a function's outside its loops. Its cycles are estimated, and charged each time it is entered. */
interface Stretch {
  cycles: number;
  share: number;
  readonly setCycles: (cycles: number) => void;
}

/** A block, an `if`, a loop or the function itself. */
interface Label {
  /** Set for a loop and for the function. */
  readonly stretch?: Stretch;
  /** How many labels have been added around it. */
  readonly wrappers: number;
}

/**
 * Gives one function fuel, a trap for null pointers and for writes to constants, and a limit to its stack. The C library is
 * charged too, but only the program's own code stops to pay, and so can be preempted.
 */
export class BodyRewriter {
  private readonly reader: Reader;
  private readonly out: Writer;
  /** The index of the first added local. */
  private readonly scratch: number;
  private readonly labels: Label[] = [];
  /** Where the instruction being read begins. */
  private start = 0;

  constructor(
    private readonly context: Context,
    private readonly index: number,
    private readonly isProgram: boolean,
  ) {
    const { reader, out, module } = context;
    this.reader = reader;
    this.out = out;
    const locals = reader.list(() => [reader.number(), reader.byte()] as const);
    this.scratch = locals.reduce((sum, [count]) => sum + count, module.parametersOf(index));
    out.number(locals.length + SCRATCH.length);
    for (const [count, type] of locals) out.number(count).add(type);
    for (const type of SCRATCH) out.add(1, type);
  }

  rewrite(end: number): void {
    const { reader, labels } = this;
    this.start = reader.at;
    this.loadFuel();
    labels.push({ stretch: this.charge(), wrappers: 0 });
    // Without calls, a function can run for long only in its loops.
    if (this.isProgram && this.isAhead(CALLS)) {
      this.pushIsOutOfFuel().add(OP.if, NO_RESULT);
      this.call('tick').add(OP.end);
    }
    while (reader.at < end) {
      this.start = reader.at;
      const op = readOp(reader);
      const stretch = labels.findLast((label) => label.stretch)?.stretch as Stretch;
      if (!isFree(op)) stretch.cycles += stretch.share;
      if (op === OP.brIf || op === OP.brTable) stretch.share *= op === OP.brIf ? AFTER_BRANCH : AFTER_SWITCH;
      this.rewriteInstruction(op);
    }
  }

  private rewriteInstruction(op: number): void {
    const { reader, out } = this;
    const access = accessOf(op);
    if (access) return this.guardAccess(access);
    if (op === OP.br || op === OP.brIf || op === OP.brTable) return this.rewriteBranch(op);
    if (op === OP.loop) return this.openLoop(reader.byte());
    if (op === OP.end) return this.closeLabel();
    const immediates = new Reader(reader.bytes, reader.at);
    skipImmediates(reader, op);
    if (op === OP.memoryCopy || op === OP.memoryFill) {
      // The library's two helpers check their pointers, and are quicker than the engine with a few bytes.
      const helper = op === OP.memoryCopy ? 'copy' : 'fill';
      if (this.index !== this.indexOf(helper)) return void this.call(helper);
      this.chargeBytes();
    }
    if (op === OP.block || op === OP.if) this.labels.push({ wrappers: 0 });
    if (op === OP.globalSet && immediates.number() === this.indexOf('__stack_pointer')) this.guardStack();
    if (mayStop(op)) this.noteStop();
    out.copy(reader.bytes, this.start, reader.at);
  }

  /**
   * The program's loop is left in order to pay, and then entered again. Asyncify slows down whatever holds a call.
   *
   *     block done { loop again { block pay { loop { if no fuel: br pay; ... }; br done }; tick(); br again } }
   */
  private openLoop(type: number): void {
    const { out, isProgram } = this;
    const keepsCount = !this.isAhead(FUEL_USERS);
    if (isProgram) out.add(OP.block, type, OP.loop, NO_RESULT, OP.block, NO_RESULT);
    if (keepsCount) this.loadFuel();
    out.add(OP.loop, type);
    if (!keepsCount) this.loadFuel();
    if (isProgram) this.pushIsOutOfFuel().add(OP.brIf, 1);
    this.labels.push({ stretch: this.charge(), wrappers: isProgram ? 3 : 0 });
  }

  private closeLabel(): void {
    const { stretch, wrappers } = this.labels.pop() as Label;
    stretch?.setCycles(Math.max(1, Math.round(stretch.cycles)));
    this.out.add(OP.end);
    if (wrappers === 0) return;
    this.out.add(OP.br, 2, OP.end);
    this.call('tick').add(OP.br, 0, OP.end, OP.unreachable, OP.end);
  }

  private rewriteBranch(op: number): void {
    const { reader, out, labels } = this;
    const cases = op === OP.brTable ? reader.number() : 0;
    out.add(op);
    if (op === OP.brTable) out.number(cases);
    for (let left = cases; left >= 0; left--) {
      const depth = reader.number();
      out.number(labels.slice(labels.length - depth).reduce((sum, { wrappers }) => sum + wrappers, depth));
    }
  }

  /**
   * Takes the lowest valid address off the pointer, and adds it to the instruction's offset. A valid pointer comes out the
   * same; a lower one wraps round, and the sum, which does not wrap, is out of bounds. A large offset is a variable's address.
   */
  private guardAccess({ operands, writes, hasLane }: Access): void {
    const { reader, out } = this;
    reader.number();
    const offsetAt = reader.at;
    const offset = reader.number();
    const lowest = offset >= GUARD ? 0 : writes ? this.context.writable - CONSTANTS_MARGIN : GUARD;
    if (lowest > 0) {
      const locals = operands.map((type, index) => SCRATCH.indexOf(type, TEMPORARY) + index);
      for (const local of locals.toReversed()) this.local(OP.localSet, local);
      this.constant(lowest).add(OP.sub);
      for (const local of locals) this.local(OP.localGet, local);
    }
    this.noteStop();
    out.copy(reader.bytes, this.start, offsetAt).number(offset + lowest);
    if (hasLane) out.add(reader.byte());
  }

  /** The comparison is signed, so that a frame larger than all memory fails it too. */
  private guardStack(): void {
    this.local(OP.localTee, TEMPORARY);
    this.constant(0).add(OP.load, WORD_ALIGNED, STACK_LIMIT, OP.lessThan, OP.if, NO_RESULT);
    this.call('overflow').add(OP.end);
    this.local(OP.localGet, TEMPORARY);
  }

  private charge(): Stretch {
    let setCycles!: Stretch['setCycles'];
    this.spend(() => (setCycles = this.out.add(OP.const).later()));
    return { cycles: 0, share: 1, setCycles };
  }

  /** By the count that is on top of the stack. */
  private chargeBytes(): void {
    this.local(OP.localTee, TEMPORARY);
    this.loadFuel();
    this.spend(() => {
      this.local(OP.localGet, TEMPORARY);
      this.constant(BYTES_SHIFT).add(OP.shiftRight);
    });
  }

  private loadFuel(): void {
    this.constant(0).add(OP.load, WORD_ALIGNED, FUEL);
    this.local(OP.localSet, FUEL_LEFT);
  }

  private spend(pushCycles: () => void): void {
    this.constant(0);
    this.local(OP.localGet, FUEL_LEFT);
    pushCycles();
    this.out.add(OP.sub);
    this.local(OP.localTee, FUEL_LEFT).add(OP.store, WORD_ALIGNED, FUEL);
  }

  private pushIsOutOfFuel(): Writer {
    this.local(OP.localGet, FUEL_LEFT);
    return this.constant(0).add(OP.lessThan);
  }

  /** Whether one of `ops` comes before the end of the label just opened. */
  private isAhead(ops: readonly number[]): boolean {
    for (const op of opsToEnd(new Reader(this.reader.bytes, this.reader.at)))
      if (ops.includes(op)) return true;
    return false;
  }

  private call(exported: string): Writer {
    this.noteStop();
    return this.out.add(OP.call).number(this.indexOf(exported));
  }

  private indexOf(exported: string): number {
    return this.context.module.exports.get(exported) as number;
  }

  private local(op: number, index: number): Writer {
    return this.out.add(op).number(this.scratch + index);
  }

  private constant(value: number): Writer {
    return this.out.add(OP.const).number(value);
  }

  private noteStop(): void {
    const { stops, codeStart } = this.context;
    if (this.isProgram) stops.push({ offset: this.out.length, address: this.start - codeStart });
  }
}
