import type { Cause } from '../../trace/events.js';
import type { Tracer } from '../../trace/tracer.js';

class Work {
  next: Work | undefined = undefined;

  constructor(
    readonly run: (argument: never) => void,
    readonly argument: unknown,
    readonly cause: Cause,
  ) {}
}

/** What interrupt handlers have left to do, oldest first. Each piece runs with the cause that it was queued under. */
export class DeferredWork {
  private first: Work | undefined = undefined;
  private last: Work | undefined = undefined;

  constructor(private readonly trace: Tracer) {}

  get isEmpty(): boolean {
    return this.first === undefined;
  }

  add(run: (argument: never) => void, argument: unknown): void {
    const work = new Work(run, argument, this.trace.cause);
    if (this.last) this.last.next = work;
    else this.first = work;
    this.last = work;
  }

  /** False if there was none. */
  runNext(): boolean {
    const work = this.first;
    if (!work) return false;
    this.first = work.next;
    if (!work.next) this.last = undefined;
    this.trace.cause = work.cause;
    work.run(work.argument as never);
    return true;
  }
}
