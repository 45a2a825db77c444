import { toMillis, type Clock, type Micros } from '../common/time.js';
import type { Cause, EventOf, SelectWakeEvent, SerialDropEvent, TraceEvent } from './events.js';
import { BoardNumbers } from './board-numbers.js';
import { payloadOf } from './payload.js';
import type { CauseTracker, RoutineEvent, WakeCounter } from './routine.js';

type NotableEvent = Exclude<TraceEvent, RoutineEvent | SelectWakeEvent>;
type Unnumbered<Event> = Event extends unknown ? Omit<Event, 'id' | 'time'> : never;

/**
 * Numbers a testbed's events and hands them to its observers. Take the id first, then emit:
 *
 *     const id = trace.nextId();
 *     trace.emit?.({ id, time: trace.time, type: 'timer', ... });
 *
 * That way ids do not depend on who observes, and with no observer no event is built.
 */
export class Tracer {
  /** Present only while someone observes. It queues the event, so it never runs users' code. */
  emit: ((event: NotableEvent) => void) | undefined = undefined;
  /** Like `emit`, for the events that make up consoles' lines. Some observe only those. */
  emitConsole: ((event: EventOf<'console' | 'power'>) => void) | undefined = undefined;
  /** Like `emit`, for routine events. Those that can be causes are told to `causeTracker` as well. */
  emitRoutine: ((event: RoutineEvent) => void) | undefined = undefined;
  causeTracker: CauseTracker | undefined = undefined;
  /** Like `emit`, for the ends of selects, which are told to `wakeCounter` as well. */
  emitWake: ((event: SelectWakeEvent) => void) | undefined = undefined;
  wakeCounter: WakeCounter | undefined = undefined;
  readonly boardNumbers = new BoardNumbers();
  keepsPayloads = false;
  /** What led to the code now running: its call, interrupt, timer or delivery. Work for later must carry a copy. */
  cause: Cause = undefined;
  lastId = 0;

  constructor(private readonly clock: Pick<Clock, 'now'>) {}

  get now(): Micros {
    return this.clock.now;
  }

  /** In milliseconds, as events have it. */
  get time(): number {
    return toMillis(this.clock.now);
  }

  nextId(): number {
    return ++this.lastId;
  }

  /** In place of `nextId` and `emit`, for an event that is rare enough to be built even if nobody observes. Gives its id. */
  note(fields: Unnumbered<NotableEvent>, payload?: Uint8Array): number {
    const id = this.nextId();
    this.emit?.(this.withPayload(payload, Object.assign({ id, time: this.time }, fields)));
    return id;
  }

  /** Gives `event` back, with the start of `data` if payloads are kept. */
  withPayload<Event extends TraceEvent>(data: Uint8Array | undefined, event: Event): Event {
    return this.keepsPayloads && data?.length ? Object.assign(event, payloadOf(data)) : event;
  }
}

/** Reports lost bytes, if there are any. */
export function traceDrop(
  trace: Tracer,
  { board, port, bytes, reason, cause }: Omit<SerialDropEvent, 'id' | 'time' | 'type'>,
): void {
  if (bytes > 0) trace.note({ type: 'serial.drop', board, cause, port, bytes, reason });
}
