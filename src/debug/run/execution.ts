import type { Caller, Process } from '../../c/runtime/process.js';
import { executing } from '../../c/runtime/thread.js';
import { defined } from '../../common/assert.js';
import { entryOf } from '../../common/maps.js';
import type { Micros } from '../../common/time.js';
import type { Task } from '../../kernel/api.js';
import type { Session } from '../../testbed/session/session.js';
import type { Simulation } from '../../testbed/simulation.js';
import type { Point } from '../program/points.js';
import type { DebugProgram } from '../program/program.js';
import { CallStack, LineStarts } from './stack.js';

/**
 * What may be stopped at: a thread's point; its return from the kernel, or its going to wait there; a program's crash;
 * the end of an event of the queue; and the end of the run.
 */
export type Moment = 'statement' | 'call' | 'back' | 'leave' | 'kernel' | 'crash' | 'event' | 'end';

/** One pass through the run, from its start. It counts the moments, and a count is the same position in every pass. */
export class Execution {
  readonly simulation: Simulation;
  position = 0;
  /** How many of those were events of the queue. */
  events = 0;
  moment: Moment = 'event';
  /** Of the thread whose moment it is, and of the one whose moment came before. */
  stack: CallStack | undefined = undefined;
  previous: CallStack | undefined = undefined;
  /** The moment is a statement, and on another line than its frame's last. */
  beginsLine = false;
  /** Of any thread. */
  readonly lineStarts = new LineStarts();
  /** Before this position a point is only counted, unless it has a breakpoint. That is several times as fast. */
  quietUntil = Infinity;
  /** For each program that has crashed, in order: why. */
  readonly crashes = new Map<Process, Error>();
  private readonly stacks = new WeakMap<Task, CallStack>();
  private latest: CallStack | undefined = undefined;

  /** @param onMoment The run stands still until it returns. */
  constructor(
    readonly session: Session,
    private readonly onMoment: () => void,
  ) {
    this.simulation = session.simulation;
  }

  /** C computes first and is charged afterwards, so a thread may be a little ahead of the other boards. */
  get time(): Micros {
    const { stack, simulation } = this;
    return simulation.clock.now + (stack && !stack.isGone ? stack.thread.fuel.lead : 0);
  }

  stackOf(task: Task): CallStack | undefined {
    const stack = this.stacks.get(task);
    return stack?.isGone ? undefined : stack;
  }

  reach(program: DebugProgram, point: Point): void {
    const stack = this.running(program);
    const { kind, place } = point;
    if (kind === 'enter') return stack.enter(point, this.position);
    const frame = stack.moveTo(point, this.position);
    if (kind === 'move' || kind === 'keep') return;
    const beginsLine =
      kind === 'statement' && (place.line !== frame.line?.line || place.file !== frame.line.file);
    frame.lastSeen = this.position + 1;
    if (beginsLine) {
      frame.line = place;
      frame.lineStarts.add(frame.lastSeen);
      stack.lineStarts.add(frame.lastSeen);
      this.lineStarts.add(frame.lastSeen);
    }
    if (this.position + 1 >= this.quietUntil || point.hasBreakpoint) this.advance(kind, stack, beginsLine);
    else this.position++;
    if (kind === 'leave') stack.leave();
  }

  keep(program: DebugProgram, point: Point, value: number | bigint): void {
    this.running(program).top?.call.keep(point, value);
  }

  /** A call that may wait has returned, or has begun to unwind. */
  leaveKernel(program: DebugProgram, name: string): void {
    const stack = this.running(program);
    if (name === 'mark') stack.passMark(stack.thread.process.exports.__stack_pointer.value);
    stack.noteWake();
    this.advance('kernel', stack);
  }

  jump(program: DebugProgram): void {
    this.running(program).isJumping = true;
  }

  /** A finding may come some way before the crash that it leads to, and only the first is a moment. */
  crash(program: DebugProgram, process: Process, error: Error): void {
    const isFirst = !this.crashes.has(process);
    this.crashes.set(process, error);
    if (isFirst) this.advance('crash', process.current && this.stackFor(process.current, program));
  }

  advance(moment: Moment, stack?: CallStack, beginsLine = false): void {
    this.position++;
    if (moment === 'event') this.events++;
    this.moment = moment;
    this.previous = this.stack;
    this.stack = stack;
    this.beginsLine = beginsLine;
    this.onMoment();
  }

  private running(program: DebugProgram): CallStack {
    const { latest } = this;
    if (latest && latest.thread === executing.thread) return latest;
    return (this.latest = this.stackFor(executing.thread as Caller, program));
  }

  /** A task in TypeScript may run one C program after another. */
  private stackFor(thread: Caller, program: DebugProgram): CallStack {
    const task = defined(thread.task);
    if (this.stacks.get(task)?.thread !== thread) this.stacks.delete(task);
    return entryOf(this.stacks, task, () => new CallStack(thread, program));
  }
}
