import { Fifo } from '../../common/queues.js';
import type { Cause } from '../../trace/events.js';
import type { Tracer } from '../../trace/tracer.js';

type Routine = (argument: never) => void;

/** What interrupt handlers have left to do, oldest first. Each piece runs with the cause that it was queued under. */
export class DeferredWork {
  /** The oldest piece. There is seldom a second, so it needs no object of its own. */
  private run: Routine | undefined = undefined;
  private argument: unknown = undefined;
  private cause: Cause = undefined;
  private others: Fifo<{ run: Routine; argument: unknown; cause: Cause }> | undefined = undefined;

  constructor(private readonly trace: Tracer) {}

  get isEmpty(): boolean {
    return this.run === undefined;
  }

  add(run: Routine, argument: unknown): void {
    const { cause } = this.trace;
    if (this.run !== undefined) return (this.others ??= new Fifo()).push({ run, argument, cause });
    this.run = run;
    this.argument = argument;
    this.cause = cause;
  }

  /** False if there was none. */
  runNext(): boolean {
    const { run, argument } = this;
    if (run === undefined) return false;
    this.trace.cause = this.cause;
    const next = this.others?.shift();
    this.run = next?.run;
    this.argument = next?.argument;
    this.cause = next?.cause;
    run(argument as never);
    return true;
  }
}
