import { closeSync, mkdtempSync, openSync, readSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { entryOf } from '../../common/maps.js';
import { printable } from '../../common/text.js';
import { fileError, UsageError, reading, writing } from '../../common/usage-error.js';
import type { EventOf, TraceEvent } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import { countBelow, isOneOf, type EventIndex, type EventType } from '../event-index.js';
import { LineReader, linesOf } from '../line-file.js';
import { notATrace, parseEvent, parseHeader } from './lines.js';

const FILTER_BITS = 2 ** 13;
const CACHED_BLOCKS = 64;

/** About 64 KiB of the file. */
interface Block {
  /** Of its first event. */
  id: number;
  offset: number;
  length: number;
  /** A hashed set of the boards and types in it, so that a search reads few blocks in vain. */
  filter: Uint8Array;
}

/**
 * Reads a trace once from start to end, and is then an index of it that goes back to the file for each event.
 * It keeps about 2% of the file's size in memory.
 */
export class TraceReader implements EventIndex {
  count = 0;
  last: Pick<TraceEvent, 'id' | 'time'> = { id: 0, time: 0 };
  cutOff = false;
  private lineNumber = 1;
  private readonly blocks: Block[] = [];
  private readonly cache = new Map<Block, TraceEvent[]>();
  private readonly numbers = new Map<string | undefined, number>();
  private readonly store: TraceStore;

  constructor(private readonly path: string) {
    this.store = new TraceStore(path);
  }

  /** Hands every event to the observer that `begin` makes, and gives that observer. */
  async scan<Scanner extends { observe(event: TraceEvent): void }>(
    begin: (header: TraceHeader) => Scanner,
  ): Promise<Scanner> {
    const reader = new LineReader(this.path);
    let scanner: Scanner | undefined;
    let offset = 0;
    for await (const bytes of reader.blocks()) {
      const start = scanner ? 0 : bytes.indexOf('\n') + 1;
      scanner ??= begin(parseHeader(bytes.toString('utf8', 0, start), this.path));
      this.store.keep(bytes);
      if (start < bytes.length) {
        for (const event of this.addBlock(bytes.subarray(start), offset + start)) scanner.observe(event);
      }
      offset += bytes.length;
    }
    this.cutOff = reader.cutOff;
    if (!scanner) throw notATrace(this.path);
    return scanner;
  }

  get(id: number): TraceEvent | undefined {
    const block = this.blocks[countBelow(this.blocks, id + 1) - 1];
    return block && this.eventsIn(block).find((event) => event.id === id);
  }

  *before<Type extends EventType>(
    board: string | undefined,
    id: number,
    types: readonly Type[],
    floor = 0,
  ): Generator<EventOf<Type>> {
    const bits = types.map((type) => this.bitOf(board, type));
    for (let index = countBelow(this.blocks, id) - 1; index >= 0; index--) {
      const block = this.blocks[index] as Block;
      if (mayHold(block, bits)) {
        for (const event of this.eventsIn(block).toReversed()) {
          if (event.id <= floor) return;
          if (event.id < id && event.board === (board ?? event.board) && isOneOf(event, types)) yield event;
        }
      }
      if (block.id <= floor) return;
    }
  }

  *after<Type extends EventType>(
    board: string,
    id: number,
    types: readonly Type[],
  ): Generator<EventOf<Type>> {
    const bits = types.map((type) => this.bitOf(board, type));
    for (
      let index = Math.max(0, countBelow(this.blocks, id) - 1), block;
      (block = this.blocks[index]);
      index++
    )
      for (const event of mayHold(block, bits) ? this.eventsIn(block) : [])
        if (event.id > id && event.board === board && isOneOf(event, types)) yield event;
  }

  close(): void {
    this.store.close();
  }

  private addBlock(bytes: Buffer, offset: number): TraceEvent[] {
    const filter = new Uint8Array(FILTER_BITS / 8);
    const note = (bit: number): number =>
      (filter[bit >> 3] = (filter[bit >> 3] as number) | (1 << (bit & 7)));
    const types = new Set<string>();
    const events: TraceEvent[] = [];
    for (const line of linesOf(bytes)) {
      const event = this.nextEvent(line);
      if (!event) continue;
      note(this.bitOf(event.board, event.type));
      types.add(event.type);
      events.push(event);
    }
    for (const type of types) note(this.bitOf(undefined, type));
    if (events[0]) this.blocks.push({ id: events[0].id, offset, length: bytes.length, filter });
    return events;
  }

  /** Undefined for a blank line. */
  private nextEvent(line: string): TraceEvent | undefined {
    this.lineNumber++;
    const event = parseEvent(line);
    if (!event && line.trim() === '') return undefined;
    if (!event || event.id <= this.last.id) {
      const problem = !event
        ? 'this line is not an event'
        : `event ${event.id} comes after event ${this.last.id}`;
      throw new UsageError(printable(`${this.path}:${this.lineNumber}: the trace is damaged: ${problem}`));
    }
    this.count++;
    this.last = event;
    return event;
  }

  private bitOf(board: string | undefined, type: string): number {
    const key = this.numberOf(board) * 64 + this.numberOf(type);
    const mixed = Math.imul(key, 0x9e3779b1);
    return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> (32 - Math.log2(FILTER_BITS));
  }

  private numberOf(name: string | undefined): number {
    return entryOf(this.numbers, name, () => this.numbers.size);
  }

  private eventsIn(block: Block): TraceEvent[] {
    const events = this.cache.get(block) ?? this.read(block);
    this.cache.delete(block);
    this.cache.set(block, events);
    if (this.cache.size > CACHED_BLOCKS) this.cache.delete(this.cache.keys().next().value as Block);
    return events;
  }

  private read({ offset, length }: Block): TraceEvent[] {
    return linesOf(this.store.read(offset, length))
      .map(parseEvent)
      .filter((event) => event !== undefined);
  }
}

function mayHold({ filter }: Block, bits: number[]): boolean {
  return bits.some((bit) => (filter[bit >> 3] as number) & (1 << (bit & 7)));
}

/** Lets a trace be read again at any offset. What comes from a pipe is kept in a temporary file for that. */
class TraceStore {
  private readonly fd: number;
  private readonly isCopy: boolean;

  constructor(private readonly path: string) {
    const stats = reading(path, () => statSync(path));
    if (stats.isDirectory()) throw fileError('read', path, 'it is a folder');
    this.isCopy = !stats.isFile();
    this.fd = reading(path, () => (this.isCopy ? openNameless() : openSync(path, 'r')));
  }

  /** Takes each piece of the first reading, in order. */
  keep(bytes: Buffer): void {
    if (this.isCopy) writing(`a copy of ${this.path} in ${tmpdir()}`, () => writeFileSync(this.fd, bytes));
  }

  read(offset: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    if (readSync(this.fd, bytes, 0, length, offset) === length) return bytes;
    throw fileError('read', this.path, 'it was overwritten meanwhile');
  }

  close(): void {
    closeSync(this.fd);
  }
}

/** A file with no name goes with its descriptor, however the process ends. */
function openNameless(): number {
  const folder = mkdtempSync(join(tmpdir(), 'qplus-'));
  try {
    return openSync(join(folder, 'trace'), 'w+');
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
