import { unless } from '../../common/errors.js';
import type { Firmware, Op, Semaphore, Sys, Task, TaskGroup } from '../../kernel/api.js';
import { FRAMES, GUARD, STACK_LIMIT, STATES, UNWINDING } from '../abi.js';
import { BACKTRACE_DEPTH, Trap } from './crash.js';
import type { Need } from './deadlock.js';
import type { Descriptors } from './descriptors.js';
import { failureOf, nameOf, numberOf, Refusal } from './errno.js';
import { Fuel, type Budget } from './fuel.js';
import type { JumpMarks, Place } from './jump-marks.js';
import type { Memory } from './memory.js';

export interface Exports {
  memory: WebAssembly.Memory;
  start(this: void): void;
  thread(record: number): void;
  __stack_pointer: WebAssembly.Global;
  __tls_base: WebAssembly.Global;
  __stack_low: WebAssembly.Global;
  __stack_high: WebAssembly.Global;
  errno: WebAssembly.Global;
  /** Release 0.1 has neither. The second is an offset among the thread-local variables. */
  __qplus_ram_is_short?: WebAssembly.Global;
  __qplus_errno?: WebAssembly.Global;
}

export interface Stack {
  readonly start: number;
  readonly size: number;
  /** It is the runtime's, and no block of the program's. */
  readonly isLent?: boolean;
}

/** What a thread needs of its process. */
export interface Owner extends Budget, TaskGroup {
  readonly sys: Sys;
  readonly firmware: Firmware;
  readonly exports: Exports;
  readonly descriptors: Descriptors;
  readonly errnoAddress: number;
  /** The thread whose registers are in the instance. */
  current: Thread<Owner> | undefined;
  /** The exit status or the crash. Once it is set, no C runs again. */
  ending: number | Error | undefined;
  /** Throws `error` on unless the C program caused it. */
  crash(thread: Thread<Owner>, error: unknown): void;
  /** Tells the C one of `STATES`. */
  setState(state: number): void;
  /** Tells the C library whether a fault has made the RAM short. That changes only while no C runs. */
  heedShortage(): void;
  /** Where the C that is executing stands. `call` is what serves the call that it is making, if it is. */
  siteHere(call?: unknown): Task['site'];
}

/** A `step` acts before any other thread can run. It makes no call that the trace shows, and nor does a `pause`. */
export type ImportKind = 'call' | 'step' | 'pause';

type Serve<Caller> = (thread: Caller, ...args: number[]) => Op<number | void>;
type Suspension = Op<unknown> extends Generator<infer Yielded> ? Yielded : never;

/** What a function with no calls may use below the stack pointer, without moving it. */
const RED_ZONE = 128;
const UNWIND = {} as Suspension;

/** Thrown through a thread's C to be rid of its frames. It is made once, since a stack is slow to take. */
const DEPARTURE = new Error('a thread has left its C');

/** The thread whose C is on the engine's stack. It is set and cleared within one synchronous call. */
export const executing: { thread: unknown } = { thread: undefined };

/**
 * One thread of a program, run by one task. Its C runs until a call has to give up the CPU. Its frames are then
 * unwound into memory, the task waits as any does, and the frames are rewound to take the call's result.
 */
export class Thread<Process extends Owner> {
  readonly sys: Sys;
  readonly memory: Memory;
  readonly descriptors: Descriptors;
  readonly fuel: Fuel;
  task: Task | undefined = undefined;
  /** The object that it has enlisted to wait for, and the semaphore that it then sleeps on. */
  awaited: number | undefined = undefined;
  bell: Semaphore | undefined = undefined;
  /** Set by a call whose wait only the program itself can end. */
  need: Need | undefined = undefined;
  /** FreeRTOS has suspended it, so only another thread can let it go on. */
  isSuspended = false;
  marks: JumpMarks | undefined = undefined;
  /** It has been found at fault where it could not be stopped, and crashes at its next call or at the return of this one. */
  fault: Trap | undefined = undefined;
  private wasInterrupted = false;
  /** The errno of its latest call, which the trace has, until the C library passes it on. */
  private traced = 0;
  /** Its latest call is atomic, and so is not followed by a payment either. */
  private isInStep = false;
  /** The call that it has unwound from, and what that call has yielded. */
  private pending: Op<number | void> | undefined = undefined;
  private suspension = UNWIND;
  /** That call's result, while it rewinds. */
  private result: number | undefined = undefined;
  /** The instance's registers, while another thread has them. */
  private saved: Place & { threadLocals: number; errno: number; trail: bigint };

  constructor(
    readonly process: Process,
    readonly stack: Stack,
    private readonly enter: () => void,
  ) {
    this.sys = process.sys;
    this.memory = process.memory;
    this.descriptors = process.descriptors;
    this.fuel = new Fuel(this, process);
    const stackPointer = (stack.start + stack.size) & -16;
    this.saved = { frames: Buffer.alloc(0), stackPointer, threadLocals: 0, errno: 0, trail: 0n };
  }

  get name(): string {
    return this.task?.name ?? '';
  }

  /** Its value of wasi-libc's errno, and where its thread-local variables are. */
  get registers(): { errno: number; threadLocals: number } {
    const { current, exports, errnoAddress } = this.process;
    return current === this
      ? { errno: this.memory.word(errnoAddress), threadLocals: exports.__tls_base.value }
      : this.saved;
  }

  /** Makes `task` the one that runs it. */
  setTask(task: Task): void {
    this.task = task;
    task.group = this.process;
  }

  /** Runs until the thread or the whole program has ended. It steps each call itself, to keep a wait small. */
  *run(): Op<void> {
    const { process, fuel } = this;
    if (this.task?.preemption !== undefined) this.task.preemption.locate = () => process.siteHere()?.place;
    while (process.ending === undefined && this.execute()) {
      while (this.pending !== undefined) {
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
      if (fuel.isDue && !this.isInStep && process.ending === undefined) yield* fuel.pay();
    }
    if (this.task !== undefined) this.task.site = undefined;
    if (!(process.ending instanceof Error)) yield* fuel.pay();
  }

  /** The body of an import that may suspend. A call that need not wait never unwinds. */
  call(serve: Serve<this>, kind: ImportKind, ...args: number[]): number {
    let { result } = this;
    if (result !== undefined) {
      this.process.setState(STATES.running);
      this.result = undefined;
      return this.unlessAtFault(result);
    }
    if (this.fault !== undefined) throw this.fault;
    this.fuel.refill();
    this.need = undefined;
    if (kind === 'call') this.noteSite(serve);
    const isAtomic = (this.isInStep = kind === 'step');
    const turn = isAtomic ? undefined : this.task?.preemption?.due();
    const mustWait = turn || (this.fuel.isDue && !isAtomic);
    try {
      result = this.step(mustWait ? this.waitAnd(turn, serve, ...args) : serve(this, ...args), 'next');
    } catch (error) {
      result = this.failure(error);
    }
    if (result === undefined) this.process.setState(STATES.unwinding);
    else this.fuel.limit();
    return this.unlessAtFault(result ?? 0);
  }

  /** A function of the C library is about to fail. Unless a call has failed so, it has refused by itself. */
  noteFailure(errno: number): void {
    if (errno !== this.traced) {
      this.noteSite(errno);
      this.traceRefusal(nameOf(errno), undefined);
    }
    this.traced = 0;
  }

  private noteSite(call: unknown): void {
    const { task, process } = this;
    this.traced = 0;
    if (task !== undefined) task.site = process.firmware.isTraced ? process.siteHere(call) : undefined;
  }

  /** What an import gives for an error. */
  private failure(error: unknown): number {
    const result = failureOf(error);
    if (error instanceof Refusal) this.traceRefusal(error.code, error.fd);
    this.traced = -result;
    return result;
  }

  private traceRefusal(errno: string, fd: number | undefined): void {
    const { task, process } = this;
    if (task) process.firmware.traceRefusal(task, task.site?.via ?? 'the C library', fd, errno);
  }

  /** A call's fault may have been found while there was no C to take a backtrace of. */
  private unlessAtFault(result: number): number {
    if (this.fault === undefined) return result;
    Error.captureStackTrace(this.fault);
    throw this.fault;
  }

  /** Its stack, and the locals that were saved when it unwound. */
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
    this.fuel.isWithheld = true;
    if (!this.pending || !this.task) return;
    this.wasInterrupted = true;
    yield* this.sys.interrupt(this.task);
  }

  private *waitAnd(turn: Op<void> | undefined, serve: Serve<this>, ...args: number[]): Op<number | void> {
    if (turn) yield* turn;
    yield* this.fuel.pay();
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
      if (!(error instanceof Trap)) return this.failure(error);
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
    this.fuel.grant();
    this.fuel.limit();
    Error.stackTraceLimit = BACKTRACE_DEPTH;
    executing.thread = this;
    try {
      process.setState(this.result === undefined ? STATES.running : STATES.rewinding);
      this.enter();
      // The frames have run out of their room. The call is seen through, since the kernel has begun it.
      if (this.memory.word(UNWINDING) > GUARD) process.crash(this, new Trap('stack overflow'));
      return true;
    } catch (error) {
      this.fuel.refill();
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
