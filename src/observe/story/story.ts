import { formatDuration } from '../../common/text.js';
import type { ReturnEvent, SelectWakeEvent, TraceEvent } from '../../trace/events.js';
import type { TraceHeader } from '../../trace/header.js';
import type { Wait, WaitEnd } from '../calls.js';
import type { EventIndex } from '../event-index.js';
import type { Failure } from '../failures.js';
import { elapsed } from '../origins.js';
import { actor, moment, READINESS } from '../words.js';
import { callPhrase, waitPhrase } from './call-words.js';
import { causesOf, chainOf, sincePhrase } from './chain.js';
import { failureStory } from './failure/failure.js';
import { missingFrom } from './missing/missing.js';
import { Scene } from './scene.js';
import type { FailureStory, Story } from './types.js';

export { EventLog, type EventIndex } from '../event-index.js';
export type {
  BoardReport,
  Chain,
  FailureStory,
  Faults,
  Finding,
  Hop,
  Remark,
  Spent,
  Story,
} from './types.js';

type Telling = Pick<Story, 'headline' | 'chains' | 'missing'>;

/** Tells why waits ended or did not, and why a run failed. It runs in a browser too, so it may not import from Node. */
export class Storyteller {
  readonly scene: Scene;

  constructor(header: TraceHeader, events: EventIndex) {
    this.scene = new Scene(header, events);
  }

  ofWake(wake: WaitEnd): Story {
    if (wake.type === 'syscall.return') return this.ofReturn(wake);
    const { id, time, board, task = '', reason } = wake;
    const telling =
      reason === 'ready' ? this.ready(wake) : reason === 'timeout' ? this.timeout(wake) : this.closed(wake);
    return { id, time, board, task, call: 'select', outcome: reason, ...telling };
  }

  /** For a wait that had not ended by the event `last`, or that lost its task or its power in that event. */
  ofWait(wait: Wait, last: Pick<TraceEvent, 'id' | 'time'>, loss?: 'power' | 'task.exit'): Story {
    const { id, time, board, task = '' } = wait;
    const span = `since ${moment(time)} (${formatDuration(elapsed(wait, last))})`;
    const end = loss
      ? `, when ${loss === 'power' ? 'the power went off' : 'it was killed'} at ${moment(last.time)}`
      : '';
    const headline = `${actor(wait)} ${loss ? 'had' : 'has'} been waiting ${span} ${waitPhrase(wait, this.scene)}${end}`;
    const missing = missingFrom(this.scene, wait, last.id + 1);
    const call = wait.type === 'syscall' ? wait.call : 'select';
    return { id, time, board, task, call, outcome: 'waiting', headline, chains: [], missing };
  }

  ofFailure(failure: Failure): FailureStory {
    return failureStory(this.scene, failure);
  }

  private ofReturn(end: ReturnEvent): Story {
    const { scene } = this;
    const { id, time, board, task = '', call, errno, began, waited } = end;
    const events = causesOf(scene, end, end.cause);
    const [origin] = events;
    const hasTimedOut = errno !== undefined && events.at(-2)?.type === 'timer';
    const wait = hasTimedOut ? scene.waitBefore(end) : undefined;
    const isOwn = origin.id === began || origin === end || hasTimedOut;
    const why = isOwn ? `after ${formatDuration(waited)}` : sincePhrase(origin, end);
    const how = errno === undefined ? 'woke in' : `got ${errno} from`;
    return {
      ...{ id, time, board, task, call },
      outcome: hasTimedOut ? 'timeout' : errno === undefined ? 'returned' : 'error',
      headline: `${actor(end)} ${how} ${callPhrase(end, scene)} at ${moment(time)}, ${why}`,
      chains: [chainOf(scene, `${call} returns`, events)],
      missing: wait ? missingFrom(scene, wait, id) : [],
    };
  }

  private ready(wake: SelectWakeEvent): Telling {
    const { scene } = this;
    const causes = wake.causes ?? [wake.cause];
    const told = wake.ready.map((ready, index) => {
      const title = `${scene.label(wake, ready.fd, ready.kind)} is ${READINESS[ready.for]}`;
      const events = causesOf(scene, wake, causes[index]);
      return { chain: chainOf(scene, title, events, ready), why: whyPhrase(events[0], wake) };
    });
    const waker = told[causes.indexOf(wake.cause)] ?? told[0];
    const others = told.length > 1 ? `; ${told.length - 1} more ${told.length > 2 ? 'are' : 'is'} ready` : '';
    const reason = waker ? `: ${waker.chain.title}${waker.why}${others}` : '';
    const headline = `${actor(wake)} woke at ${moment(wake.time)}${reason}`;
    return { headline, chains: told.map(({ chain }) => chain), missing: [] };
  }

  private timeout(wake: SelectWakeEvent): Telling {
    const { scene } = this;
    const wait = scene.waitBefore(wake);
    return {
      headline: `${actor(wake)} timed out at ${moment(wake.time)}, after ${formatDuration(wake.waited)}`,
      chains: [chainOf(scene, 'nothing is ready', causesOf(scene, wake, wake.cause))],
      missing: wait ? missingFrom(scene, wait, wake.id) : [],
    };
  }

  private closed(wake: SelectWakeEvent): Telling {
    const events = causesOf(this.scene, wake, wake.cause);
    const title = 'one of its descriptors is gone';
    return {
      headline: `${actor(wake)} woke at ${moment(wake.time)}: ${title}${whyPhrase(events[0], wake)}`,
      chains: [chainOf(this.scene, title, events)],
      missing: [],
    };
  }
}

function whyPhrase(origin: TraceEvent, wake: SelectWakeEvent): string {
  if (origin === wake) return '';
  return origin.type === 'select.wait' ? ', as it already was' : `, ${sincePhrase(origin, wake)}`;
}
