import { entryOf } from '../../../common/maps.js';
import { BoardTables, type TaskRow } from '../../../observe/board-tables.js';
import type { Wait } from '../../../observe/calls.js';
import { countBelow } from '../../../observe/event-index.js';
import { isFaultChange, type FaultChange } from '../../../observe/faults.js';
import type { ReadyOrigin } from '../../../observe/origins.js';
import type { EventOf, TraceEvent } from '../../../trace/events.js';

export type Activity = 'running' | 'ready' | 'selecting' | 'blocked' | 'idle' | 'suspended' | 'gone';

/** What a task does from `time` until its next span. */
export interface Span {
  time: number;
  activity: Activity;
  /** The call that it is blocked in. */
  call?: Wait | undefined;
}

export interface Wake {
  id: number;
  time: number;
  event: EventOf<'select.wake'>;
  /** The kinds of its ready descriptors, or else `timeout` or `closed`. */
  kinds: string[];
  origins: ReadyOrigin[];
}

/** The tasks of one name on one board, across reboots. */
export class Lane {
  readonly spans: Span[] = [];
  readonly wakesByKind = new Map<string, Wake[]>();

  constructor(
    readonly track: Track,
    readonly name: string,
  ) {}
}

export interface Period {
  time: number;
  /** Infinity while it lasts. */
  until: number;
}

export type Loss = EventOf<'net.drop' | 'net.stall' | 'serial.drop'>;
export type Incident = FaultChange | EventOf<'task.exit' | 'task.deadlock'>;

/** All that the page draws of one board, or of one machine outside. */
export class Track {
  readonly lanes = new Map<string, Lane>();
  readonly interrupts: EventOf<'irq'>[] = [];
  readonly losses: Loss[] = [];
  readonly incidents: Incident[] = [];
  readonly outages: Period[] = [];
  readonly flashWork: Period[] = [];
  readonly printed: EventOf<'console' | 'power'>[] = [];
  /** As of the latest event. */
  readonly tables = new BoardTables();
  /** The lanes of the tasks that have been renamed, by the names that they had. */
  readonly formerLanes = new Map<string, Lane>();
  private readonly events: TraceEvent[] = [];
  private readonly switchings: EventOf<'power'>[] = [];

  constructor(
    readonly name: string,
    readonly address: string,
    readonly isOutside: boolean,
  ) {}

  add(event: TraceEvent): void {
    this.events.push(event);
    this.tables.apply(event);
    if (event.type === 'power') this.switchPower(event);
    else if (event.type === 'console') this.printed.push(event);
    else if (event.type === 'irq') this.interrupts.push(event);
    else if (isFaultChange(event)) this.incidents.push(event);
    else if (event.type === 'flash.start') this.flashWork.push({ time: event.time, until: Infinity });
    else if (event.type === 'flash.done' || event.type === 'flash.torn') endLast(this.flashWork, event.time);
    else if (event.type === 'net.drop' || event.type === 'net.stall' || event.type === 'serial.drop')
      this.losses.push(event);
    else if (event.type === 'task.rename') this.rename(event);
    else if (event.task !== undefined) this.addToLane(event.task, event);
  }

  lane(name: string): Lane {
    return entryOf(this.lanes, name, () => new Lane(this, name));
  }

  /** The tables just before the event with this id. */
  tablesBefore(id: number): BoardTables {
    const count = countBelow(this.events, id);
    if (count === this.events.length) return this.tables;
    const tables = new BoardTables();
    for (const event of this.events.slice(0, count)) tables.apply(event);
    return tables;
  }

  isOffBefore(id: number): boolean {
    return this.switchings[countBelow(this.switchings, id) - 1]?.state === 'off';
  }

  private switchPower(event: EventOf<'power'>): void {
    const { time, state } = event;
    this.switchings.push(event);
    if (state === 'off' || this.outages.length > 0) {
      this.incidents.push(event);
      this.printed.push(event);
    }
    if (state === 'on') return endLast(this.outages, time);
    this.outages.push({ time, until: Infinity });
    for (const { spans } of this.lanes.values())
      if (spans.at(-1)?.activity !== 'gone') spans.push({ time, activity: 'gone' });
  }

  /** The task takes what it has done so far into the lane of its new name. */
  private rename({ task = '', was, time }: EventOf<'task.rename'>): void {
    const [from, to] = [this.lane(was), this.lane(task)];
    const own = from.spans.splice(from.spans.findLastIndex(({ activity }) => activity === 'gone') + 1);
    const free = to.spans.at(-1)?.time ?? 0;
    for (const span of own) to.spans.push({ ...span, time: Math.min(time, Math.max(free, span.time)) });
    if (from.spans.length === 0 && from.wakesByKind.size === 0) this.lanes.delete(was);
    this.formerLanes.set(was, to);
  }

  private addToLane(task: string, event: TraceEvent): void {
    const span = spanFrom(event, this.tables.tasks.get(task));
    if (span) this.lane(task).spans.push(span);
    const isCrash = event.type === 'task.exit' && event.outcome === 'threw';
    if (isCrash || event.type === 'task.deadlock') this.incidents.push(event);
  }
}

function spanFrom(event: TraceEvent, row: TaskRow | undefined): Span | undefined {
  const { time } = event;
  if (event.type === 'task.spawn') return { time, activity: 'ready' };
  if (event.type === 'task.run') return { time, activity: 'running' };
  if (event.type === 'task.exit') return { time, activity: 'gone' };
  if (event.type !== 'task.stop') return undefined;
  if (event.reason !== 'blocked')
    return { time, activity: event.reason === 'preempted' ? 'ready' : 'suspended' };
  if (event.idle) return { time, activity: 'idle' };
  return { time, activity: row?.select ? 'selecting' : 'blocked', call: row?.select ?? row?.call };
}

function endLast(periods: Period[], time: number): void {
  const last = periods.at(-1);
  if (last?.until === Infinity) last.until = time;
}
