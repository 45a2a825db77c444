import { Observable, ReplaySubject, takeUntil } from 'rxjs';
import { Fifo } from '../common/queues.js';
import { Origins, type WakeOrigins } from '../observe/origins.js';
import type { TraceEvent } from '../trace/events.js';
import { ROUTINE_TYPES } from '../trace/routine.js';
import type { Tracer } from '../trace/tracer.js';

export type Listener = (event: TraceEvent) => void;

/** Which events a listener gets: only `console` and `power`; all but the routine ones and `select.wake`; that too; or all. */
export type Detail = 'consoles' | 'notable' | 'wakes' | 'all';

const ROUTINE: ReadonlySet<string> = new Set(ROUTINE_TYPES);

function isWithin(detail: Detail, { type }: TraceEvent): boolean {
  if (detail === 'consoles') return type === 'console' || type === 'power';
  if (type === 'select.wake') return detail !== 'notable';
  return detail === 'all' || !ROUTINE.has(type);
}

/**
 * Hands a testbed's events to its observers between turns of the queue, never from inside the kernel. So an observer
 * may cut a link or the power, and everyone still sees every event in order. No event is built that nobody gets.
 */
export class EventStream {
  readonly events$: Observable<TraceEvent>;
  private readonly closed$ = new ReplaySubject<void>();
  private listeners: readonly { listener: Listener; detail: Detail }[] = [];
  private readonly pending = new Fifo<TraceEvent>();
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

  /** For a listener to the notable events: the origins of wake-ups, from now on. With no names, only their latencies. */
  followOrigins(needsNames: boolean): WakeOrigins {
    this.origins ??= new Origins(this.trace.boardNumbers, false);
    this.origins.keepsNames ||= needsNames;
    return (this.trace.causeTracker = this.origins);
  }

  /** The events of the present turn, which no listener has got yet. */
  get undelivered(): Iterable<TraceEvent> {
    return this.pending;
  }

  flush(): void {
    if (this.pending.length === 0 || this.isFlushing) return;
    this.isFlushing = true;
    try {
      for (let event; (event = this.pending.shift());) this.handOut(event);
    } finally {
      this.isFlushing = false;
    }
  }

  close(): void {
    this.closed$.next();
    this.setListeners([]);
  }

  private readonly enqueue = (event: TraceEvent): void => void this.pending.push(event);

  private readonly followAndEnqueue = (event: TraceEvent): void => {
    this.origins?.observe(event);
    this.pending.push(event);
  };

  private handOut(event: TraceEvent): void {
    for (const { listener, detail } of this.listeners) if (isWithin(detail, event)) listener(event);
  }

  private setListeners(listeners: EventStream['listeners']): void {
    const { trace } = this;
    const isWanted = (...details: Detail[]): boolean =>
      listeners.some(({ detail }) => details.includes(detail));
    this.listeners = listeners;
    trace.emitConsole = listeners.length > 0 ? this.followAndEnqueue : undefined;
    trace.emit = isWanted('notable', 'wakes', 'all') ? this.followAndEnqueue : undefined;
    trace.emitWake = isWanted('wakes', 'all') ? this.enqueue : undefined;
    trace.emitRoutine = isWanted('all') ? this.enqueue : undefined;
  }
}
