// The debugger's own record of a thread's calls. WebAssembly's stack cannot be read, and is gone while a thread waits.

import type { Caller } from '../../c/runtime/process.js';
import { F32, F64, I64 } from '../../c/toolchain/linker/instructions.js';
import type { Task } from '../../kernel/core/task/task.js';
import type { Entry } from '../dwarf/entries.js';
import { RESULT } from '../dwarf/locations.js';
import type { DebugProgram } from '../program/program.js';
import type { Place, Point, Routine } from '../program/points.js';

const WAKES_KEPT = 64;

/** One call of a function, which the routines that were inlined into it share. */
export class Call {
  address = 0;
  /** For each local, from the lowest index: its type and its value. */
  private kept: (number | bigint)[] = [];

  keep({ address, local }: Point, value: number | bigint): void {
    const at = 2 * ((local?.index ?? 0) - RESULT.address);
    this.address = address;
    this.kept[at] = local?.type ?? 0;
    this.kept[at + 1] = value;
  }

  local(index: number): Buffer | undefined {
    const [type, value] = this.kept.slice(2 * (index - RESULT.address));
    if (value === undefined) return undefined;
    const array = type === F32 ? Float32Array : type === F64 ? Float64Array : Int32Array;
    return Buffer.from((type === I64 ? BigInt64Array.of(BigInt(value)) : array.of(Number(value))).buffer);
  }

  /** Gives the function that puts its locals back as they are now. */
  save(): () => void {
    const kept = this.kept.slice();
    return () => (this.kept = kept.slice());
  }
}

/** The positions at which the last two lines began. The last may be the present one. */
export class LineStarts {
  private last = 0;
  private earlier = 0;

  add(position: number): void {
    this.earlier = this.last;
    this.last = position;
  }

  /** 0 if there is none. */
  before(position: number): number {
    return this.last < position ? this.last : this.earlier;
  }
}

export class Frame {
  isLive = true;
  /** Of its latest statement. */
  line: Place | undefined = undefined;
  readonly lineStarts = new LineStarts();
  /** The last position at which it was the innermost frame, and at one of its points. */
  lastSeen = 0;

  /** @param born The position just before its first. With its depth, that tells it from any other frame of the run. */
  constructor(
    readonly routine: Routine,
    readonly call: Call,
    readonly born: number,
    public point: Point,
  ) {}
}

/** A line of a backtrace. That of a function of the C library has only its name. */
export interface FrameView {
  readonly name: string;
  readonly frame?: Frame;
  readonly place?: Place;
  readonly scope?: Entry | undefined;
}

export class CallStack {
  /** From the outermost. */
  readonly frames: Frame[] = [];
  readonly lineStarts = new LineStarts();
  /** The ids of the events that have lately woken it. */
  readonly wakes: number[] = [];
  isJumping = false;
  /** For each `setjmp`, by the stack pointer: what takes it back there. */
  private readonly marks = new Map<number, () => void>();

  constructor(
    readonly thread: Caller,
    readonly program: DebugProgram,
  ) {}

  get top(): Frame | undefined {
    return this.frames[this.frames.length - 1];
  }

  /** It has ended, or its program has, or its board has lost power. */
  get isGone(): boolean {
    return this.thread.task?.ending !== undefined || this.thread.memory.bytes.length === 0;
  }

  enter(point: Point, position: number): void {
    this.frames.push(new Frame(point.routine, new Call(), position, point));
  }

  /** Gives the innermost frame. */
  moveTo(point: Point, position: number): Frame {
    let top = this.top as Frame;
    if (top.routine !== point.routine) top = this.inline(point.routine, point, position);
    top.point = point;
    top.call.address = point.address;
    return top;
  }

  leave(): void {
    while (this.pop().routine.inlinedInto);
  }

  /** `setjmp` is about to return, for the first time or after a `longjmp`. */
  passMark(stackPointer: number): void {
    if (this.isJumping) this.marks.get(stackPointer)?.();
    this.isJumping = false;
    const [depth, restore] = [this.frames.length, this.top?.call.save()];
    this.marks.set(stackPointer, () => {
      while (this.frames.length > depth) this.pop();
      restore?.();
    });
  }

  noteWake(): void {
    const { wakes } = this;
    const cause = (this.thread.task as Task).wokenBy;
    if (cause !== undefined && cause !== wakes.at(-1) && wakes.push(cause) > WAKES_KEPT) wakes.shift();
  }

  /** From the innermost. `isBeforeCall` if that stands at a call which it has yet to make. */
  backtrace(isBeforeCall: boolean): FrameView[] {
    return this.frames.toReversed().flatMap((frame, index, all): FrameView[] => {
      const [{ routine, point }, inner] = [frame, all[index - 1]?.routine];
      const { name } = routine;
      if (inner?.inlinedInto)
        return [{ name, frame, place: inner.inlinedInto.place, scope: inner.entry?.parent }];
      const view = { name, frame, place: point.place, scope: point.scope };
      // FreeRTOS's macros call functions whose names would tell nothing.
      const isInLibrary =
        point.library && !point.library.startsWith('__qplus') && (index > 0 || !isBeforeCall);
      return isInLibrary ? [{ name: point.library }, view] : [view];
    });
  }

  /** Makes the frames of the present call those of `routine` and of what it was inlined into. */
  private inline(routine: Routine, point: Point, position: number): Frame {
    const chain = [routine];
    for (let outer = routine.inlinedInto; outer; outer = outer.routine.inlinedInto)
      chain.unshift(outer.routine);
    while (!chain.includes((this.top as Frame).routine)) this.pop();
    const { call, routine: shared } = this.top as Frame;
    for (const each of chain.slice(chain.indexOf(shared) + 1))
      this.frames.push(new Frame(each, call, position, point));
    return this.top as Frame;
  }

  private pop(): Frame {
    const frame = this.frames.pop() as Frame;
    frame.isLive = false;
    return frame;
  }
}
