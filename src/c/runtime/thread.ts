import { isErrno, type Op, type Semaphore, type Sys, type Task } from '../../kernel/api.js';
import { FRAMES, FUEL, GUARD, STACK_LIMIT, UNWINDING } from '../abi.js';
import { BACKTRACE_DEPTH, Fault } from './crash.js';
import type { Descriptors } from './descriptors.js';
import { ERRNO, failureOf } from './errno.js';
import type { Memory } from './memory.js';
import type { Process } from './process.js';

/** Serves an import that may suspend its thread. Giving nothing is giving 0. */
export type Call = (thread: Thread, ...args: number[]) => Op<number | void>;
/** Serves an import that returns at once, or throws. */
export type Query = (thread: Thread, ...args: number[]) => number | void;

type Suspension = Op<unknown> extends Generator<infer Yielded> ? Yielded : never;

/** Computing is paid for at a call once it amounts to this many microseconds. */
const LEAST_PAYMENT = 10;
/** What a function with no calls may use below the stack pointer, without moving it. */
const RED_ZONE = 128;
const UNWIND = {} as Suspension;

/** Thrown through a thread's C to be rid of its frames. */
class Departure extends Error {
  constructor(readonly next?: Op<number>) {
    super();
  }
}

/** Where a thread's C stands while it does not run. */
export interface Place {
  readonly frames: Buffer;
  readonly stackPointer: number;
}

/**
 * One thread of a program, run by one task. Its C runs until a call has to give up the CPU. Asyncify then unwinds the C
 * frames into memory, the task waits as any does, and the frames are rewound to take the call's result.
 */
export class Thread {
  readonly sys: Sys;
  readonly memory: Memory;
  readonly descriptors: Descriptors;
  task: Task | undefined = undefined;
  /** All that it has used. */
  cycles = 0;
  /** The object that it has enlisted to wait for, and the semaphore that it then sleeps on. */
  awaited: number | undefined = undefined;
  bell: Semaphore | undefined = undefined;
  /** What `setjmp` has noted. */
  marks: Map<string, Place> | undefined = undefined;
  private unpaidCycles = 0;
  private isCalling = false;
  private wasInterrupted = false;
  /** The rest of the call that it is unwinding from. */
  private rest: Op<number> | undefined = undefined;
  /** That call's result, while it rewinds. */
  private result: number | undefined = undefined;
  /** The instance's registers, while another thread has them. */
  private saved: Place & { threadLocals: number; errno: number };

  constructor(
    readonly process: Process,
    private readonly stack: number,
    stackSize: number,
    private readonly enter: () => void,
  ) {
    this.sys = process.sys;
    this.memory = process.memory;
    this.descriptors = process.descriptors;
    const stackPointer = (stack + stackSize) & -16;
    this.saved = { frames: Buffer.alloc(0), stackPointer, threadLocals: 0, errno: 0 };
  }

  /** Runs until the thread or the whole program has ended. */
  *run(): Op<void> {
    const { process } = this;
    while (process.ending === undefined) {
      const rest = this.execute();
      if (!rest) break;
      this.result = yield* rest;
    }
    if (!(process.ending instanceof Error)) yield* this.pay();
  }

  /** The body of an import that may suspend. A call that need not wait never unwinds. */
  call(serve: Call, args: number[]): number {
    const { result, process } = this;
    if (result !== undefined) {
      process.exports.asyncify_stop_rewind();
      this.result = undefined;
      return result;
    }
    const op = this.perform(serve, args);
    const step = op.next();
    if (step.done) return step.value;
    this.rest = remainder(op, step.value);
    process.exports.asyncify_start_unwind(UNWINDING);
    return 0;
  }

  /** Ends the thread's C or, with `next`, goes on from where that leaves it. */
  depart(next?: Op<number>): never {
    throw new Departure(next);
  }

  /** For a call: unwinds, and gives the place at which that call returns. */
  *place(): Op<Place> {
    yield UNWIND;
    this.takeInstance();
    return this.snapshot();
  }

  restore({ frames, stackPointer }: Place): void {
    this.memory.bytes.set(frames, FRAMES);
    this.memory.words[UNWINDING / 4] = FRAMES + frames.length;
    this.process.exports.__stack_pointer.value = stackPointer;
  }

  /** If it is in a call, makes that fail with EINTR rather than wait. */
  *interrupt(): Op<void> {
    if (!this.isCalling || !this.task) return;
    this.wasInterrupted = true;
    yield* this.sys.interrupt(this.task);
  }

  /** Counts the cycles used since the last call, and grants the next stretch. */
  refuel(): void {
    const { words } = this.memory;
    const { stretch } = this.process;
    const used = (stretch - (words[FUEL / 4] as number)) >>> 0;
    words[FUEL / 4] = stretch;
    this.cycles += used;
    this.unpaidCycles += used;
    this.process.cycles += used;
  }

  private get owesPayment(): boolean {
    return this.unpaidCycles >= LEAST_PAYMENT * this.process.cyclesPerMicro;
  }

  private *pay(): Op<void> {
    if (!this.owesPayment) return;
    const micros = Math.floor(this.unpaidCycles / this.process.cyclesPerMicro);
    this.unpaidCycles -= micros * this.process.cyclesPerMicro;
    yield* this.sys.compute(micros / 1000);
  }

  private *perform(serve: Call, args: number[]): Op<number> {
    let result = 0;
    this.refuel();
    this.isCalling = true;
    try {
      if (this.owesPayment) yield* this.pay();
      if (this.process.ending === undefined) result = (yield* serve(this, ...args)) ?? 0;
    } catch (error) {
      result = failureOf(error);
    }
    this.isCalling = false;
    if (this.wasInterrupted && result !== -ERRNO.EINTR) yield* spendInterruption(this.sys);
    this.wasInterrupted = false;
    return result;
  }

  /** Runs C from its start or from the last call. Gives what is left of the next call that suspends, if one does. */
  private execute(): Op<number> | undefined {
    const { process } = this;
    const depth = Error.stackTraceLimit;
    this.takeInstance();
    Error.stackTraceLimit = BACKTRACE_DEPTH;
    try {
      if (this.result !== undefined) process.exports.asyncify_start_rewind(UNWINDING);
      this.enter();
      return this.finishUnwinding();
    } catch (error) {
      this.refuel();
      if (error instanceof Departure) return error.next;
      process.crash(this, error);
      return undefined;
    } finally {
      Error.stackTraceLimit = depth;
    }
  }

  private finishUnwinding(): Op<number> | undefined {
    const { rest } = this;
    this.rest = undefined;
    if ((this.memory.words[UNWINDING / 4] as number) > GUARD) throw new Fault('stack overflow');
    this.process.exports.asyncify_stop_unwind();
    return rest;
  }

  private snapshot(): Place {
    const { bytes, words } = this.memory;
    const frames = Buffer.from(bytes.subarray(FRAMES, words[UNWINDING / 4]));
    return { frames, stackPointer: this.process.exports.__stack_pointer.value };
  }

  /** The instance has one set of registers, which stays with a thread until another needs it. */
  private takeInstance(): void {
    const { process, saved } = this;
    const { current, exports } = process;
    if (current === this) return;
    const { words } = this.memory;
    const errnoAt = process.errnoAddress / 4;
    if (current) {
      const threadLocals = exports.__tls_base.value;
      current.saved = { ...current.snapshot(), threadLocals, errno: words[errnoAt] as number };
    }
    process.current = this;
    this.restore(saved);
    exports.__tls_base.value = saved.threadLocals;
    words[errnoAt] = saved.errno;
    words[STACK_LIMIT / 4] = this.stack + RED_ZONE;
  }
}

/** The rest of `op`, which has yielded `first`. */
function* remainder(op: Op<number>, first: Suspension): Op<number> {
  let step: IteratorResult<Suspension, number> = { value: first };
  while (!step.done) {
    let answer: unknown;
    try {
      if (step.value !== UNWIND) answer = yield step.value;
    } catch (error) {
      step = op.throw(error);
      continue;
    }
    step = op.next(answer);
  }
  return step.value;
}

/** An interruption that its call did not meet would strike the next, so it is given a wait of its own. */
function* spendInterruption(sys: Sys): Op<void> {
  try {
    yield* sys.sleep(0.001);
  } catch (error) {
    if (!isErrno(error, 'EINTR')) throw error;
  }
}
