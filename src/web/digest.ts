import { entryOf } from '../common/maps.js';
import { splitEndpoint } from '../common/text.js';
import type { EventOf, TraceEvent } from '../trace/events.js';
import { BoardTables } from './board-tables.js';
import { ConsoleTail } from './console-tail.js';
import { endsOf, pairKey } from './keys.js';

const MAX_CONTACTS = 20_000;
/** Characters of old console output: for one board, and for all together. */
const CONSOLE_PER_BOARD = 32_000;
const CONSOLE_IN_ALL = 4_000_000;

/**
 * Of the events that a history forgets, the few that still matter: they give the tables, the cut links, who has
 * talked to whom and the end of each console. A page reads them like any others.
 */
export class Digest {
  private readonly tables = new Map<string, BoardTables>();
  private readonly consoles = new Map<string, ConsoleTail>();
  private readonly links = new Map<string, EventOf<'link'>>();
  private readonly contacts = new Map<string, TraceEvent>();
  private readonly consoleLimit: number;

  constructor(boards: number) {
    this.consoleLimit = Math.min(CONSOLE_PER_BOARD, Math.ceil(CONSOLE_IN_ALL / boards));
  }

  add(event: TraceEvent): void {
    if (event.type === 'console') this.consoleOf(event.board).add(event);
    else if (event.type === 'link') this.links.set(pairKey(...endsOf(event)), event);
    else if ('protocol' in event) this.noteContact(event);
    else entryOf(this.tables, event.board, () => new BoardTables()).apply(event);
  }

  /** In order of id. */
  events(): TraceEvent[] {
    return [
      ...[...this.tables.values()].flatMap((tables) => [...tables.events()]),
      ...[...this.consoles.values()].flatMap((tail) => tail.pieces),
      ...this.links.values(),
      ...this.contacts.values(),
    ].sort((a, b) => a.id - b.id);
  }

  private consoleOf(board: string): ConsoleTail {
    return entryOf(this.consoles, board, () => new ConsoleTail(this.consoleLimit));
  }

  private noteContact(event: Extract<TraceEvent, { protocol: string }>): void {
    if (this.contacts.size >= MAX_CONTACTS || (event.type === 'net.send' && !event.outside)) return;
    entryOf(this.contacts, `${event.board}\n${splitEndpoint(event.from).address}`, () => event);
  }
}
