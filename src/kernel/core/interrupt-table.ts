import type { Cause } from '../../trace/events.js';
import { invalid } from '../arguments.js';
import { ErrnoError } from '../errno.js';
import { FIRST_FREE_LINE, INTERRUPT_LINES } from '../hal/interrupt-lines.js';
import type { Scheduler } from './scheduler.js';

export interface InterruptHandler {
  readonly device: string;
  /** Serves the device and defers the rest with `scheduler.defer`. It may run in the middle of a call, and never blocks. */
  serve(data: unknown): void;
}

/** Throws EINVAL for a line that the board's own chips use, or that is none. */
export function freeLine(line: number): number {
  if (Number.isInteger(line) && line >= FIRST_FREE_LINE && line < INTERRUPT_LINES) return line;
  throw invalid('the line', `from ${FIRST_FREE_LINE} to ${INTERRUPT_LINES - 1}`, line);
}

/** Rule Q10: which handler serves which interrupt line. */
export class InterruptTable {
  private readonly lines: (InterruptHandler | undefined)[] = new Array<undefined>(FIRST_FREE_LINE);

  constructor(private readonly scheduler: Scheduler) {}

  connect(line: number, handler: InterruptHandler): void {
    const owner = this.lines[line]?.device;
    if (owner !== undefined) throw new ErrnoError('EBUSY', `interrupt line ${line} belongs to ${owner}`);
    this.lines[line] = handler;
  }

  /** For a handler of the user's. */
  connectFree(line: number, handler: InterruptHandler): void {
    this.connect(freeLine(line), handler);
  }

  disconnect(line: number): void {
    this.lines[line] = undefined;
  }

  /** Runs the line's handler, and gives the id of the `irq` event. A line with no handler is masked. */
  raise(line: number, cause: Cause, data?: unknown): Cause {
    const handler = this.lines[line];
    if (handler === undefined) return cause;
    const { trace, board, boardNumber } = this.scheduler;
    const interrupted = trace.cause;
    const id = trace.nextId();
    trace.causeTracker?.arrived(id, trace.now, boardNumber, cause, 'irq');
    trace.emitRoutine?.({ id, time: trace.time, type: 'irq', board, cause, line, device: handler.device });
    trace.cause = id;
    handler.serve(data);
    trace.cause = interrupted;
    return id;
  }
}
