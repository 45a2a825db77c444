import { entryOf } from '../../../common/maps.js';
import { splitEndpoint } from '../../../common/text.js';
import { waitOf } from '../../../observe/board-tables.js';
import { hasEnded, isRest, type Wait, type WaitEnd } from '../../../observe/calls.js';
import { endOf, Failures, isFailure, timeOf, type Failure } from '../../../observe/failures.js';
import { Origins } from '../../../observe/origins.js';
import { Scene } from '../../../observe/story/scene.js';
import { EventLog, Storyteller, type FailureStory, type Story } from '../../../observe/story/story.js';
import type { EventOf, TraceEvent } from '../../../trace/events.js';
import type { TraceHeader } from '../../../trace/header.js';
import type { Snapshot } from '../../protocol.js';
import { countBefore } from './timed.js';
import { Track, type Incident, type Wake } from './track.js';
import { Wiring } from './wiring.js';

/** What a story can be told of. */
export type Subject = Wait | WaitEnd | Failure;

const ENDS = ['select.wake', 'syscall.return', 'syscall', 'task.exit', 'power'] as const;

export const isWait = (event: TraceEvent): event is Wait =>
  event.type === 'select.wait' || event.type === 'syscall';

/** A point between two events: those with ids below `id` have happened. */
export interface Moment {
  id: number;
  time: number;
}

/** The events at hand, indexed for drawing. */
export class Run {
  readonly header: TraceHeader;
  /** The boards in the topology's order, then machines outside as they appear. */
  readonly tracks = new Map<string, Track>();
  readonly wiring: Wiring;
  readonly scene: Scene;
  readonly log = new EventLog();
  readonly events: TraceEvent[] = [];
  readonly wakes: Wake[] = [];
  readonly wakesByKind = new Map<string, Wake[]>();
  readonly incidents: Incident[] = [];
  readonly failures = new Failures();
  /** How many earlier events are not at hand. */
  readonly forgotten: number;
  /** The time from which every event is at hand. */
  readonly start: number;
  /** For a live run: how far it has come, which may be past its last event. */
  clock = 0;
  /** The latest end of a wait that is no select and no sleep. */
  lastReturn: WaitEnd | undefined = undefined;
  private readonly firstId: number;
  private readonly storyteller: Storyteller;
  private readonly origins = new Origins();
  private readonly names: Map<string, string>;

  constructor({ header, forgotten, events }: Snapshot) {
    this.header = header;
    this.wiring = new Wiring(header);
    this.scene = new Scene(header, this.log);
    this.storyteller = new Storyteller(header, this.log);
    this.forgotten = forgotten.count;
    this.start = forgotten.count > 0 ? (events[0]?.time ?? 0) : 0;
    this.firstId = forgotten.count > 0 ? (events[0]?.id ?? 0) : 0;
    this.names = new Map([...header.boards, ...header.outside].map(({ name, address }) => [address, name]));
    for (const { name, address } of header.boards) this.tracks.set(name, new Track(name, address, false));
    for (const event of forgotten.digest) this.index(event);
    this.add(events);
  }

  get end(): number {
    return Math.max(this.clock, this.events.at(-1)?.time ?? 0);
  }

  get lastId(): number {
    return this.events.at(-1)?.id ?? 0;
  }

  add(events: readonly TraceEvent[]): void {
    for (const event of events) {
      this.events.push(event);
      this.origins.observe(event);
      this.index(event);
    }
  }

  /** Whether the event with this id, if there is one, is among those at hand. */
  covers(id: number): boolean {
    return id >= this.firstId && id <= this.lastId;
  }

  tell(subject: Subject): Story | FailureStory {
    if (isFailure(subject)) return this.storyteller.ofFailure(subject);
    if (!isWait(subject)) return this.storyteller.ofWake(subject);
    const loss = this.endOf(subject);
    return loss?.type === 'power' || loss?.type === 'task.exit'
      ? this.storyteller.ofWait(subject, loss, loss.type)
      : this.storyteller.ofWait(subject, { id: this.lastId, time: this.end });
  }

  /** The moment that shows it best: for a wake-up, the last at which its task still waits. None is before those at hand. */
  momentOf(subject: Subject): Moment {
    const { id, time } = isFailure(subject)
      ? { id: endOf(subject, this.log), time: timeOf(subject) }
      : subject;
    return { id: Math.max(this.firstId, isWait(subject) ? id + 1 : id), time: Math.max(this.start, time) };
  }

  /** What to tell of an event: for the beginning of a wait, its end if that has come. Undefined if it has no story. */
  subjectOf(event: TraceEvent): Subject | undefined {
    if (isFailure(event) || event.type === 'select.wake' || event.type === 'syscall.return') return event;
    if (!isWait(event)) return undefined;
    if (event.type === 'syscall' && hasEnded(event)) return undefined;
    const end = this.endOf(event);
    if (end?.type === 'syscall') return undefined;
    return end?.type === 'select.wake' || end?.type === 'syscall.return' ? end : event;
  }

  momentAt(time: number): Moment | undefined {
    const next = this.events[countBefore(this.events, time)];
    return next && { id: next.id, time: Math.max(time, this.start) };
  }

  /** What its task did next, or what ended that task. */
  private endOf(wait: Wait): EventOf<(typeof ENDS)[number]> | undefined {
    let { task } = wait;
    const row = this.track(wait.board).tables.tasks.get(task ?? '');
    if (row && waitOf(row)?.id === wait.id) return undefined;
    for (const event of this.log.after(wait.board, wait.id, [...ENDS, 'task.rename'])) {
      if (event.type === 'task.rename') task = event.was === task ? event.task : task;
      else if (event.type === 'power' || event.task === task) return event;
    }
    return undefined;
  }

  private index(event: TraceEvent): void {
    this.log.add(event);
    this.failures.observe(event);
    if (event.type === 'failure') return;
    if ('peer' in event && event.between) return this.changeLinks(event);
    if ('protocol' in event) this.notePacket(event);
    const track = this.track(event.board);
    const incidents = track.incidents.length;
    track.add(event);
    if (track.incidents.length > incidents) this.incidents.push(event as Incident);
    if (event.type === 'select.wake') this.addWake(track, event);
    else if (event.type === 'syscall.return' && event.waited > 0 && !isRest(event)) this.lastReturn = event;
    else if (event.type === 'link' || event.type === 'link.set') this.changeLink(event);
  }

  private changeLinks(event: EventOf<'link' | 'link.set'>): void {
    this.wiring.change(event);
    this.incidents.push(event);
    for (const name of new Set(event.between?.flat())) this.track(name).incidents.push(event);
  }

  private changeLink(event: EventOf<'link' | 'link.set'>): void {
    this.wiring.change(event);
    if (event.peer !== event.board) this.track(event.peer).incidents.push(event);
  }

  private track(name: string): Track {
    return entryOf(this.tracks, name, () => new Track(name, '', true));
  }

  private notePacket(event: Extract<TraceEvent, { protocol: string }>): void {
    if (event.type === 'net.send') {
      if (event.outside) this.names.set(splitEndpoint(event.from).address, event.board);
      return;
    }
    const sender = this.names.get(splitEndpoint(event.from).address);
    if (sender !== undefined) this.wiring.join(this.track(sender).name, event.board);
  }

  private addWake(track: Track, event: EventOf<'select.wake'>): void {
    const lane = track.lane(event.task ?? '');
    const kinds =
      event.reason === 'ready' ? [...new Set(event.ready.map(({ kind }) => kind))] : [event.reason];
    const wake = { id: event.id, time: event.time, event, kinds, origins: this.origins.of(event) };
    this.wakes.push(wake);
    for (const kind of kinds) {
      entryOf(this.wakesByKind, kind, () => []).push(wake);
      entryOf(lane.wakesByKind, kind, () => []).push(wake);
    }
  }
}
