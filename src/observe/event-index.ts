import { entryOf } from '../common/maps.js';
import { partitionPoint } from '../common/search.js';
import type { EventOf, TraceEvent } from '../trace/events.js';

export type EventType = TraceEvent['type'];

/** Random access to a trace, or to the part of it that is at hand. */
export interface EventIndex {
  get(id: number): TraceEvent | undefined;
  /** The board's events of these types, or every board's, with ids below `id` and above `floor`, newest first. */
  before<Type extends EventType>(
    board: string | undefined,
    id: number,
    types: readonly Type[],
    floor?: number,
  ): Iterable<EventOf<Type>>;
  /** The board's events of these types with ids above `id`, oldest first. */
  after<Type extends EventType>(board: string, id: number, types: readonly Type[]): Iterable<EventOf<Type>>;
}

/** An index of events in memory. */
export class EventLog implements EventIndex {
  private readonly all: TraceEvent[] = [];
  private readonly byBoard = new Map<string, TraceEvent[]>();

  constructor(events: Iterable<TraceEvent> = []) {
    for (const event of events) this.add(event);
  }

  /** Events come in order of id. There may be gaps. */
  add(event: TraceEvent): void {
    this.all.push(event);
    entryOf(this.byBoard, event.board, () => []).push(event);
  }

  get(id: number): TraceEvent | undefined {
    const event = this.all[countBelow(this.all, id)];
    return event?.id === id ? event : undefined;
  }

  *before<Type extends EventType>(
    board: string | undefined,
    id: number,
    types: readonly Type[],
    floor = 0,
  ): Generator<EventOf<Type>> {
    const events = board === undefined ? this.all : (this.byBoard.get(board) ?? []);
    for (let index = countBelow(events, id) - 1; index >= 0; index--) {
      const event = events[index] as TraceEvent;
      if (event.id <= floor) return;
      if (isOneOf(event, types)) yield event;
    }
  }

  *after<Type extends EventType>(
    board: string,
    id: number,
    types: readonly Type[],
  ): Generator<EventOf<Type>> {
    const events = this.byBoard.get(board) ?? [];
    for (let index = countBelow(events, id + 1), event; (event = events[index]); index++)
      if (isOneOf(event, types)) yield event;
  }
}

export function isOneOf<Type extends EventType>(
  event: TraceEvent,
  types: readonly Type[],
): event is EventOf<Type> {
  return (types as readonly EventType[]).includes(event.type);
}

/** How many of `items`, which are in order of id, have an id below `id`. */
export function countBelow(items: readonly { id: number }[], id: number): number {
  return partitionPoint(items.length, (index) => (items[index] as { id: number }).id < id);
}

export function firstOf<Item>(
  items: Iterable<Item>,
  matches: (item: Item) => boolean = () => true,
): Item | undefined {
  for (const item of items) if (matches(item)) return item;
  return undefined;
}
