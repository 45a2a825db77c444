import { entryOf } from '../common/maps.js';
import { splitEndpoint } from '../common/text.js';
import { BoardTables } from '../observe/board-tables.js';
import { hasFailed, type CallEvent } from '../observe/calls.js';
import { Failures, isFailure } from '../observe/failures.js';
import { endsOf, type LinkChange } from '../observe/links.js';
import type { Cause, EventOf, TraceEvent } from '../trace/events.js';

/** Console text counts as one more event for this many characters. */
const CHARACTERS_PER_EVENT = 128;
const MAX_CONTACTS = 20_000;
/** For each board. */
const FAILED_CALLS = 5;
/** Characters of old console output: for one board, and for all together. */
const CONSOLE_PER_BOARD = 32_000;
const CONSOLE_IN_ALL = 4_000_000;

/** What an event costs beside its text, in characters, so that many tiny pieces are bounded too. */
const PIECE_COST = 16;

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

/**
 * Of the events that a history forgets, the few that still matter: they give the tables, the links' state, who has
 * talked to whom, the end of each console, the last calls that failed and the run's failures. A page reads them like any others.
 */
class Digest {
  private readonly tables = new Map<string, BoardTables>();
  private readonly consoles = new Map<string, ConsoleTail>();
  private readonly failedCalls = new Map<string, CallEvent[]>();
  private readonly links = new Map<string, LinkChange>();
  /** The beginnings of those that still last, by id. */
  private readonly faults = new Map<Cause, TraceEvent>();
  private readonly contacts = new Map<string, TraceEvent>();
  private readonly failures = new Failures();
  private readonly consoleLimit: number;

  constructor(boards: number) {
    this.consoleLimit = Math.min(CONSOLE_PER_BOARD, Math.ceil(CONSOLE_IN_ALL / boards));
  }

  add(event: TraceEvent): void {
    if (event.type === 'console') this.consoleOf(event.board).add(event);
    else if (event.type === 'link' || event.type === 'link.set') this.links.set(subjectOf(event), event);
    else if (event.type === 'fault') this.noteFault(event);
    else if (isFailure(event)) this.failures.observe(event);
    else if ('protocol' in event) this.noteContact(event);
    else entryOf(this.tables, event.board, () => new BoardTables()).apply(event);
    if (hasFailed(event)) this.noteFailedCall(event);
  }

  /** In order of id. */
  events(): TraceEvent[] {
    const events = new Set([
      ...[...this.failedCalls.values()].flat(),
      ...[...this.tables.values()].flatMap((tables) => [...tables.events()]),
      ...[...this.consoles.values()].flatMap((tail) => tail.pieces),
      ...this.links.values(),
      ...this.faults.values(),
      ...this.contacts.values(),
      ...this.failures.list,
    ]);
    return [...events].sort((a, b) => a.id - b.id);
  }

  private consoleOf(board: string): ConsoleTail {
    return entryOf(this.consoles, board, () => new ConsoleTail(this.consoleLimit));
  }

  /** Only the latest of each call and error is kept. */
  private noteFailedCall(failed: CallEvent): void {
    const others = (this.failedCalls.get(failed.board) ?? []).filter(
      ({ call, errno }) => call !== failed.call || errno !== failed.errno,
    );
    this.failedCalls.set(failed.board, [...others.slice(1 - FAILED_CALLS), failed]);
  }

  private noteFault(event: EventOf<'fault'>): void {
    if (event.state === 'begins') this.faults.set(event.id, event);
    else this.faults.delete(event.cause);
  }

  private noteContact(event: Extract<TraceEvent, { protocol: string }>): void {
    if (this.contacts.size >= MAX_CONTACTS || (event.type === 'net.send' && !event.outside)) return;
    entryOf(this.contacts, `${event.board}\n${splitEndpoint(event.from).address}`, () => event);
  }
}

/** A change leaves nothing of an earlier one with the same subject. */
function subjectOf(change: LinkChange): string {
  const ends = change.between ?? (change.oneWay ? endsOf(change) : endsOf(change).sort());
  return JSON.stringify([ends, change.oneWay, change.type === 'link.set' && Object.keys(change.changes)]);
}

/** The latest output of one board's console. */
class ConsoleTail {
  readonly pieces: EventOf<'console'>[] = [];
  private size = 0;

  constructor(private readonly limit: number) {}

  add(piece: EventOf<'console'>): void {
    const kept = piece.text.length > this.limit ? { ...piece, text: piece.text.slice(-this.limit) } : piece;
    this.pieces.push(kept);
    this.size += kept.text.length + PIECE_COST;
    while (this.size > this.limit && this.pieces.length > 1)
      this.size -= (this.pieces.shift()?.text.length ?? 0) + PIECE_COST;
  }
}
