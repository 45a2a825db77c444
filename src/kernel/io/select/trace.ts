import { toMillis, type Micros } from '../../../common/time.js';
import type { SelectWakeEvent } from '../../../trace/events.js';
import type { IoSystem } from '../io-system.js';
import type { Watch } from './list.js';
import type { SelectRequest } from './request.js';

/** Gives the event's id. */
export function traceWait(io: IoSystem, request: SelectRequest, timeout: Micros): number {
  const { trace, board, boardNumber } = io.scheduler;
  const id = trace.nextId();
  trace.causeTracker?.selected(id, trace.now, boardNumber, request.taskName);
  trace.emitRoutine?.({
    id,
    time: trace.time,
    type: 'select.wait',
    board,
    task: request.taskName,
    cause: trace.cause,
    read: request.fdsIn('read', false),
    write: request.fdsIn('write', false),
    except: request.fdsIn('except', false),
    timeout: timeout === Infinity ? null : toMillis(timeout),
  });
  return id;
}

export function traceWake(io: IoSystem, request: SelectRequest, reason: SelectWakeEvent['reason']): void {
  const { trace, boardNumber } = io.scheduler;
  const id = trace.nextId();
  trace.emitWake?.(wakeEvent(id, io, request, reason));
  const { wakeCounter, now } = trace;
  wakeCounter?.woke(boardNumber, reason);
  if (wakeCounter === undefined || reason !== 'ready') return;
  for (let watch = request.firstWatch; watch !== undefined; watch = watch.nextAsked) {
    if (!watch.found) continue;
    const { kind } = io.driverOf(watch.descriptor.file);
    wakeCounter.found(boardNumber, kind, watch.set, watch.cause ?? request.waitId, now, now - request.began);
  }
}

/** Readiness with no known cause, such as an idle port's room to write, is put down to the select itself. */
function wakeEvent(
  id: number,
  io: IoSystem,
  request: SelectRequest,
  reason: SelectWakeEvent['reason'],
): SelectWakeEvent {
  const { trace, board } = io.scheduler;
  const { began, waitId } = request;
  const event: SelectWakeEvent = {
    id,
    time: trace.time,
    type: 'select.wake',
    board,
    task: request.taskName,
    cause: reason === 'timeout' ? trace.cause : request.cause,
    reason,
    waited: toMillis(trace.now - began),
    ready: [],
    causes: undefined,
  };
  if (reason !== 'ready') return event;
  let waker: Watch | undefined;
  for (let watch = request.firstWatch; watch; watch = watch.nextAsked) {
    if (!watch.found) continue;
    const ready = { fd: watch.fd, for: watch.set, kind: io.driverOf(watch.descriptor.file).kind };
    // An array that has been pushed to takes room for sixteen.
    if (waker) event.ready.push(ready);
    else event.ready = [ready];
    if (!waker || (watch.cause === request.cause && waker.cause !== request.cause)) waker = watch;
  }
  event.cause = waker?.cause ?? waitId;
  if (event.ready.length > 1)
    event.causes = request.watches.filter(({ found }) => found).map(({ cause }) => cause ?? waitId);
  return event;
}
