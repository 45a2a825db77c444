import type { Clock, Micros, Timer } from '../../common/time.js';

const UNQUEUED = -1;
const IMMEDIATE = -2;
const IN_RUN = -3;
/** `horizon` looks past no more events than this, so that its cost does not grow with the boards. */
const MOST_PASSED = 64;

export class QueuedEvent implements Timer {
  /** Its place in the heap, or one of the marks above. */
  index = UNQUEUED;
  /** Its neighbours in its run, or the next of those for the present instant. */
  previous: QueuedEvent | undefined = undefined;
  next: QueuedEvent | undefined = undefined;
  /** For a task's timeout in a live run: the wall-clock time before which it must not fire. */
  notBefore = 0;
  reach: Timer['reach'] = undefined;

  constructor(
    private readonly queue: EventQueue,
    readonly time: Micros,
    readonly order: number,
    readonly action: (argument: never) => void,
    readonly argument: unknown,
  ) {}

  cancel(): void {
    this.queue.remove(this);
  }
}

/**
 * Owns simulated time: events are ordered by time, then by insertion. Those for later are in a heap. Most come in the
 * order in which they are due, and then form a run of which only the first is in the heap. Those for the present
 * instant, about half of all, wait in a plain list behind whatever the heap already has for it.
 */
export class EventQueue implements Clock {
  now: Micros = 0;
  private readonly heap: QueuedEvent[] = [];
  private readonly housekeeping = new Map<QueuedEvent, () => boolean>();
  /** The housekeeping that was last found to matter. It most likely still does, which spares asking all the rest. */
  private lastUseful: QueuedEvent | undefined = undefined;
  private firstImmediate: QueuedEvent | undefined = undefined;
  private lastImmediate: QueuedEvent | undefined = undefined;
  /** The end of the newest run. */
  private lastLater: QueuedEvent | undefined = undefined;
  private laterCount = 0;
  private inserted = 0;

  /** @param wallClock In milliseconds; only a live run has one. */
  constructor(private readonly wallClock?: () => number) {}

  /** The event that runs next. */
  get head(): QueuedEvent | undefined {
    while (this.firstImmediate?.index === UNQUEUED) this.shiftImmediate(this.firstImmediate);
    const later = this.heap[0];
    return later?.time === this.now ? later : (this.firstImmediate ?? later);
  }

  /** True when nothing is left but housekeeping that can change nothing. */
  get isSpent(): boolean {
    if (this.laterCount > this.housekeeping.size || this.head?.index === IMMEDIATE) return false;
    if (this.lastUseful && this.housekeeping.get(this.lastUseful)?.() === false) return false;
    for (const [event, isFutile] of this.housekeeping) {
      if (isFutile()) continue;
      this.lastUseful = event;
      return false;
    }
    return this.firstImmediate === undefined;
  }

  /**
   * No event acts on the board whose task is running before the time that this gives, which is at most `limit`.
   * `latency` is the least time that any wire takes to that board.
   */
  horizon(limit: Micros, latency: Micros): Micros {
    if (this.head && this.firstImmediate) return this.now;
    let [horizon, passed] = [limit, 0];
    const visit = (index: number): void => {
      let event = this.heap[index];
      if (!event || event.time >= horizon) return;
      for (; event && event.time < horizon; event = event.next) {
        const reach = passed++ < MOST_PASSED && event.reach;
        if (reach !== 'nothing') horizon = Math.min(horizon, event.time + (reach ? latency : 0));
      }
      visit(2 * index + 1);
      visit(2 * index + 2);
    };
    visit(0);
    return horizon;
  }

  at(time: Micros, action: (argument: never) => void, argument?: unknown): QueuedEvent {
    const event = new QueuedEvent(this, time, this.inserted++, action, argument);
    if (time > this.now) return this.addLater(event);
    event.index = IMMEDIATE;
    if (this.lastImmediate !== undefined) this.lastImmediate.next = event;
    else this.firstImmediate = event;
    this.lastImmediate = event;
    return event;
  }

  /** Reserves a place in the order of insertion, for `inTurn`. */
  takeTurn(): number {
    return this.inserted++;
  }

  /** As if `at` had been called when `turn` was taken, which was before `time`. */
  inTurn(time: Micros, turn: number, action: (argument: never) => void, argument: unknown): Timer {
    return this.addLater(new QueuedEvent(this, time, turn, action, argument));
  }

  timeout(time: Micros, action: () => void): Timer {
    const event = this.at(time, action);
    if (this.wallClock && time > this.now) event.notBefore = this.wallClock() + (time - this.now) / 1000;
    return event;
  }

  background(time: Micros, action: () => void, isFutile: () => boolean): Timer {
    const event = this.at(time, action);
    if (event.index !== IMMEDIATE) this.housekeeping.set(event, isFutile);
    return event;
  }

  /** Moves time to `head`, which must be the present head, and runs it. */
  dispatch(head: QueuedEvent): void {
    if (head.index === IMMEDIATE) this.shiftImmediate(head);
    this.remove(head);
    if (head.time > this.now) this.now = head.time;
    head.action(head.argument as never);
  }

  remove(event: QueuedEvent): void {
    const { index, previous, next } = event;
    event.index = UNQUEUED;
    if (index === UNQUEUED || index === IMMEDIATE) return;
    this.laterCount--;
    if (this.housekeeping.size > 0) this.housekeeping.delete(event);
    if (this.lastLater === event) this.lastLater = previous;
    event.previous = event.next = undefined;
    if (next !== undefined) next.previous = previous;
    if (previous !== undefined) return void (previous.next = next);
    const heir = next ?? this.heap.pop();
    if (heir === undefined || heir === event) return;
    this.siftDown(heir, index);
    if (heir.index === index) this.siftUp(heir, index);
  }

  private addLater(event: QueuedEvent): QueuedEvent {
    const last = this.lastLater;
    this.laterCount++;
    if (last !== undefined && isBefore(last, event)) {
      event.index = IN_RUN;
      event.previous = last;
      last.next = event;
    } else this.siftUp(event, this.heap.length);
    return (this.lastLater = event);
  }

  private shiftImmediate(first: QueuedEvent): void {
    this.firstImmediate = first.next;
    first.next = undefined;
    if (this.firstImmediate === undefined) this.lastImmediate = undefined;
  }

  private siftUp(event: QueuedEvent, from: number): void {
    let index = from;
    while (index > 0) {
      const parentIndex = (index - 1) >> 1;
      const parent = this.heap[parentIndex] as QueuedEvent;
      if (!isBefore(event, parent)) break;
      this.place(parent, index);
      index = parentIndex;
    }
    this.place(event, index);
  }

  private siftDown(event: QueuedEvent, from: number): void {
    const { heap } = this;
    let index = from;
    for (let childIndex = 2 * index + 1; childIndex < heap.length; childIndex = 2 * index + 1) {
      let child = heap[childIndex] as QueuedEvent;
      if (childIndex + 1 < heap.length && isBefore(heap[childIndex + 1] as QueuedEvent, child))
        child = heap[++childIndex] as QueuedEvent;
      if (!isBefore(child, event)) break;
      this.place(child, index);
      index = childIndex;
    }
    this.place(event, index);
  }

  private place(event: QueuedEvent, index: number): void {
    this.heap[index] = event;
    event.index = index;
  }
}

function isBefore(a: QueuedEvent, b: QueuedEvent): boolean {
  return a.time < b.time || (a.time === b.time && a.order < b.order);
}
