import { unless } from '../../common/errors.js';
import { type Op, type Semaphore, type Sys, type Task } from '../../kernel/api.js';
import { FRAMES, FUEL, GUARD, STACK_LIMIT, UNWINDING } from '../abi.js';
import { BACKTRACE_DEPTH, Trap } from './crash.js';
import type { Need } from './deadlock.js';
import type { Descriptors } from './descriptors.js';
import { numberOf, failureOf } from './errno.js';
import type { JumpMarks, Place } from './jump-marks.js';
import type { Memory } from './memory.js';

export interface Exports {
  memory: WebAssembly.Memory;
  start(this: void): void;
  thread(record: number): void;
  asyncify_start_unwind(data: number): void;
  asyncify_stop_unwind(): void;
  asyncify_start_rewind(data: number): void;
  asyncify_stop_rewind(): void;
  __stack_pointer: WebAssembly.Global;
  __tls_base: WebAssembly.Global;
  __stack_low: WebAssembly.Global;
  __stack_high: WebAssembly.Global;
  errno: WebAssembly.Global;
  /** Release 0.1 has none. */
  __qplus_ram_is_short?: WebAssembly.Global;
}

export interface Stack {
  readonly start: number;
  readonly size: number;
}

/** What a thread needs of its process. */
export interface Owner {
  readonly sys: Sys;
  readonly exports: Exports;
  readonly memory: Memory;
  readonly descriptors: Descriptors;
  readonly errnoAddress: number;
  readonly cyclesPerMicro: number;
  /** The most cycles that a thread runs ahead of its board's time. */
  readonly stretch: number;
  /** Those that have not ended. */
  readonly threads: ReadonlyMap<number, Thread<Owner>>;
  /** The thread whose registers are in the instance. */
  current: Thread<Owner> | undefined;
  /** The exit status or the crash. Once it is set, no C runs again. */
  ending: number | Error | undefined;
  /** All that its threads have used. */
  cycles: number;
  /** Throws `error` on unless the C program caused it. */
  crash(thread: Thread<Owner>, error: unknown): void;
  /** Tells the C library whether a fault has made the RAM short. That changes only while no C runs. */
  heedShortage(): void;
  /** The line of the program that is executing, if one is. */
  placeHere(): string | undefined;
}

type Serve<Caller> = (thread: Caller, ...args: number[]) => Op<number | void>;
type Suspension = Op<unknown> extends Generator<infer Yielded> ? Yielded : never;

/** Computing is paid for at a call once it amounts to this many microseconds. */
const LEAST_PAYMENT = 10;
/** What a function with no calls may use below the stack pointer, without moving it. */
const RED_ZONE = 128;
const UNWIND = {} as Suspension;

/** Thrown through a thread's C to be rid of its frames. It is made once, since a stack is slow to take. */
const DEPARTURE = new Error('a thread has left its C');

/** The thread whose C is on the engine's stack. It is set and cleared within one synchronous call. */
export const executing: { thread: unknown } = { thread: undefined };

/**
 * One thread of a program, run by one task. Its C runs until a call has to give up the CPU. Asyncify then unwinds the C
 * frames into memory, the task waits as any does, and the frames are rewound to take the call's result.
 */
export class Thread<Process extends Owner> {
  readonly sys: Sys;
  readonly memory: Memory;
  readonly descriptors: Descriptors;
  task: Task | undefined = undefined;
  /** All that it has used. */
  cycles = 0;
  /** The object that it has enlisted to wait for, and the semaphore that it then sleeps on. */
  awaited: number | undefined = undefined;
  bell: Semaphore | undefined = undefined;
  /** Set by a call whose wait only the program itself can end. */
  need: Need | undefined = undefined;
  marks: JumpMarks | undefined = undefined;
  /** Another thread wants it to act. It gets no fuel until it has stopped to pay, which is when it looks. */
  isWanted = false;
  /** It has been found at fault where it could not be stopped, and crashes at its next call or at the return of this one. */
  fault: Trap | undefined = undefined;
  private granted = 0;
  private unpaidCycles = 0;
  /** A thread of its program has a higher priority, and will see the program's memory the moment that it wakes. */
  private isOutranked = false;
  /** The unpaid cycles with which it pays at its next call or preemption point. */
  private credit: number;
  private wasInterrupted = false;
  /** The call that it has unwound from, and what that call has yielded. */
  private pending: Op<number | void> | undefined = undefined;
  private suspension = UNWIND;
  /** That call's result, while it rewinds. */
  private result: number | undefined = undefined;
  /** The instance's registers, while another thread has them. */
  private saved: Place & { threadLocals: number; errno: number; trail: bigint };

  constructor(
    readonly process: Process,
    private readonly stack: Stack,
    private readonly enter: () => void,
  ) {
    this.sys = process.sys;
    this.memory = process.memory;
    this.descriptors = process.descriptors;
    this.credit = LEAST_PAYMENT * process.cyclesPerMicro;
    const stackPointer = (stack.start + stack.size) & -16;
    this.saved = { frames: Buffer.alloc(0), stackPointer, threadLocals: 0, errno: 0, trail: 0n };
  }

  get name(): string {
    return this.task?.name ?? '';
  }

  /** Runs until the thread or the whole program has ended. It steps each call itself, to keep a wait small. */
  *run(): Op<void> {
    const { process } = this;
    if (this.task?.preemption) this.task.preemption.locate = () => process.placeHere();
    while (process.ending === undefined && this.execute()) {
      while (this.pending) {
        let answer: unknown;
        try {
          if (this.suspension !== UNWIND) answer = yield this.suspension;
        } catch (error) {
          this.result = this.step(this.pending, 'throw', error);
          continue;
        }
        this.result = this.step(this.pending, 'next', answer);
      }
      if (this.wasInterrupted && this.result !== -numberOf('EINTR')) yield* spendInterruption(this.sys);
      this.wasInterrupted = false;
      // A loop may be made of nothing but jumps.
      if (this.owesPayment && process.ending === undefined) yield* this.pay();
    }
    if (!(process.ending instanceof Error)) yield* this.pay();
  }

  /** The body of an import that may suspend. A call that need not wait never unwinds. */
  call(serve: Serve<this>, args: number[]): number {
    const { exports } = this.process;
    let { result } = this;
    if (result !== undefined) {
      exports.asyncify_stop_rewind();
      this.result = undefined;
      return this.unlessAtFault(result);
    }
    if (this.fault) throw this.fault;
    this.refuel();
    this.need = undefined;
    const turn = this.task?.preemption?.due();
    try {
      result = this.step(
        turn || this.owesPayment ? this.waitAnd(turn, serve, args) : serve(this, ...args),
        'next',
      );
    } catch (error) {
      result = failureOf(error);
    }
    if (result === undefined) exports.asyncify_start_unwind(UNWINDING);
    else this.limitFuel();
    return this.unlessAtFault(result ?? 0);
  }

  /** A call's fault may have been found while there was no C to take a backtrace of. */
  private unlessAtFault(result: number): number {
    if (!this.fault) return result;
    Error.captureStackTrace(this.fault);
    throw this.fault;
  }

  /** Its stack, and the locals that Asyncify has saved. */
  contents(): Buffer[] {
    const { stack, memory } = this;
    const { frames, stackPointer } = this.process.current === this ? this.snapshot() : this.saved;
    return [frames, memory.bytes.subarray(stackPointer, stack.start + stack.size)];
  }

  /** Ends the thread's C. */
  end(): never {
    throw DEPARTURE;
  }

  /** Leaves the C that is running, and returns from the call at `place` once more. */
  jump(place: Place, result: number): never {
    this.restore(place);
    this.result = result;
    throw DEPARTURE;
  }

  /** For a call: unwinds, and gives the place at which that call returns. */
  *place(): Op<Place> {
    yield UNWIND;
    this.takeInstance();
    return this.snapshot();
  }

  private restore({ frames, stackPointer }: Place): void {
    this.memory.bytes.set(frames, FRAMES);
    this.memory.setWord(UNWINDING, FRAMES + frames.length);
    this.process.exports.__stack_pointer.value = stackPointer;
  }

  /** Gets its attention. If it is in a call, that fails with EINTR rather than wait. */
  *interrupt(): Op<void> {
    this.isWanted = true;
    if (!this.pending || !this.task) return;
    this.wasInterrupted = true;
    yield* this.sys.interrupt(this.task);
  }

  private grantFuel(): void {
    this.granted = this.isWanted ? -1 : this.process.stretch;
    this.memory.setWord(FUEL, this.granted);
  }

  /** Takes back what it may not use before it gives way. That is known only after a call, which may ready a rival. */
  private limitFuel(): void {
    const left = Math.min(this.task?.preemption?.cyclesLeft() ?? Infinity, this.cyclesAlone());
    if (left >= this.granted) return;
    this.granted = left;
    this.memory.setWord(FUEL, left);
  }

  /**
   * C runs ahead of its board's time, and only the program's other threads could tell. So it stops where one of them may
   * get the CPU: at the end of its time slice and, if one outranks it, wherever anything can happen to the board.
   */
  private cyclesAlone(): number {
    const { task, process } = this;
    const { threads, cyclesPerMicro, stretch } = process;
    let time = Infinity;
    this.isOutranked = false;
    if (task && threads.size > 1) {
      for (const other of threads.values())
        this.isOutranked ||= (other.task?.priority ?? Infinity) < task.basePriority;
      if (task.isTimeSliced) time = task.sliceLeft;
      if (this.isOutranked)
        time = task.scheduler.quietTime(Math.min(time, Math.ceil(stretch / cyclesPerMicro)));
      time = Math.max(1, time);
    }
    this.credit = Math.min(this.isOutranked ? 1 : LEAST_PAYMENT, time) * cyclesPerMicro;
    return Math.ceil(time * cyclesPerMicro - this.unpaidCycles) - 1;
  }

  /** Counts the cycles used since the last call, and grants the next stretch. */
  private refuel(): void {
    const used = (this.granted - this.memory.word(FUEL)) >>> 0;
    this.grantFuel();
    this.cycles += used;
    this.unpaidCycles += used;
    this.process.cycles += used;
    this.task?.preemption?.spend(used);
  }

  private get owesPayment(): boolean {
    return this.unpaidCycles >= this.credit;
  }

  private *pay(): Op<void> {
    if (!this.owesPayment) return;
    const micros = Math.floor(this.unpaidCycles / this.process.cyclesPerMicro);
    this.unpaidCycles -= micros * this.process.cyclesPerMicro;
    // Where it then stops depends on all that goes on in the testbed, and must leave no mark on the run.
    yield* this.task && this.isOutranked ? this.task.scheduler.pay(micros) : this.sys.compute(micros / 1000);
  }

  private *waitAnd(turn: Op<void> | undefined, serve: Serve<this>, args: number[]): Op<number | void> {
    if (turn) yield* turn;
    yield* this.pay();
    return this.process.ending === undefined ? yield* serve(this, ...args) : 0;
  }

  /** Gives the call's result, or undefined if it is still pending. */
  private step(op: Op<number | void>, how: 'next' | 'throw', given?: unknown): number | undefined {
    this.pending = undefined;
    try {
      const step = how === 'next' ? op.next(given) : op.throw(given);
      if (step.done) return step.value ?? 0;
      this.pending = op;
      this.suspension = step.value;
      return undefined;
    } catch (error) {
      if (!(error instanceof Trap)) return failureOf(error);
      this.fault = error;
      return 0;
    }
  }

  /** Runs C from its start or from the last call. True if it has stopped at a call, and is to go on. */
  private execute(): boolean {
    const { process } = this;
    const depth = Error.stackTraceLimit;
    this.takeInstance();
    process.heedShortage();
    this.grantFuel();
    this.limitFuel();
    Error.stackTraceLimit = BACKTRACE_DEPTH;
    executing.thread = this;
    try {
      // Starting to rewind also ends the last unwinding, which spares a call.
      if (this.result === undefined) process.exports.asyncify_stop_unwind();
      else process.exports.asyncify_start_rewind(UNWINDING);
      this.enter();
      // The frames have run out of their room. The call is seen through, since the kernel has begun it.
      if (this.memory.word(UNWINDING) > GUARD) process.crash(this, new Trap('stack overflow'));
      return true;
    } catch (error) {
      this.refuel();
      if (error !== DEPARTURE) process.crash(this, error);
      return error === DEPARTURE && this.result !== undefined;
    } finally {
      executing.thread = undefined;
      Error.stackTraceLimit = depth;
    }
  }

  private snapshot(): Place {
    const { memory } = this;
    const frames = Buffer.from(memory.bytes.subarray(FRAMES, memory.word(UNWINDING)));
    return { frames, stackPointer: this.process.exports.__stack_pointer.value };
  }

  /** The instance has one set of registers, which stays with a thread until another needs it. */
  private takeInstance(): void {
    const { process, saved } = this;
    const { current, exports } = process;
    if (current === this) return;
    const { memory } = this;
    if (current) {
      // A spread here would be the dearest part of a switch.
      const { frames, stackPointer } = current.snapshot();
      const [threadLocals, errno] = [exports.__tls_base.value, memory.word(process.errnoAddress)];
      current.saved = { frames, stackPointer, threadLocals, errno, trail: memory.trail };
    }
    process.current = this;
    this.restore(saved);
    exports.__tls_base.value = saved.threadLocals;
    memory.setWord(process.errnoAddress, saved.errno);
    memory.setWord(STACK_LIMIT, this.stack.start + RED_ZONE);
    memory.trail = saved.trail;
  }
}

/** An interruption that its call did not meet would strike the next, so it is given a wait of its own. */
function* spendInterruption(sys: Sys): Op<void> {
  yield* unless(sys.sleep(0.001), 'EINTR');
}
