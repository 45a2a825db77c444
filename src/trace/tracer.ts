import { toMillis, type Clock } from '../common/time.js';
import type { Cause, SerialDropEvent, TraceEvent } from './events.js';

/**
 * Numbers a testbed's events and hands them to its observers. Take the id first, then emit:
 *
 *     const id = trace.nextId();
 *     trace.emit?.({ id, time: trace.time, type: 'irq', ... });
 *
 * That way ids do not depend on who observes, and with no observer no event is built.
 */
export class Tracer {
  /** Present only while someone observes. It queues the event, so it never runs users' code. */
  emit: ((event: TraceEvent) => void) | undefined = undefined;
  /** What led to the code now running: its call, interrupt, timer or delivery. Work for later must carry a copy. */
  cause: Cause = undefined;
  lastId = 0;

  constructor(private readonly clock: Pick<Clock, 'now'>) {}

  get time(): number {
    return toMillis(this.clock.now);
  }

  nextId(): number {
    return ++this.lastId;
  }
}

/** Reports lost bytes, if there are any. */
export function traceDrop(
  trace: Tracer,
  { board, port, bytes, reason, cause }: Omit<SerialDropEvent, 'id' | 'time' | 'type'>,
): void {
  if (bytes === 0) return;
  const id = trace.nextId();
  trace.emit?.({ id, time: trace.time, type: 'serial.drop', board, cause, port, bytes, reason });
}
