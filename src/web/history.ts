import type { TraceEvent } from '../trace/events.js';
import { Digest } from './digest.js';

/** Console text counts as one more event for this many characters. */
const CHARACTERS_PER_EVENT = 128;

/** What a page needs to know of the events that it does not get. */
export interface Forgotten {
  count: number;
  /** Those that still matter, in order. */
  digest: TraceEvent[];
}

/** A run's latest events, in bounded memory. An event's position counts from the start of the run. */
export class History {
  /** The position of the oldest event kept. */
  start: number;
  /** The position that the next event will get. */
  end: number;
  /** Set once the run is over. */
  isComplete = false;
  private readonly ring: (TraceEvent | undefined)[];
  private readonly digest: Digest;
  private weight = 0;

  constructor(
    private readonly capacity: number,
    boards: number,
    before: Forgotten = { count: 0, digest: [] },
  ) {
    this.ring = new Array<undefined>(capacity);
    this.digest = new Digest(boards);
    this.start = this.end = before.count;
    for (const event of before.digest) this.digest.add(event);
  }

  get forgotten(): Forgotten {
    return { count: this.start, digest: this.digest.events() };
  }

  add(event: TraceEvent): void {
    this.weight += weightOf(event);
    while (this.weight > this.capacity && this.start < this.end) this.forgetOldest();
    this.ring[this.end++ % this.capacity] = event;
  }

  /** The events from `position`, which must not be before `start`, up to about `most` of them. */
  read(position: number, most = Infinity): TraceEvent[] {
    const events: TraceEvent[] = [];
    for (let weight = 0; position < this.end && weight < most; position++) {
      const event = this.ring[position % this.capacity] as TraceEvent;
      events.push(event);
      weight += weightOf(event);
    }
    return events;
  }

  private forgetOldest(): void {
    const slot = this.start++ % this.capacity;
    const event = this.ring[slot] as TraceEvent;
    this.ring[slot] = undefined;
    this.weight -= weightOf(event);
    this.digest.add(event);
  }
}

function weightOf(event: TraceEvent): number {
  return event.type === 'console' ? 1 + Math.floor(event.text.length / CHARACTERS_PER_EVENT) : 1;
}
