import { partitionPoint } from '../common/search.js';
import type { EventOf, TraceEvent } from '../trace/events.js';
import type { EventIndex } from './event-index.js';
import { moment } from './words.js';

export type Failure = EventOf<'failure' | 'task.deadlock'>;

/** A program may deadlock after each of many reboots. */
const MOST_FAILURES = 10;

export function isFailure(event: TraceEvent): event is Failure {
  return event.type === 'failure' || event.type === 'task.deadlock';
}

/** When it happened, which may be before it was written. */
export const timeOf = (failure: Failure): number => (failure.type === 'failure' ? failure.at : failure.time);
const untilOf = (failure: Failure): number => (failure.type === 'failure' ? failure.until : failure.id);

/** The id that the events until a failure are below. Events that are not at hand count as early ones. */
export function endOf(failure: Failure, events: EventIndex): number {
  const limit = Math.min(untilOf(failure), failure.id) + 1;
  return partitionPoint(limit, (id) => (events.get(id)?.time ?? 0) <= timeOf(failure));
}

export function headlineOf(failure: Failure): string {
  const when = `At ${moment(timeOf(failure))}`;
  if (failure.type === 'task.deadlock') return `${when}, ${failure.report}`;
  const [first] = failure.message.split('\n');
  return failure.kind === 'crash' ? `${when}, ${first}` : `${when} the test failed. It ${first}`;
}

/** A run's first few failures. */
export class Failures {
  /** In the order in which they happened, so the others may be consequences of the first. */
  readonly list: Failure[] = [];

  observe(event: TraceEvent): void {
    if (!isFailure(event)) return;
    this.list.push(event);
    this.list.sort((a, b) => timeOf(a) - timeOf(b) || untilOf(a) - untilOf(b)).splice(MOST_FAILURES);
  }
}
