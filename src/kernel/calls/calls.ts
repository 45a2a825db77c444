import type { Op, Step } from '../core/op.js';
import { systemCall } from '../core/system-call.js';
import type { Task } from '../core/task/task.js';
import type { Kernel } from '../kernel.js';

/** The root of `Sys`. Each area of calls is a class that extends the one before, so a board needs just one object. */
export class Calls {
  /** @internal */
  protected readonly kernel: Kernel;
  /** @internal */
  private objectsMade = 0;

  /** @internal */
  constructor(kernel: Kernel) {
    this.kernel = kernel;
  }

  /** The board's name. */
  get board(): string {
    return this.kernel.board;
  }

  /** Simulated milliseconds since the testbed started. */
  now(): number {
    return this.kernel.trace.time;
  }

  /** From 0 up to 1, out of the board's seeded stream. */
  random(): number {
    return this.kernel.platform.random.next();
  }

  /** @internal What reports call a lock or a pool: by its name, or else by its number. */
  protected label(kind: string, name: string | undefined): string {
    this.objectsMade++;
    return `${kind} ${name ?? this.objectsMade}`;
  }

  /** @internal */
  protected call<T>(name: string, fd: number | undefined, body: (task: Task) => Step<T>): Op<T> {
    return systemCall(this.kernel.scheduler, name, fd, body);
  }
}
