import { Observable, ReplaySubject, takeUntil } from 'rxjs';
import { Origins, type WakeOrigins } from '../observe/origins.js';
import type { TraceEvent } from '../trace/events.js';
import { ROUTINE_TYPES, type Tracer } from '../trace/tracer.js';

export type Listener = (event: TraceEvent) => void;

/** Which events a listener gets: only `console` and `power`, all but the routine ones, or all. */
export type Detail = 'consoles' | 'notable' | 'all';

const ROUTINE: ReadonlySet<string> = new Set(ROUTINE_TYPES);

/**
 * Hands a testbed's events to its observers between turns of the queue, never from inside the kernel. So an observer
 * may cut a link or the power, and everyone still sees every event in order. No event is built that nobody gets.
 */
export class EventStream {
  readonly events$: Observable<TraceEvent>;
  private readonly closed$ = new ReplaySubject<void>();
  private listeners: readonly { listener: Listener; detail: Detail }[] = [];
  private readonly pending: TraceEvent[] = [];
  private isFlushing = false;
  private origins: Origins | undefined = undefined;

  constructor(private readonly trace: Tracer) {
    const live$ = new Observable<TraceEvent>((subscriber) => this.listen((event) => subscriber.next(event)));
    this.events$ = live$.pipe(takeUntil(this.closed$));
  }

  /** Gives the function that stops listening. */
  listen(listener: Listener, detail: Detail = 'all'): () => void {
    const entry = { listener, detail };
    this.setListeners([...this.listeners, entry]);
    return () => this.setListeners(this.listeners.filter((other) => other !== entry));
  }

  /** For a listener to the notable events: the origins of their wake-ups, from now on. */
  followOrigins(): WakeOrigins {
    return (this.trace.lineage = this.origins ??= new Origins());
  }

  flush(): void {
    const { pending } = this;
    if (pending.length === 0 || this.isFlushing) return;
    this.isFlushing = true;
    try {
      for (const event of pending)
        for (const { listener, detail } of this.listeners) if (this.isFor(detail, event)) listener(event);
    } finally {
      // Setting the length would give the array's room back, to be allocated again for the next event.
      while (pending.length > 0) pending.pop();
      this.isFlushing = false;
    }
  }

  close(): void {
    this.closed$.next();
    this.setListeners([]);
  }

  private readonly enqueueRoutine = (event: TraceEvent): void => void this.pending.push(event);

  private readonly enqueue = (event: TraceEvent): void => {
    if (event.type !== 'select.wake') this.origins?.observe(event);
    this.pending.push(event);
  };

  private isFor(detail: Detail, { type }: TraceEvent): boolean {
    if (detail === 'consoles') return type === 'console' || type === 'power';
    return detail === 'all' || type === 'select.wake' || !ROUTINE.has(type);
  }

  private setListeners(listeners: EventStream['listeners']): void {
    const { trace } = this;
    const details = new Set(listeners.map(({ detail }) => detail));
    this.listeners = listeners;
    trace.emitConsole = details.size > 0 ? this.enqueue : undefined;
    trace.emit = details.has('notable') || details.has('all') ? this.enqueue : undefined;
    trace.emitRoutine = details.has('all') ? this.enqueueRoutine : undefined;
  }
}
