import { withFrames } from '../common/errors.js';
import { copyOfPlainData } from '../common/plain-data.js';
import { Random } from '../common/random.js';
import { fromMillis, toMillis, type Clock, type Micros } from '../common/time.js';
import { startTask, Sys, type Program } from '../kernel/calls/sys.js';
import type { Scheduler } from '../kernel/core/scheduler.js';
import type { Preemption, Task } from '../kernel/core/task/task.js';
import { Impairments } from '../kernel/hal/impairments.js';
import type { SocketStack, StackHost } from '../kernel/hal/network.js';
import { Kernel, type Platform } from '../kernel/kernel.js';
import type { Cause } from '../trace/events.js';
import type { Tracer } from '../trace/tracer.js';
import { assemble, type Hardware } from './assembly.js';
import type { Bus } from './bus.js';
import { DriftingClock } from './drifting-clock.js';
import { NorFlash } from './nor-flash/nor-flash.js';
import type { BoardSpec, TaskSpec } from './spec.js';
import { Uart } from './uart/uart.js';

const REBOOT_TIME: Micros = 1000;
/** Of one character on a serial line. */
const FEWEST_BITS = 7;

/** What a board needs from its testbed, and what it tells it. */
export interface BoardHost {
  readonly clock: Clock;
  readonly trace: Tracer;
  readonly seed: number;
  /** At simulated time 0, in milliseconds since 1970. */
  readonly date: number;
  /** The first time, up to `limit`, at which anything can happen to the board whose task is running. */
  horizon(limit: Micros, serialLatency: Micros): Micros;
  /** Told of each reading of a board's clock, so that a loop that does nothing else is noticed. */
  readClock(): void;
  createStack(board: Board, host: StackHost): SocketStack;
  /** For one boot: what is to run in place of each of the board's programs, if not the program itself. */
  loadPrograms(board: Board): ((program: Program) => Program) | undefined;
  booted(board: Board): void;
  poweredOff(board: Board): void;
  crashed(board: Board, task: string, error: unknown): void;
  warned(board: Board, task: string | undefined, text: string): void;
  deadlocked(board: Board, cycle: readonly Task[]): void;
  readonly preemptor: { of(task: Task, scheduler: Scheduler): Preemption | undefined } | undefined;
}

/** An ITSB: its chips, which outlast a power cut, and the kernel of the present boot, which does not. */
export class Board implements Bus, Platform, Hardware {
  readonly name: string;
  readonly clock: Clock;
  readonly ownClock: Clock;
  readonly trace: Tracer;
  readonly random: Random;
  readonly uarts: readonly [Uart, Uart];
  readonly flash: NorFlash;
  readonly impairments = new Impairments();
  /** What its programs' clock is ahead of `ownClock`, and so the uptime with which each boot begins. */
  firstUptime: Micros;
  tickWrap: Platform['tickWrap'] = undefined;
  wasResetByWatchdog = false;
  /** Present while the board is on. */
  kernel: Kernel | undefined = undefined;
  /** Present once its drivers are in and tasks may start. */
  sys: Sys | undefined = undefined;
  /** Of the users' drivers that it has had, in any boot. */
  driverKinds: string[] | undefined = undefined;
  private loaded: ReturnType<BoardHost['loadPrograms']> = undefined;
  /** Once it has a date of its own. Like a clock chip's, that outlasts a power cut. */
  private ownEpoch: Micros | undefined;

  constructor(
    readonly spec: BoardSpec,
    private readonly testbed: BoardHost,
  ) {
    this.name = spec.name;
    this.clock = testbed.clock;
    this.ownClock = spec.drift === 0 ? testbed.clock : new DriftingClock(testbed.clock, spec.drift);
    this.trace = testbed.trace;
    this.firstUptime = fromMillis(spec.uptime);
    this.ownEpoch = spec.date === undefined ? undefined : fromMillis(spec.date);
    this.random = new Random(testbed.seed, `board ${spec.name}`);
    this.uarts = [new Uart(this, 'tty0', spec.fifo), new Uart(this, 'tty1', spec.fifo)];
    this.flash = new NorFlash(this, spec.flash);
  }

  get cpu(): number {
    return this.spec.cpu;
  }

  get ram(): number {
    return this.spec.ram;
  }

  get timeslice(): Micros {
    return fromMillis(this.spec.timeslice);
  }

  get epoch(): Micros {
    return this.ownEpoch ?? this.testbed.date * 1000;
  }

  set epoch(date: Micros) {
    this.ownEpoch = date;
  }

  /** Sets the date from outside, whether the board is on or off. */
  setDate(date: Micros): void {
    if (this.kernel) this.kernel.tasks.setDate(date);
    else this.epoch = date - this.ownClock.now;
  }

  quietTime(most: Micros): Micros {
    const { clock, uarts, spec } = this;
    const speed = 1 + spec.drift / 1e6;
    const baud = Math.max(uarts[0].settings.baud, uarts[1].settings.baud);
    const characterTime = Math.floor((FEWEST_BITS * 1e6) / baud);
    const horizon = this.testbed.horizon(clock.now + Math.ceil(most / speed), characterTime);
    return Math.min(most, Math.floor((horizon - clock.now) * speed));
  }

  readClock(): number {
    this.testbed.readClock();
    return toMillis(this.firstUptime + this.ownClock.now);
  }

  readonly createStack = (host: StackHost): SocketStack => this.testbed.createStack(this, host);

  /** Boots, which takes no time unless a user's driver makes it. Does nothing to a board that is on. */
  powerOn(): void {
    if (this.kernel) return;
    this.tracePower('on');
    for (const uart of this.uarts) uart.powerOn();
    const kernel = new Kernel(this, this.spec.limits);
    this.kernel = kernel;
    assemble(kernel, this);
    this.loaded = this.testbed.loadPrograms(this);
    this.continueBoot(new Sys(kernel), 0);
  }

  powerOff(): void {
    if (!this.kernel) return;
    this.tracePower('off');
    this.wasResetByWatchdog = false;
    this.halt();
    this.testbed.poweredOff(this);
  }

  /** Stops everything where it is. No task runs again, and a flash operation in flight is torn. */
  halt(): void {
    const { kernel } = this;
    if (!kernel) return;
    this.kernel = this.sys = undefined;
    kernel.halt();
    for (const uart of this.uarts) uart.powerOff();
    this.flash.powerOff();
  }

  reboot(): void {
    this.powerOff();
    this.powerOn();
  }

  /** It takes a millisecond, so that a program that always reboots cannot freeze time. */
  requestReboot(): void {
    const { kernel } = this;
    this.clock.at(this.clock.now + REBOOT_TIME, () => this.kernel === kernel && this.reboot());
  }

  watchdogExpired(task: string, text: string): void {
    const { trace, name: board } = this;
    trace.cause = trace.note({ type: 'fault', board, task, cause: trace.cause, kind: 'watchdog', text });
    if (this.spec.watchdog === 'fails') return this.crashed(task, withFrames(new Error(text), []));
    this.powerOff();
    this.wasResetByWatchdog = true;
    this.powerOn();
  }

  raise(line: number, cause: Cause, data?: unknown): void {
    this.kernel?.interrupts.raise(line, cause, data);
  }

  /** Raises a line from outside, as a key press or a sensor would. */
  stimulate(line: number, data: unknown): void {
    this.raise(line, this.trace.note({ type: 'stimulus', board: this.name, line }), copyOfPlainData(data));
  }

  crashed(task: string, error: unknown): void {
    this.testbed.crashed(this, task, error);
  }

  warned(task: string | undefined, text: string): void {
    this.testbed.warned(this, task, text);
  }

  installed(kind: string): void {
    if (!this.driverKinds?.includes(kind)) (this.driverKinds ??= []).push(kind);
  }

  deadlocked(cycle: readonly Task[]): void {
    this.testbed.deadlocked(this, cycle);
  }

  preemptionOf(task: Task, scheduler: Scheduler): Preemption | undefined {
    return this.testbed.preemptor?.of(task, scheduler);
  }

  /** Runs the users' drivers one by one from `index`, then starts the tasks. */
  private continueBoot(sys: Sys, index: number): void {
    const driver = this.spec.drivers[index];
    if (!driver) {
      this.sys = sys;
      for (const task of this.spec.tasks) this.start(sys, task);
      return this.testbed.booted(this);
    }
    const task = this.start(sys, driver);
    if (!task) return;
    (task.watchers ??= new Set()).add((ending) => {
      if (ending.outcome === 'threw') this.crashed(task.name, ending.error);
      this.continueBoot(sys, index + 1);
    });
  }

  private start(sys: Sys, { program, name, priority, args }: TaskSpec): Task | undefined {
    try {
      const options = { name, priority, args: copyOfPlainData(args) as never };
      return this.impairments.apart(() => startTask(sys, this.loaded?.(program) ?? program, options));
    } catch (error) {
      this.crashed(name, error);
      return undefined;
    }
  }

  private tracePower(state: 'on' | 'off'): void {
    const { trace, name: board } = this;
    const id = trace.nextId();
    trace.emitConsole?.({ id, time: trace.time, type: 'power', board, state });
    trace.cause = id;
  }
}
