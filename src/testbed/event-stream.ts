import { Observable, ReplaySubject, takeUntil } from 'rxjs';
import type { TraceEvent } from '../trace/events.js';
import type { Tracer } from '../trace/tracer.js';

export type Listener = (event: TraceEvent) => void;

/**
 * Hands a testbed's events to its observers between turns of the queue, never from inside the kernel. So an observer
 * may cut a link or the power, and everyone still sees every event in order.
 */
export class EventStream {
  readonly events$: Observable<TraceEvent>;
  private readonly closed$ = new ReplaySubject<void>();
  private listeners: readonly Listener[] = [];
  private readonly consoleListeners = new Set<Listener>();
  private readonly pending: TraceEvent[] = [];
  private isFlushing = false;
  private readonly enqueue = (event: TraceEvent): void => void this.pending.push(event);

  constructor(private readonly trace: Tracer) {
    const live$ = new Observable<TraceEvent>((subscriber) => this.listen((event) => subscriber.next(event)));
    this.events$ = live$.pipe(takeUntil(this.closed$));
  }

  /** Gives the function that stops listening. */
  listen(listener: Listener): () => void {
    this.setListeners([...this.listeners, listener]);
    return () => this.setListeners(this.listeners.filter((other) => other !== listener));
  }

  /** For a listener that needs only `console` and `power` events. It gets the others too, while they are built for someone else. */
  listenToConsoles(listener: Listener): void {
    this.consoleListeners.add(listener);
    this.listen(listener);
  }

  flush(): void {
    if (this.pending.length === 0 || this.isFlushing) return;
    this.isFlushing = true;
    try {
      for (const event of this.pending) for (const listener of this.listeners) listener(event);
    } finally {
      this.pending.length = 0;
      this.isFlushing = false;
    }
  }

  close(): void {
    this.closed$.next();
    this.setListeners([]);
  }

  private setListeners(listeners: readonly Listener[]): void {
    this.listeners = listeners;
    this.trace.emitConsole = listeners.length > 0 ? this.enqueue : undefined;
    this.trace.emit = listeners.length > this.consoleListeners.size ? this.enqueue : undefined;
  }
}
