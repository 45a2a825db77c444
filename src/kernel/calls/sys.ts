/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- the table gives the class each member of the interface */

import { FIRMWARE } from '../../common/shared-class.js';
import { checkSpelling, invalid, wholeNumber } from '../arguments.js';
import type { Op } from '../core/op.js';
import { noteUnknownCalls } from '../core/task/misuse.js';
import { DEFAULT_PRIORITY, LOWEST_PRIORITY, type Task, type TaskHandle } from '../core/task/task.js';
import type { Kernel } from '../kernel.js';
import { AioCalls } from './aio.js';
import { BoardCalls } from './board.js';
import { DriverCalls } from './drivers.js';
import { EventCalls } from './events.js';
import { FileCalls } from './files.js';
import { Firmware } from './firmware.js';
import { call, CallGroup, KERNEL } from './group.js';
import { IpcCalls } from './ipc.js';
import { LockCalls } from './locks.js';
import { MemoryCalls } from './memory.js';
import { PipeCalls } from './pipes.js';
import { SocketCalls } from './sockets.js';
import { StorageCalls } from './storage.js';
import { setPolicy, TaskCalls, type Policy } from './tasks.js';
import { TerminalCalls } from './terminals.js';

/** What a task runs: any function that returns a generator. */
export type Program<Args = never, Result = unknown> = (sys: Sys, args: Args) => Op<Result>;

export interface SpawnOptions<Args = unknown> extends Policy {
  /** By default the function's name. */
  name?: string | undefined;
  /** From 0, the highest, to 255. By default 100. */
  priority?: number | undefined;
  /** The program's second parameter. By default `{}`. */
  args?: Args;
  /** @internal For C's threads, whose stacks are their program's memory. */
  hasOwnStack?: boolean;
}

export const SPAWN_OPTIONS: readonly string[] = ['name', 'priority', 'timeSliced', 'args'];

export interface Sys
  extends
    TaskCalls,
    BoardCalls,
    LockCalls,
    MemoryCalls,
    FileCalls,
    SocketCalls,
    TerminalCalls,
    StorageCalls,
    PipeCalls,
    EventCalls,
    IpcCalls,
    AioCalls,
    DriverCalls {}

/** Every call that a task can make. Write `yield*` before each, except `now()`, `date()`, `random()` and `board`. */
export class Sys extends CallGroup {
  /** @internal */
  constructor(kernel: Kernel) {
    super();
    Object.defineProperty(this, KERNEL, { value: kernel, configurable: true });
  }

  /** @internal */
  get [FIRMWARE](): Firmware {
    return new Firmware(this[KERNEL]);
  }

  /** Starts a task, which outlives this one. If its priority is higher, it runs before this call returns. */
  spawn<Result, Args = unknown>(
    program: Program<Args, Result>,
    options?: SpawnOptions<Args>,
  ): Op<TaskHandle<Result>> {
    return call(this, 'spawn', undefined, () => startTask(this, program, options) as TaskHandle<Result>);
  }
}

/**
 * The table of calls, and the group that serves each. It does not compile with a call left out.
 * `spawn` has no group, since it hands the whole table to the new task.
 */
const CALLS: Record<keyof Sys & string, PropertyDescriptor> = {
  ...servedBy(Sys, 'spawn'),
  ...servedBy(TaskCalls, 'join', 'kill', 'interrupt', 'suspend', 'resume', 'setPriority', 'self'),
  ...servedBy(TaskCalls, 'sleep', 'compute'),
  ...servedBy(BoardCalls, 'board', 'now', 'date', 'setDate', 'random'),
  ...servedBy(BoardCalls, 'reboot', 'inspect', 'sysconf', 'warn'),
  ...servedBy(LockCalls, 'semaphore', 'mutex', 'condition', 'eventGroup', 'queue'),
  ...servedBy(MemoryCalls, 'alloc', 'free', 'pool', 'region'),
  ...servedBy(FileCalls, 'open', 'creat', 'close', 'read', 'write', 'pread', 'pwrite', 'print'),
  ...servedBy(FileCalls, 'select', 'poll', 'ioctl', 'fcntl', 'dup', 'dup2', 'lseek', 'ftruncate', 'fsync'),
  ...servedBy(FileCalls, 'stat', 'fstat', 'statx', 'setAttributes'),
  ...servedBy(FileCalls, 'remove', 'rename', 'mkdir', 'rmdir', 'readdir'),
  ...servedBy(SocketCalls, 'socket', 'bind', 'listen', 'accept', 'connect', 'shutdown', 'resolve'),
  ...servedBy(SocketCalls, 'socketpair', 'send', 'sendto', 'recv', 'recvfrom', 'sendmsg', 'recvmsg'),
  ...servedBy(SocketCalls, 'getsockname', 'getpeername', 'getsockopt', 'setsockopt'),
  ...servedBy(TerminalCalls, 'openpty', 'tcgetattr', 'tcsetattr', 'tcdrain', 'tcflush'),
  ...servedBy(TerminalCalls, 'tcflow', 'tcsendbreak'),
  ...servedBy(StorageCalls, 'partition', 'mkfs', 'mount', 'unmount', 'statfs'),
  ...servedBy(PipeCalls, 'pipe', 'mkfifo'),
  ...servedBy(EventCalls, 'epollCreate', 'epollCtl', 'epollWait', 'eventfd'),
  ...servedBy(EventCalls, 'timerfdCreate', 'timerfdSettime', 'timerfdGettime'),
  ...servedBy(IpcCalls, 'mqOpen', 'mqUnlink', 'mqSend', 'mqReceive', 'mqGetattr', 'mqNotify'),
  ...servedBy(IpcCalls, 'semOpen', 'semUnlink', 'flock', 'setLock', 'getLock'),
  ...servedBy(AioCalls, 'aioRead', 'aioWrite', 'aioFsync', 'lioListio', 'aioSuspend', 'aioCancel'),
  ...servedBy(AioCalls, 'aioError', 'aioReturn', 'aioOpen', 'aioCompleted'),
  ...servedBy(DriverCalls, 'installDriver', 'removeDriver', 'addDevice', 'removeDevice'),
  ...servedBy(DriverCalls, 'connectInterrupt', 'raiseInterrupt'),
};

// On one prototype, a call costs what any method does, and a board needs just one object.
Object.defineProperties(Sys.prototype, CALLS);
noteUnknownCalls(Sys);

function servedBy<Group extends CallGroup, Name extends keyof Group>(
  { prototype }: { prototype: Group },
  ...names: Name[]
): Record<Name, PropertyDescriptor> {
  const entries = names.map((name) => [name, Object.getOwnPropertyDescriptor(prototype, name)]);
  return Object.fromEntries(entries) as Record<Name, PropertyDescriptor>;
}

/** `spawn` with no calling task, which is how the board and the testbed start theirs. */
export function startTask<Args>(sys: Sys, program: Program<Args>, options: SpawnOptions<Args> = {}): Task {
  if (typeof program !== 'function') throw invalid('the program', 'a generator function', program);
  if (typeof options !== 'object' || options === null)
    throw invalid('the options', '{ name, priority, args }', options);
  checkSpelling(options, SPAWN_OPTIONS);
  const { name, priority, args } = options;
  const task = sys[KERNEL].tasks.spawn(
    String(name ?? (program.name || 'task')),
    wholeNumber('priority', priority ?? DEFAULT_PRIORITY, LOWEST_PRIORITY),
    () => program(sys, args === undefined ? ({} as Args) : args),
    options.hasOwnStack ? 0 : undefined,
  );
  setPolicy(task, options);
  return task;
}
