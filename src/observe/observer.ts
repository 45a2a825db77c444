import type { TraceEvent } from '../trace/events.js';

/** A reader of a run's events. Either method throws a `UsageError` if its output cannot be written. */
export interface Observer {
  /** Gets every event, in order of id, and must not change it. */
  observe(event: TraceEvent): void;
  /** The run is over: completes the output and releases it. */
  close(): void | Promise<void>;
}
