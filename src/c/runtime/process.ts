import { FIRMWARE } from '../../common/shared-class.js';
import { TaskKilled, type Configuration, type ImageRegion, type Op, type Sys } from '../../kernel/api.js';
import type { Firmware, Task, TimeoutOption } from '../../kernel/api.js';
import { GUARD, PAGE_SIZE, STATE, UNWINDING } from '../abi.js';
import type { ProgramOptions } from '../options.js';
import { crashOf, Finding, reasonFor, Trap } from './crash.js';
import { DeadlockWatch } from './deadlock.js';
import { Descriptors } from './descriptors.js';
import type { Image } from './image.js';
import { Memory } from './memory.js';
import { Paths } from './paths.js';
import { Sanitizers, type SanitizerExports } from './sanitizers/sanitizers.js';
import { Stacks } from './stacks.js';
import type { Stalls } from './stalls.js';
import { Thread, type Exports, type Owner, type Stack } from './thread.js';

/** What serves a program's instances. The debugger has its own. */
export interface Host {
  readonly imports: Record<string, WebAssembly.ModuleImports>;
  /** The program has crashed, and its memory is still as it was. It may be told more than once. */
  crashed?(process: Process, error: Error): void;
}

/** What the kernel has given a program by the time it starts. */
export interface Start {
  readonly sys: Sys;
  readonly task: Task;
  readonly configuration: Configuration;
  readonly region: ImageRegion;
  /** How much less stack it gets than it was linked with. */
  readonly stackCut: number;
  readonly image: Image;
  readonly name: string;
  readonly options: ProgramOptions;
  /** Any exit status but 0 is then a crash. */
  readonly mustSucceed: boolean;
  readonly host: Host;
}

export type Caller = Thread<Process>;
/** Serves an import that may suspend its thread. Giving nothing is giving 0. */
export type Call = (thread: Caller, ...args: number[]) => Op<number | void>;
/** Serves an import that returns at once, or throws. */
export type Query = (thread: Caller, ...args: number[]) => number | void;

/** `close` is called when the program has ended, perhaps more than once. */
type Part = object & { close?(): void };

/** What C calls the task of a program's main thread. 0 has another meaning there. */
export const pidOf = (task: number): number => task + 1;

const KILLED_STATUS = 137;
const ASYNCIFY_EXPORTS = ['asyncify_stop_unwind', 'asyncify_start_unwind', 'asyncify_start_rewind'];
/** As in libc/kernel.h. */
const DATE_SCALE = 2 ** 80;

/** One run of a C program on one board: its instance, its threads, and what it has opened. */
export class Process implements Owner {
  readonly sys: Sys;
  readonly firmware: Firmware;
  readonly exports: Exports;
  readonly memory: Memory;
  readonly descriptors: Descriptors;
  readonly paths: Paths;
  readonly sanitizers: Sanitizers | undefined;
  /** Those that have not ended, by their number. */
  readonly threads = new Map<number, Caller>();
  readonly deadlocks = new DeadlockWatch(this.threads);
  readonly errnoAddress: number;
  readonly cyclesPerMicro: number;
  readonly stretch: number;
  /** The priority of its threads, unless they ask for more. */
  readonly priority: number;
  current: Caller | undefined = undefined;
  ending: number | Error | undefined = undefined;
  cycles = 0;
  isThreaded = false;
  marksMade = 0;
  /** Present once it uses interrupts or FreeRTOS. */
  stalls: Stalls | undefined = undefined;
  /** The end of the heap, if there are no sanitizers. The memory then starts with some room beyond that. */
  private plainHeapEnd: number;
  private mainName = '';
  private readonly region: ImageRegion;
  private isShortOfRam = false;
  /** For version 1 of the ABI: the export that sets each of `STATES`. */
  private readonly asyncify: ((data: number) => void)[] | undefined;
  private parts: Map<unknown, Part> | undefined = undefined;

  constructor(readonly start: Start) {
    const { sys, image, configuration, region, options, task, host } = start;
    this.sys = sys;
    this.firmware = sys[FIRMWARE];
    this.exports = image.instances.take(host.imports);
    this.memory = new Memory(this.exports.memory, image.layout.writable, region);
    const { sanitized } = image.layout;
    this.sanitizers =
      sanitized && new Sanitizers(sanitized, this.exports as Exports & SanitizerExports, this.memory, image);
    this.descriptors = new Descriptors(sys, configuration.files);
    this.paths = new Paths(sys, this.descriptors, options);
    this.errnoAddress = this.exports.errno.value;
    this.cyclesPerMicro = configuration.cpu / 1e6;
    // A millisecond's, unless that is too few to be worth stopping for.
    this.stretch = Math.max(1000, Math.ceil(configuration.cpu / 1000));
    this.priority = task.priority;
    this.region = region;
    this.plainHeapEnd = image.layout.memory;
    if (image.layout.version === 1) {
      this.asyncify = ASYNCIFY_EXPORTS.map((name) => Reflect.get(this.exports, name) as () => void);
      this.memory.setWord(UNWINDING + 4, GUARD);
    }
  }

  get id(): number {
    return this.start.task.id;
  }

  /** The main thread's, as it would be with no sanitizers. */
  get stackSize(): number {
    const { __stack_low: low, __stack_high: high } = this.exports;
    return (this.sanitizers?.settings.stack ?? high.value - low.value) - this.start.stackCut;
  }

  /** Where `sbrk` goes on. */
  get heapEnd(): number {
    return this.sanitizers ? this.memory.bytes.length : this.plainHeapEnd;
  }

  /** The board's uptime, in microseconds. */
  get now(): number {
    return Math.round((this.sys.now() - this.start.configuration.booted) * 1000);
  }

  /** The timeout, as the kernel takes it, that ends at a deadline of C's. */
  timeoutAt(deadline: number): number {
    return deadline === Infinity ? Infinity : Math.max(0, deadline - this.now) / 1000;
  }

  /** As `timeoutAt`, for the waits whose deadline may be a date. */
  limitAt(deadline: number): TimeoutOption {
    const isDate = deadline > 0 && deadline < 1;
    return isDate ? { until: (deadline * DATE_SCALE) / 1000 } : { timeout: this.timeoutAt(deadline) };
  }

  setState(state: number): void {
    if (this.asyncify !== undefined) this.asyncify[state]?.(UNWINDING);
    else this.memory.setWord(STATE, state);
  }

  heedShortage(): void {
    if (this.isShortOfRam === this.region.isShort) return;
    this.isShortOfRam = !this.isShortOfRam;
    const flag = this.exports.__qplus_ram_is_short;
    if (flag) this.memory.setWord(flag.value, Number(this.isShortOfRam));
  }

  /** State that only some programs need, made when it is first asked for. */
  part<Wanted extends Part>(type: new (process: Process) => Wanted): Wanted {
    return (this.parts?.get(type) ?? this.addPart(type)) as Wanted;
  }

  /** Gives the start of so many more bytes of memory, which are whole pages. The board is not charged. */
  extend(size: number): number {
    const { memory, heapEnd: start } = this;
    this.plainHeapEnd += size;
    if (start + size > memory.bytes.length) memory.extend((start + size - memory.bytes.length) / PAGE_SIZE);
    return start;
  }

  /** The thread for `main`, which the program's own task runs. `finish` is due however that ends. */
  startMain(): Caller {
    const { exports, stackSize: size } = this;
    const stack = this.sanitizers
      ? this.part(Stacks).take(size)
      : { start: exports.__stack_high.value - size, size };
    const main = new Thread<Process>(this, stack, exports.start);
    main.setTask(this.start.task);
    this.threads.set(0, main);
    return main;
  }

  *finish(): Op<void> {
    const wasKilled = this.ending === undefined;
    this.tellFailure();
    this.ending ??= KILLED_STATUS;
    this.closeParts();
    this.threads.delete(0);
    this.region.resize(0);
    if (!wasKilled) return yield* this.cleanUp();
    // A task that is killed has too few calls left for a large program's clean-up.
    const { name, priority } = this.start.task;
    yield* this.sys.spawn(() => this.cleanUp(), {
      name: `${name}:exit`,
      priority: Math.max(0, priority - 1),
    });
  }

  /** A thread for libc's `record`, which has yet to get a task. */
  addThread(number: number, record: number, stack: Stack): Caller {
    const thread = new Thread<Process>(this, stack, () => this.exports.thread(record));
    this.threads.set(number, thread);
    this.isThreaded = true;
    return thread;
  }

  /** Its C never runs again. */
  removeThread(number: number): void {
    const thread = this.threads.get(number);
    if (!thread) return;
    this.threads.delete(number);
    this.sanitizers?.clocks.end(thread);
    if (thread.stack.isLent) this.part(Stacks).giveBack(thread.stack);
  }

  /** The body of any other thread's task. If it ends the program, or is killed before it is removed, all threads end. */
  *runThread(number: number, thread: Caller): Op<void> {
    try {
      // It may run before the call that started it has given its task.
      if (!thread.task?.group) thread.setTask(yield* this.sys.self());
      yield* thread.run();
    } catch (error) {
      if (!(error instanceof TaskKilled)) this.ending ??= error as Error;
      else if (this.threads.has(number)) this.ending ??= KILLED_STATUS;
    }
    this.removeThread(number);
    if (this.ending === undefined) return;
    this.tellFailure();
    yield* this.stopThreads();
  }

  findDeadlock(tasksOnBoard: { readonly size: number }): Task[] | undefined {
    const { current, ending } = this;
    // The commonest case, as in a select, is settled without a look at the other threads.
    const waitsForOutside = current?.need === undefined && current?.task?.waitsForEver;
    return ending !== undefined || waitsForOutside ? undefined : this.deadlocks.find(tasksOnBoard.size);
  }

  /** No C runs again, so another process may have its instance. */
  halt(): void {
    this.closeParts();
    if (this.memory.withdraw()) this.start.image.instances.giveBack(this.exports);
  }

  findFault(): Error | undefined {
    if (this.ending !== undefined) return undefined;
    const fault = this.stalls?.findAtEnd() ?? this.sanitizers?.findLeak(this.threads.values());
    return fault && crashOf(fault.message, fault, this.start.image.lines);
  }

  faultOf(reason: string): Error {
    return new Trap(reason);
  }

  crash(thread: Thread<Owner>, thrown: unknown): void {
    if (reasonFor(thrown) === undefined) throw thrown;
    const { lines, locator } = this.start.image;
    const { fault } = thread;
    // An index that is out of bounds is best told as the overrun that it makes on the same line.
    const isBetter =
      !fault || (thrown instanceof Finding && locator.locate(thrown).place === locator.locate(fault).place);
    const error = this.stalls?.causeIn(thread) ?? (isBetter ? (thrown as Error) : fault);
    // The engine's stack may have run out between the making of a call and its start.
    if (thread.task) thread.task.unstartedCall = undefined;
    const name = thread.task === this.start.task ? this.mainName : thread.task?.name;
    const where = name ? `, in thread ${name}` : '';
    this.ending = crashOf(`${reasonFor(error)}${where}`, error, lines);
    this.tellFailure();
  }

  siteHere(call?: unknown): Task['site'] {
    return this.start.image.locator.here(call && this.sanitizers ? this.memory.trail : undefined, call);
  }

  /** The main thread's task keeps the name by which the topology knows the program. */
  nameThread(number: number, name: string): void {
    const { task } = this.threads.get(number) ?? {};
    if (task === this.start.task) this.mainName = name;
    else if (task && name) this.firmware.rename(task, `${this.start.task.name}:${name}`);
  }

  private addPart(type: new (process: Process) => Part): Part {
    const part = new type(this);
    (this.parts ??= new Map()).set(type, part);
    return part;
  }

  private closeParts(): void {
    for (const part of this.parts?.values() ?? []) part.close?.();
  }

  /** A crash counts at once: the run or the power may end before the main thread and the clean-up have. */
  private tellFailure(): void {
    const { task, mustSucceed, host } = this.start;
    const { ending } = this;
    if (mustSucceed && typeof ending === 'number' && ending !== 0)
      this.ending = new Error(`it exited with status ${ending}`);
    if (!(this.ending instanceof Error)) return;
    host.crashed?.(this, this.ending);
    task.scheduler.fail(task, this.ending);
  }

  /** The main thread is only woken, since its task gives the program's result. It may be waiting for another's mutex. */
  private *stopThreads(): Op<void> {
    this.closeParts();
    const main = this.threads.get(0);
    this.threads.delete(0);
    if (main?.task) {
      const { priority } = yield* this.sys.self();
      yield* main.interrupt();
      if (priority < main.task.priority) yield* this.sys.setPriority(main.task, Math.max(0, priority));
    }
    for (const [number, { task }] of this.threads) {
      this.threads.delete(number);
      if (task) yield* this.sys.kill(task);
    }
  }

  private *cleanUp(): Op<void> {
    yield* this.stopThreads();
    this.halt();
    yield* this.descriptors.closeAll();
  }
}
