import { FUEL, GUARD, STACK_LIMIT } from '../../abi.js';
import { HEADER_SIZE, Reader, SECTION, Writer } from './binary.js';
import { F32, F64, I32, I64, isFree, mayStop, NO_RESULT, OP } from './instructions.js';
import { operandsOfAccess, readOp, skipImmediates } from './instructions.js';
import type { LinkMap, Origin } from './link-map.js';
import type { LinkedModule } from './module.js';

/** The share of what follows a branch that is taken to run, for a conditional one and for a switch. */
const AFTER_BRANCH = 0.85;
const AFTER_SWITCH = 0.1;
/** A copy or a fill moves 2 to this power bytes in a cycle. */
const BYTES_SHIFT = 2;
/** Locals that are added to each function, in this order. */
const SCRATCH = [I32, I32, I32, I32, I64, I64, F32, F64];
const [MEMORY_HAS_MAXIMUM, WORD_ALIGNED] = [1, 2];
/** The compiler may address the first variable from a little before its start. */
const CONSTANTS_MARGIN = 256;

/** An instruction that a backtrace may stop at. */
export interface Stop {
  /** In the rewritten module. */
  readonly offset: number;
  /** As the debugging information has it; absent for the C library, which has none. */
  readonly address: number | undefined;
}

export interface Instrumented {
  readonly bytes: Buffer;
  readonly stops: Stop[];
  /** The indices of the program's own functions. */
  readonly own: Set<number>;
}

/** A loop's body, or a function's outside its loops. Its cycles are charged as it is entered. */
interface Stretch {
  cycles: number;
  share: number;
  readonly setCycles: (cycles: number) => void;
}

/**
 * Adds what WebAssembly lacks to be a board's CPU: fuel, a trap for null pointers and for writes to constants, and a
 * limit to the stack. The C library is charged, but only the program's own code stops to pay, and so can be preempted.
 */
export function instrument(module: LinkedModule, map: LinkMap): Instrumented {
  const { bytes } = module;
  const out = new Writer().copy(bytes, 0, HEADER_SIZE);
  const result = { stops: [], own: new Set<number>() };
  for (const { id, name, head, start, end } of module.sections) {
    if (id === SECTION.code) out.add(id).sized(() => rewriteCode(module, map, start, out, result));
    else if (id !== SECTION.custom || name === 'target_features') out.copy(bytes, head, end);
    // It was shared only to make the linker lay out thread-local variables.
    if (id === SECTION.memory) out.bytes[out.length - (end - start) + 1] = MEMORY_HAS_MAXIMUM;
  }
  return { bytes: out.bytes, ...result };
}

function rewriteCode(
  module: LinkedModule,
  map: LinkMap,
  start: number,
  out: Writer,
  result: Omit<Instrumented, 'bytes'>,
): void {
  const reader = new Reader(module.bytes, start);
  out.number(reader.number());
  for (const [index, parameters] of module.parameterCounts.entries()) {
    const origin = map.origins[index] as Origin;
    const end = reader.number() + reader.at;
    if (origin === 'program') result.own.add(module.imports.length + index);
    const context = { module, reader, out, stops: result.stops, codeStart: start, writable: map.writable };
    if (origin === 'linker') out.sized(() => out.copy(module.bytes, reader.at, end));
    else out.sized(() => new BodyRewriter(context, origin === 'program', parameters).rewrite(end));
    reader.at = end;
  }
}

interface Context {
  readonly module: LinkedModule;
  readonly reader: Reader;
  readonly out: Writer;
  readonly stops: Stop[];
  readonly codeStart: number;
  readonly writable: number;
}

class BodyRewriter {
  private readonly reader: Reader;
  private readonly out: Writer;
  /** The index of the first added local. */
  private readonly scratch: number;
  private readonly lowestWritable: number;
  /** Where the instruction being read begins. */
  private start = 0;

  constructor(
    private readonly context: Context,
    private readonly isProgram: boolean,
    parameters: number,
  ) {
    const { reader, out, writable } = context;
    this.reader = reader;
    this.out = out;
    this.lowestWritable = writable - CONSTANTS_MARGIN;
    const locals = reader.list(() => [reader.number(), reader.byte()] as const);
    this.scratch = locals.reduce((sum, [count]) => sum + count, parameters);
    out.number(locals.length + SCRATCH.length);
    for (const [count, type] of locals) out.number(count).add(type);
    for (const type of SCRATCH) out.add(1, type);
  }

  rewrite(end: number): void {
    const { reader } = this;
    this.start = reader.at;
    // Without calls, a function can run for long only in its loops.
    const stretches = [this.charge(this.isProgram && hasCall(new Reader(reader.bytes, reader.at), end))];
    const isLoop = [true];
    while (reader.at < end) {
      this.start = reader.at;
      const op = readOp(reader);
      const stretch = stretches.at(-1) as Stretch;
      this.rewriteInstruction(op);
      if (!isFree(op)) stretch.cycles += stretch.share;
      if (op === OP.brIf || op === OP.brTable) stretch.share *= op === OP.brIf ? AFTER_BRANCH : AFTER_SWITCH;
      if (op === OP.block || op === OP.loop || op === OP.if) isLoop.push(op === OP.loop);
      if (op === OP.loop) stretches.push(this.charge(this.isProgram));
      if (op === OP.end && isLoop.pop()) stretches.pop()?.setCycles(Math.max(1, Math.round(stretch.cycles)));
    }
  }

  private rewriteInstruction(op: number): void {
    const { reader, out } = this;
    const operands = operandsOfAccess(op);
    if (operands) return this.guardAccess(operands);
    const immediates = reader.at;
    skipImmediates(reader, op);
    if (op === OP.memoryCopy || op === OP.memoryFill) this.guardBulk(op === OP.memoryCopy);
    else if (mayStop(op)) this.noteStop();
    else if (
      op === OP.globalSet &&
      new Reader(reader.bytes, immediates).number() === this.indexOf('__stack_pointer')
    )
      this.guardStack();
    out.copy(reader.bytes, this.start, reader.at);
  }

  /**
   * Takes the lowest valid address off the pointer, and adds it to the instruction's offset. A valid pointer comes out the
   * same; a lower one wraps round, and the sum, which does not wrap, is out of bounds. A large offset is a variable's address.
   */
  private guardAccess(operands: number[]): void {
    const { reader, out } = this;
    reader.number();
    const offsetAt = reader.at;
    const offset = reader.number();
    const lowest = offset >= GUARD ? 0 : operands.length > 0 ? this.lowestWritable : GUARD;
    if (lowest > 0) {
      const locals = operands.map((type, index) => SCRATCH.indexOf(type) + index);
      for (const local of locals.toReversed()) this.local(OP.localSet, local);
      this.constant(lowest).add(OP.sub);
      for (const local of locals) this.local(OP.localGet, local);
    }
    this.noteStop();
    out.copy(reader.bytes, this.start, offsetAt).number(offset + lowest);
  }

  private guardBulk(isCopy: boolean): void {
    const [target, source, size] = [1, 2, 3];
    for (const local of [size, source, target]) this.local(OP.localSet, local);
    this.local(OP.localGet, target);
    this.constant(this.lowestWritable).add(OP.below);
    if (isCopy) {
      this.local(OP.localGet, source);
      this.constant(GUARD).add(OP.below, OP.or);
    }
    this.constant(0);
    this.local(OP.localGet, size).add(OP.select);
    this.faultIf(false);
    this.spend(() => {
      this.local(OP.localGet, size);
      this.constant(BYTES_SHIFT).add(OP.shiftRight);
    });
    for (const local of [target, source, size]) this.local(OP.localGet, local);
    this.noteStop();
  }

  /** The comparison is signed, so that a frame larger than all memory fails it too. */
  private guardStack(): void {
    this.local(OP.localTee, 0);
    this.constant(0).add(OP.load, WORD_ALIGNED, STACK_LIMIT, OP.lessThan);
    this.faultIf(true);
    this.local(OP.localGet, 0);
  }

  private faultIf(isStack: boolean): void {
    this.out.add(OP.if, NO_RESULT);
    this.constant(Number(isStack));
    this.call('fault').add(OP.end);
  }

  private charge(pays: boolean): Stretch {
    let setCycles!: Stretch['setCycles'];
    this.spend(() => (setCycles = this.out.add(OP.const).later()));
    if (pays) {
      this.local(OP.localGet, 0);
      this.constant(0).add(OP.lessThan, OP.if, NO_RESULT);
      this.call('tick').add(OP.end);
    }
    return { cycles: 0, share: 1, setCycles };
  }

  /** Leaves what remains of the fuel in the first added local. */
  private spend(pushCycles: () => void): void {
    this.constant(0);
    this.constant(0).add(OP.load, WORD_ALIGNED, FUEL);
    pushCycles();
    this.out.add(OP.sub);
    this.local(OP.localTee, 0).add(OP.store, WORD_ALIGNED, FUEL);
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
    stops.push({ offset: this.out.length, address: this.isProgram ? this.start - codeStart : undefined });
  }
}

function hasCall(reader: Reader, end: number): boolean {
  while (reader.at < end) {
    const op = readOp(reader);
    if (op === OP.call || op === OP.callIndirect) return true;
    if (!operandsOfAccess(op)) skipImmediates(reader, op);
    else for (let left = 2; left > 0; left--) reader.number();
  }
  return false;
}
