import type { BaseEvent, Cause } from './base.js';

/** A task enters a call. It has no cause: chains begin here. */
export interface SyscallEvent extends BaseEvent<'syscall'> {
  call: string;
  fd: number | undefined;
}

export interface SelectWaitEvent extends BaseEvent<'select.wait'> {
  read: number[];
  write: number[];
  except: number[];
  /** Milliseconds, or null for no limit. */
  timeout: number | null;
}

export interface ReadyDescriptor {
  fd: number;
  for: 'read' | 'write' | 'except';
  /** `serial`, `flash`, `socket`, `pipe`, `pty`, or the kind that a user's driver gives. */
  kind: string;
}

/** A select returns, whether or not it had to sleep. */
export interface SelectWakeEvent extends BaseEvent<'select.wake'> {
  reason: 'ready' | 'timeout' | 'closed';
  waited: number;
  ready: ReadyDescriptor[];
  /** When several are ready: the cause of each, in the order of `ready`. */
  causes?: NonNullable<Cause>[] | undefined;
}

/** A descriptor comes to stand for a file, or its socket gains an address. */
export interface DescriptorEvent extends BaseEvent<'descriptor'> {
  fd: number;
  kind: string;
  /** A path, or for a socket `udp 10.0.0.1:7` or `tcp 10.0.0.1:7 10.0.0.2:32768`. */
  name: string;
}

export interface IrqEvent extends BaseEvent<'irq'> {
  line: number;
  device: string;
}

/** A task's timeout or sleep runs out. */
export type TimerEvent = BaseEvent<'timer'>;

export interface TaskSpawnEvent extends BaseEvent<'task.spawn'> {
  priority: number;
}

/** A task gets the CPU. The cause is what woke it. */
export type TaskRunEvent = BaseEvent<'task.run'>;

/** A task that is still alive leaves the CPU. */
export interface TaskStopEvent extends BaseEvent<'task.stop'> {
  reason: 'blocked' | 'preempted' | 'suspended';
}

export interface TaskExitEvent extends BaseEvent<'task.exit'> {
  outcome: 'returned' | 'threw' | 'killed';
  error?: string | undefined;
}

/** `task` has closed a cycle of tasks that wait for each other's locks. */
export interface TaskDeadlockEvent extends BaseEvent<'task.deadlock'> {
  report: string;
}

/** Text goes to the console. A line may come in pieces. */
export interface ConsoleEvent extends BaseEvent<'console'> {
  text: string;
}

export interface PowerEvent extends BaseEvent<'power'> {
  state: 'on' | 'off';
}

/** A scenario step or a test raises an interrupt line. */
export interface StimulusEvent extends BaseEvent<'stimulus'> {
  line: number;
}

export type KernelEvent =
  | SyscallEvent
  | SelectWaitEvent
  | SelectWakeEvent
  | DescriptorEvent
  | IrqEvent
  | TimerEvent
  | TaskSpawnEvent
  | TaskRunEvent
  | TaskStopEvent
  | TaskExitEvent
  | TaskDeadlockEvent
  | ConsoleEvent
  | PowerEvent
  | StimulusEvent;
