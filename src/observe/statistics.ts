import type { EventOf, TraceEvent } from '../kernel/trace/events.js';
import type { TraceHeader } from './header.js';
import { Histogram } from './histogram.js';
import type { ReadyOrigin } from './origins.js';

export interface KindSummary {
  wakes: number;
  /** Milliseconds from origin to wake-up, or null if no wake-up had an origin. */
  median: number | null;
  p99: number | null;
}

export interface Traffic {
  packets: number;
  /** Of UDP and TCP payload. */
  bytes: number;
  serialBytes: number;
}

export interface BoardSummary {
  board: string;
  /** Selects that returned with something ready. One with several kinds ready counts under each. */
  wakes: number;
  timeouts: number;
  kinds: Record<string, KindSummary>;
  sent: Traffic;
  received: Traffic;
  /** Packets and serial bytes that were meant for the board, by reason. */
  drops: Record<string, number>;
  serialDrops: Record<string, number>;
}

/** The figures of one board, or of several added up. */
export class Tally {
  wakes = 0;
  timeouts = 0;
  readonly sent: Traffic = { packets: 0, bytes: 0, serialBytes: 0 };
  readonly received: Traffic = { packets: 0, bytes: 0, serialBytes: 0 };
  readonly drops: Record<string, number> = {};
  readonly serialDrops: Record<string, number> = {};
  private readonly kinds = new Map<string, { wakes: number; latency: Histogram }>();

  constructor(
    readonly board: string,
    private readonly resolution = 1024,
  ) {}

  kind(name: string): { wakes: number; latency: Histogram } {
    let kind = this.kinds.get(name);
    if (!kind) this.kinds.set(name, (kind = { wakes: 0, latency: new Histogram(this.resolution) }));
    return kind;
  }

  addAll(other: Tally): void {
    this.wakes += other.wakes;
    this.timeouts += other.timeouts;
    for (const part of ['sent', 'received', 'drops', 'serialDrops'] as const) {
      for (const [key, count] of Object.entries(other[part])) increase(this[part], key, count as number);
    }
    for (const [name, { wakes, latency }] of other.kinds) {
      this.kind(name).wakes += wakes;
      this.kind(name).latency.addAll(latency);
    }
  }

  summary(): BoardSummary {
    const { board, wakes, timeouts, sent, received, drops, serialDrops } = this;
    const kinds = [...this.kinds].map(([name, { wakes, latency }]): [string, KindSummary] => [
      name,
      { wakes, median: latency.quantile(0.5) ?? null, p99: latency.quantile(0.99) ?? null },
    ]);
    kinds.sort(([a], [b]) => (a < b ? -1 : 1));
    return { board, wakes, timeouts, kinds: Object.fromEntries(kinds), sent, received, drops, serialDrops };
  }
}

/** Counts wake-ups, traffic and drops by board. */
export class Statistics {
  /** Of the last event. */
  time = 0;
  /** Every machine outside the testbed, together. */
  readonly outside = new Tally('outside');
  private readonly byBoard: ReadonlyMap<string, Tally>;

  constructor({ boards }: TraceHeader) {
    const resolution = boards.length > 200 ? 128 : 1024;
    this.byBoard = new Map(boards.map(({ name }) => [name, new Tally(name, resolution)]));
  }

  get boards(): Tally[] {
    return [...this.byBoard.values()];
  }

  observe(event: TraceEvent): void {
    this.time = event.time;
    switch (event.type) {
      case 'net.send':
        return countPacket(this.of(event).sent, event);
      case 'net.deliver':
        return countPacket(this.of(event).received, event);
      case 'net.drop':
        return increase(this.of(event).drops, event.reason, 1);
      case 'serial.send':
        return increase(this.of(event).sent, 'serialBytes', event.bytes);
      case 'serial.receive':
        return increase(this.of(event).received, 'serialBytes', event.bytes);
      case 'serial.drop':
        return increase(this.of(event).serialDrops, event.reason, event.bytes);
    }
  }

  countWake(wake: EventOf<'select.wake'>, ready: ReadyOrigin[]): void {
    const tally = this.of(wake);
    if (wake.reason === 'timeout') tally.timeouts++;
    if (wake.reason === 'ready') tally.wakes++;
    ready.forEach(({ kind: name, latency }, index) => {
      const kind = tally.kind(name);
      if (index === 0 || ready.findIndex((each) => each.kind === name) === index) kind.wakes++;
      if (latency !== undefined) kind.latency.add(latency);
    });
  }

  private of({ board }: TraceEvent): Tally {
    return this.byBoard.get(board) ?? this.outside;
  }
}

function countPacket(traffic: Traffic, { kind, bytes }: EventOf<'net.send' | 'net.deliver'>): void {
  traffic.packets++;
  if (kind === 'datagram' || kind === 'data') traffic.bytes += bytes;
}

function increase(counts: object, key: string, by: number): void {
  const record = counts as Record<string, number>;
  record[key] = (record[key] ?? 0) + by;
}
