// The events of calls and of task switches. A call that ends before its task has left the CPU gets its outcome written
// into its own event, which observers have yet to see. Any other ends in an event of its own.

import { fromMillis, toMillis } from '../../common/time.js';
import type { SyscallEvent } from '../../trace/events.js';
import type { Tracer } from '../../trace/tracer.js';
import type { Errno } from '../errno.js';
import { IDLE, type Task } from './task/task.js';

/** What a call acts on: a descriptor, or something that has a name. */
export type CallTarget = number | string | undefined;

export interface TracedCpu {
  readonly trace: Tracer;
  readonly board: string;
  readonly boardNumber: number;
}

/** A call that has begun. */
export interface OpenCall {
  readonly call: string;
  readonly target: CallTarget;
  /** Undefined if nobody observes. */
  readonly event: SyscallEvent | undefined;
  /** Its task's `steps` when it began. */
  readonly step: number;
}

const LONGEST_OBJECT = 256;

const fdOf = (target: CallTarget): number | undefined => (typeof target === 'number' ? target : undefined);
const objectOf = (target: CallTarget): string | undefined =>
  typeof target === 'string' ? target.slice(0, LONGEST_OBJECT) : undefined;

export function traceCall(
  cpu: TracedCpu,
  task: Task,
  call: string,
  target: CallTarget,
): SyscallEvent | undefined {
  const { trace } = cpu;
  const id = trace.nextId();
  trace.causeTracker?.called(id, trace.now, cpu.boardNumber, task.name, call);
  trace.cause = task.callId = id;
  task.calledAt = trace.now;
  task.call = call;
  task.needsNoReturn = false;
  task.fd = fdOf(target);
  if (task.fd !== undefined) task.local?.didIo(task);
  return trace.emitRoutine && emitCall(cpu, id, task, call, target);
}

/** A call of C's that has failed before it reached the kernel. It takes no time, and causes nothing. */
export function traceRefusal(
  cpu: TracedCpu,
  task: Task,
  call: string,
  fd: number | undefined,
  errno: string,
): void {
  const id = cpu.trace.nextId();
  if (cpu.trace.emitRoutine) emitCall(cpu, id, task, call, fd).errno = errno;
}

/** It is on every wait's path, so what only an observer needs is kept out of it. */
export function traceReturn(cpu: TracedCpu, task: Task, open: OpenCall, value: unknown, errno?: Errno): void {
  if (open.step === task.steps) return open.event && addOutcome(open.event, value, errno);
  if (!errno && task.needsNoReturn && task.call === open.call) return;
  const id = cpu.trace.nextId();
  if (cpu.trace.emitRoutine !== undefined) emitReturn(cpu, id, task, open, value, errno);
}

export function traceRun(cpu: TracedCpu, task: Task): void {
  const id = cpu.trace.nextId();
  if (cpu.trace.emitRoutine !== undefined) emitRun(cpu, id, task);
}

export function traceStop(cpu: TracedCpu, task: Task): void {
  const id = cpu.trace.nextId();
  if (cpu.trace.emitRoutine !== undefined) emitStop(cpu, id, task);
}

function emitRun({ trace, board }: TracedCpu, id: number, { name, wokenBy }: Task): void {
  trace.emitRoutine?.({ id, time: trace.time, type: 'task.run', board, task: name, cause: wokenBy });
}

function emitStop({ trace, board }: TracedCpu, id: number, { name, waiting, suspended, call }: Task): void {
  const reason = waiting ? 'blocked' : suspended ? 'suspended' : 'preempted';
  const idle = (waiting && call === IDLE) || undefined;
  trace.emitRoutine?.({ id, time: trace.time, type: 'task.stop', board, task: name, reason, idle });
}

function addOutcome(event: SyscallEvent, value: unknown, errno: Errno | undefined): void {
  if (errno) event.errno = errno;
  else event.result = resultOf(event.call, value);
}

function emitReturn(
  { trace, board }: TracedCpu,
  id: number,
  task: Task,
  { call, target, event }: OpenCall,
  value: unknown,
  errno: Errno | undefined,
): void {
  trace.emitRoutine?.({
    id,
    time: trace.time,
    type: 'syscall.return',
    board,
    task: task.name,
    cause: task.cause,
    call,
    fd: fdOf(target),
    object: objectOf(target),
    place: event?.place,
    via: event?.via,
    result: errno ? undefined : resultOf(call, value),
    errno,
    // The task's latest call is another if a driver has made calls within this one.
    began: event?.id ?? task.callId,
    waited: toMillis(trace.now - (event ? fromMillis(event.time) : task.calledAt)),
  });
}

function emitCall(
  { trace, board }: TracedCpu,
  id: number,
  task: Task,
  call: string,
  target: CallTarget,
): SyscallEvent {
  // Where C stops to pay for its computing depends on other boards.
  const site = call === 'compute' ? undefined : task.site;
  const event: SyscallEvent = {
    id,
    time: trace.time,
    type: 'syscall',
    board,
    task: task.name,
    call,
    fd: fdOf(target),
    object: objectOf(target),
    place: site?.place,
    via: site?.via === call ? undefined : site?.via,
    result: undefined,
    errno: undefined,
  };
  trace.emitRoutine?.(event);
  return event;
}

/** What C would get. It never looks into a program's own values, whose getters would then run only under a trace. */
function resultOf(call: string, value: unknown): number {
  switch (call) {
    case 'recvfrom':
    case 'recvmsg':
    case 'mqReceive':
      return (value as { data: Buffer }).data.length;
    case 'accept':
      return (value as { fd: number }).fd;
    case 'select':
      return Object.values(value as Record<string, number[]>).flat().length;
    case 'poll':
      return (value as { revents: number }[]).filter(({ revents }) => revents !== 0).length;
    case 'epollWait':
      return (value as unknown[]).length;
    case 'join':
    case 'queue.receive':
      return 0;
    default:
      if (ArrayBuffer.isView(value)) return value.byteLength;
      return Number.isFinite(value) ? (value as number) : 0;
  }
}
