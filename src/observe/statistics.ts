import { entryOf } from '../common/maps.js';
import { fromMillis, toMillis, type Micros } from '../common/time.js';
import type { Cause, ReadyDescriptor, SelectWakeEvent, TraceEvent } from '../trace/events.js';
import type { TraceHeader } from '../trace/header.js';
import type { WakeCounter } from '../trace/routine.js';
import { Histogram } from './histogram.js';
import { causeOfReady, type WakeOrigins } from './origins.js';

export interface KindSummary {
  wakes: number;
  /** Milliseconds from origin to wake-up, or null if no wake-up had an origin. */
  median: number | null;
  p99: number | null;
}

/** Of the network, counted in packets, or of one serial port, counted in bytes. */
export interface Traffic {
  sent: number;
  received: number;
  /** Of UDP and TCP payload, or serial bytes. */
  sentBytes: number;
  receivedBytes: number;
  /** What was meant for the board and was lost, by reason. */
  drops: Record<string, number>;
}

/** All that a board, or a machine outside, has sent and received over the network. */
export type PacketCount = Omit<Traffic, 'drops'> & { name: string };

export interface BoardSummary {
  board: string;
  /** Selects that returned with something ready. One with several kinds ready counts under each. */
  wakes: number;
  timeouts: number;
  kinds: Record<string, KindSummary>;
  /** Under `network`, `tty0` and `tty1`, where there was any. */
  traffic: Record<string, Traffic>;
}

/** The wake-ups for one kind of descriptor, and the latencies of those that have one. */
class KindTally extends Histogram {
  wakes = 0;
  /** Which of its board's it was, since one that finds several descriptors of the kind counts once. */
  lastWake = 0;

  constructor(
    readonly name: string,
    resolution: number,
  ) {
    super(resolution);
  }

  millisAt(fraction: number): number | null {
    const micros = this.quantile(fraction);
    return micros === undefined ? null : toMillis(micros);
  }
}

/** The figures of one board, or of several added up. */
export class Tally {
  wakes = 0;
  timeouts = 0;
  /** The latest wake-ups that are alike, which `kinds` does not have yet. On a steady link that is all of them. */
  private streak = 0;
  private streakKind = '';
  private streakLatency: Micros | undefined = undefined;
  /** Which of the board's wake-ups the last of them was. */
  private streakEnd = 0;
  private traffic: Map<string, Traffic> | undefined = undefined;
  private kinds: KindTally[] | undefined = undefined;

  constructor(
    readonly board: string,
    private readonly resolution = 1024,
  ) {}

  /** The latest wake-up has found a descriptor of this kind ready. */
  found(name: string, latency: Micros | undefined): void {
    if (this.streakEnd === this.wakes) {
      this.endStreak();
      const kind = this.kind(name);
      if (kind.lastWake !== this.wakes) kind.wakes++;
      if (latency !== undefined) kind.add(latency);
      kind.lastWake = this.wakes;
      return;
    }
    if (name !== this.streakKind || latency !== this.streakLatency) this.endStreak();
    this.streak++;
    this.streakKind = name;
    this.streakLatency = latency;
    this.streakEnd = this.wakes;
  }

  over(wire: string): Traffic {
    const none = (): Traffic => ({ sent: 0, received: 0, sentBytes: 0, receivedBytes: 0, drops: {} });
    return entryOf((this.traffic ??= new Map<string, Traffic>()), wire, none);
  }

  addAll(other: Tally): void {
    this.wakes += other.wakes;
    this.timeouts += other.timeouts;
    for (const [wire, traffic] of other.traffic ?? []) {
      const sum = this.over(wire);
      addTraffic(sum, traffic);
      for (const [reason, count] of Object.entries(traffic.drops)) countDrop(sum, reason, count);
    }
    for (const kind of other.kinds ?? []) {
      this.kind(kind.name).wakes += kind.wakes;
      this.kind(kind.name).addAll(kind);
    }
    this.addStreak(other);
  }

  summary(): BoardSummary {
    const { board, wakes, timeouts } = this;
    this.endStreak();
    const kinds = (this.kinds ?? []).map((kind): [string, KindSummary] => [
      kind.name,
      { wakes: kind.wakes, median: kind.millisAt(0.5), p99: kind.millisAt(0.99) },
    ]);
    return { board, wakes, timeouts, kinds: sortedRecord(kinds), traffic: sortedRecord(this.traffic ?? []) };
  }

  private kind(name: string): KindTally {
    let kind = this.kinds?.find((each) => each.name === name);
    if (!kind) (this.kinds ??= []).push((kind = new KindTally(name, this.resolution)));
    return kind;
  }

  private endStreak(): void {
    this.addStreak(this);
    this.streak = 0;
  }

  private addStreak({ streak, streakKind, streakLatency, streakEnd }: Tally): void {
    if (streak === 0) return;
    const kind = this.kind(streakKind);
    kind.wakes += streak;
    kind.lastWake = streakEnd;
    if (streakLatency !== undefined) kind.add(streakLatency, streak);
  }
}

/** Counts wake-ups, traffic and drops by board. */
export class Statistics implements WakeCounter {
  /** Every machine outside the testbed, together. */
  readonly outside = new Tally('outside');
  private last: TraceEvent | undefined = undefined;
  private readonly byNumber: Tally[] = [];

  constructor(
    { boards }: TraceHeader,
    private readonly origins: WakeOrigins,
  ) {
    const resolution = boards.length > 200 ? 128 : 1024;
    for (const { name } of boards)
      this.byNumber[origins.boardNumbers.numberOf(name)] = new Tally(name, resolution);
  }

  /** Of the last event. */
  get time(): number {
    return this.last?.time ?? 0;
  }

  get boards(): Tally[] {
    return Object.values(this.byNumber);
  }

  observe(event: TraceEvent): void {
    this.last = event;
    switch (event.type) {
      case 'net.send':
        return countSent(this.of(event.board).over('network'), 1, event.bytes);
      case 'net.deliver':
        return countReceived(this.of(event.board).over('network'), 1, event.bytes);
      case 'net.drop':
        return countDrop(this.of(event.board).over('network'), event.reason, 1);
      case 'serial.send':
        return countSent(this.of(event.board).over(event.port), event.bytes, event.bytes);
      case 'serial.receive':
        return countReceived(this.of(event.board).over(event.port), event.bytes, event.bytes);
      case 'serial.drop':
        return countDrop(this.of(event.board).over(event.port), event.reason, event.bytes);
    }
  }

  countPackets(count: PacketCount): void {
    if (count.sent + count.received > 0) addTraffic(this.of(count.name).over('network'), count);
  }

  countWake(wake: SelectWakeEvent): void {
    const board = this.origins.boardNumbers.numberOf(wake.board);
    const [time, waited] = [fromMillis(wake.time), fromMillis(wake.waited)];
    this.woke(board, wake.reason);
    for (const [index, { kind, for: set }] of wake.ready.entries())
      this.found(board, kind, set, causeOfReady(wake, index), time, waited);
  }

  woke(board: number, reason: SelectWakeEvent['reason']): void {
    const tally = this.numbered(board);
    if (reason === 'timeout') tally.timeouts++;
    if (reason === 'ready') tally.wakes++;
  }

  found(
    board: number,
    kind: string,
    set: ReadyDescriptor['for'],
    cause: Cause,
    time: Micros,
    waited: Micros,
  ): void {
    this.numbered(board).found(kind, this.origins.latencyOf(kind, set, cause, time, waited));
  }

  private of(board: string): Tally {
    return this.numbered(this.origins.boardNumbers.numberOf(board));
  }

  private numbered(board: number): Tally {
    return this.byNumber[board] ?? this.outside;
  }
}

function addTraffic(sum: Traffic, more: Omit<Traffic, 'drops'>): void {
  countSent(sum, more.sent, more.sentBytes);
  countReceived(sum, more.received, more.receivedBytes);
}

function countSent(traffic: Traffic, count: number, bytes: number): void {
  traffic.sent += count;
  traffic.sentBytes += bytes;
}

function countReceived(traffic: Traffic, count: number, bytes: number): void {
  traffic.received += count;
  traffic.receivedBytes += bytes;
}

function countDrop({ drops }: Traffic, reason: string, count: number): void {
  drops[reason] = (drops[reason] ?? 0) + count;
}

function sortedRecord<Value>(entries: Iterable<[string, Value]>): Record<string, Value> {
  return Object.fromEntries([...entries].sort(([a], [b]) => (a < b ? -1 : 1)));
}
