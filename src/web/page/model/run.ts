import { entryOf } from '../../../common/maps.js';
import { splitEndpoint } from '../../../common/text.js';
import { countBelow } from '../../../observe/event-index.js';
import { endOf, Failures, isFailure, timeOf, type Failure } from '../../../observe/failures.js';
import { elapsed, Origins } from '../../../observe/origins.js';
import { Scene } from '../../../observe/story/scene.js';
import { EventLog, Storyteller, type FailureStory, type Story } from '../../../observe/story/story.js';
import type { EventOf, TraceEvent } from '../../../trace/events.js';
import type { TraceHeader } from '../../../trace/header.js';
import type { Snapshot } from '../../protocol.js';
import { countBefore } from './timed.js';
import { Track, type Incident, type Wake } from './track.js';
import { Wiring } from './wiring.js';

export type Select = EventOf<'select.wake' | 'select.wait'>;
/** What a story can be told of. */
export type Subject = Select | Failure;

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
    this.names = new Map([...header.boards, ...header.outside].map(({ name, address }) => [address, name]));
    for (const { name, address } of header.boards) this.tracks.set(name, new Track(name, address, false));
    for (const event of forgotten.digest) this.index(event);
    this.add(events);
  }

  get end(): number {
    return this.events.at(-1)?.time ?? 0;
  }

  add(events: readonly TraceEvent[]): void {
    for (const event of events) {
      this.events.push(event);
      this.origins.observe(event);
      this.index(event);
    }
  }

  /** A wait is told as one that has not ended. */
  tell(subject: Subject): Story | FailureStory {
    if (isFailure(subject)) return this.storyteller.ofFailure(subject);
    if (subject.type === 'select.wake') return this.storyteller.ofWake(subject);
    return this.storyteller.ofWait(subject, this.events.at(-1) ?? subject);
  }

  /** The moment that shows it best: for a wake-up, the last at which its task still waits. */
  momentOf(subject: Subject): Moment {
    if (isFailure(subject)) return { id: endOf(subject, this.log), time: timeOf(subject) };
    return { id: subject.type === 'select.wait' ? subject.id + 1 : subject.id, time: subject.time };
  }

  /** The wake-up that ended a wait, or the wait itself while it lasts; undefined if its task died in it. */
  outcomeOf(wait: EventOf<'select.wait'>): Select | undefined {
    if (this.track(wait.board).tables.tasks.get(wait.task ?? '')?.select === wait) return wait;
    for (const wake of this.wakes.slice(countBelow(this.wakes, wait.id))) {
      const { board, task, waited } = wake.event;
      if (board === wait.board && task === wait.task)
        return elapsed(wait, wake) === waited ? wake.event : undefined;
    }
    return undefined;
  }

  momentAt(time: number): Moment | undefined {
    const next = this.events[countBefore(this.events, time)];
    return next && { id: next.id, time: Math.max(time, this.start) };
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
