import type { Random } from '../common/random.js';
import { toMillis, type Clock, type Micros } from '../common/time.js';
import type { Tracer } from '../trace/tracer.js';
import type { TickWrap } from './core/freertos/freertos.js';
import { InterruptTable } from './core/interrupt-table.js';
import { Memory } from './core/memory.js';
import type { Scheduler, Timekeeper } from './core/scheduler.js';
import { TaskTable, type TaskFaults } from './core/task/table.js';
import { ErrnoError } from './errno.js';
import type { Impairments } from './hal/impairments.js';
import type { OpenFile } from './io/driver.js';
import { IoSystem, type IoLimits } from './io/io-system.js';

/** What a kernel needs from its board, apart from the devices that its drivers are given. */
export interface Platform extends TaskFaults, Timekeeper {
  readonly name: string;
  readonly trace: Tracer;
  /** The board's stream. It runs on across reboots. */
  readonly random: Random;
  /** In hertz. */
  readonly cpu: number;
  /** In bytes. */
  readonly ram: number;
  readonly impairments: Impairments;
  /** What its programs' clock is ahead of `ownClock`. */
  readonly firstUptime: Micros;
  readonly tickWrap: TickWrap | undefined;
  readonly wasResetByWatchdog: boolean;
  /** That clock in milliseconds, for a task that asks. */
  readClock(): number;
  warned(task: string | undefined, text: string): void;
  /** A user's driver, whose descriptors are of this kind. */
  installed(kind: string): void;
  /** Cuts the power and restores it, once the running task has stopped. */
  requestReboot(): void;
  /** `task` was the last to feed it. */
  watchdogExpired(task: string, text: string): void;
}

type ServiceType<Service> = abstract new (...parameters: never[]) => Service;

/**
 * One boot of one board. Rules Q1 and Q2: the nano kernel and the I/O system are always there, and each chosen
 * component's init routine then adds its drivers, devices and services.
 */
export class Kernel {
  readonly board: string;
  /** The board's own. Its times and spans do not belong in events. */
  readonly clock: Clock;
  readonly trace: Tracer;
  /** In milliseconds. */
  readonly booted: number;
  readonly memory: Memory;
  readonly tasks: TaskTable;
  readonly scheduler: Scheduler;
  readonly interrupts: InterruptTable;
  readonly io: IoSystem;
  /** Where `print` goes, whatever becomes of descriptor 1. Absent on a board with no serial component. */
  console: OpenFile | undefined = undefined;
  /** Replaced, never changed: an array that has been pushed to takes room for sixteen. */
  private services: readonly object[] = [];
  private objectsMade = 0;

  constructor(
    readonly platform: Platform,
    limits: IoLimits,
  ) {
    this.board = platform.name;
    this.clock = platform.ownClock;
    this.trace = platform.trace;
    this.booted = toMillis(this.clock.now);
    this.memory = new Memory(platform.ram, platform.impairments);
    this.tasks = new TaskTable(this.board, platform, this.trace, this.memory, platform);
    this.scheduler = this.tasks.scheduler;
    this.interrupts = new InterruptTable(this.scheduler);
    this.io = new IoSystem(this.tasks, this.memory, limits);
  }

  /** The board's, since 1970. */
  get date(): Micros {
    return this.platform.epoch + this.clock.now;
  }

  /** Offers the part of a component that is not reached through a descriptor. Its `halt()`, if any, runs at a power cut. */
  provide(service: object): void {
    this.services = this.services.concat(service);
  }

  find<Service>(type: ServiceType<Service>): Service | undefined {
    return this.services.find((service) => service instanceof type) as Service | undefined;
  }

  /** Throws ENOSYS if the board was assembled without `component`. */
  require<Service>(type: ServiceType<Service>, component: string): Service {
    const service = this.find(type);
    if (!service) throw new ErrnoError('ENOSYS', `this board has no ${component} component`);
    return service;
  }

  /** What reports call a lock or a pool: by its name, or else by its number. */
  label(kind: string, name: string | undefined): string {
    this.objectsMade++;
    return `${kind} ${name ?? this.objectsMade}`;
  }

  halt(): void {
    this.tasks.halt();
    for (const service of this.services as readonly { halt?(): void }[]) service.halt?.();
  }
}
