import { Fifo } from '../../common/queues.js';
import { checkSpelling, countOf, invalid, wholeNumber } from '../arguments.js';
import { KernelCondition } from '../core/condition.js';
import type { Memory } from '../core/memory.js';
import { KernelMutex } from '../core/mutex.js';
import type { Op } from '../core/op.js';
import type { Scheduler } from '../core/scheduler.js';
import { CountingSemaphore, KernelSemaphore, withPermit, type Semaphore } from '../core/semaphore.js';
import { systemCall } from '../core/system-call.js';
import { noteUnknownCalls } from '../core/task/misuse.js';
import { deadlineOf, timedOut, type TimeoutOption } from '../core/timeout.js';
import { WaitQueue } from '../core/wait-queue.js';
import { call, CallGroup } from './group.js';

const ALL_BITS = 0xffff_ffff;
const MESSAGE_SLOT_SIZE = 16;

/** Rule Q1: the nano kernel's locks. Each takes a `name`, for reports of who waits for what. */
export abstract class LockCalls extends CallGroup {
  semaphore(count: number = 0, name?: string): Op<Semaphore> {
    return call(this, 'semaphore', undefined, (kernel) => {
      const label = kernel.label('semaphore', name);
      return new CountingSemaphore(kernel.scheduler, label, wholeNumber('count', count));
    });
  }

  /** Its owner inherits its waiters' priority, unless `inherit` is false. */
  mutex(name?: string, options: { inherit?: boolean } = {}): Op<Mutex> {
    return call(this, 'mutex', undefined, (kernel) => {
      checkSpelling(options, ['inherit']);
      return new TaskMutex(kernel.scheduler, kernel.label('mutex', name), options.inherit ?? true);
    });
  }

  condition(name?: string): Op<Condition> {
    return call(this, 'condition', undefined, (kernel) => {
      return new TaskCondition(kernel.scheduler, kernel.label('condition', name));
    });
  }

  eventGroup(name?: string): Op<EventGroup> {
    return call(this, 'eventGroup', undefined, (kernel) => {
      return new Flags(kernel.scheduler, kernel.label('event group', name));
    });
  }

  /** Holds up to `size` messages, and takes 16 bytes of RAM for each until it is destroyed. */
  queue<Message = unknown>(size: number, name?: string): Op<MessageQueue<Message>> {
    return call(this, 'queue', undefined, (kernel) => {
      const label = kernel.label('queue', name);
      return new BoundedQueue<Message>(kernel.scheduler, kernel.memory, label, countOf('size', size));
    });
  }
}

// The nano kernel's objects as programs hold them. Waiters are served by priority, and equals in order.

/** Locking twice is EDEADLK. It passes on when its owner ends or is killed. */
export interface Mutex {
  lock(options?: TimeoutOption): Op<void>;
  /** EPERM unless the task holds it. */
  unlock(): Op<void>;
}

/** Lets tasks wait until what a mutex guards has changed. A signal with no waiter is lost. */
export interface Condition {
  /** Unlocks `mutex` and waits, in one step. It holds the mutex again when it returns or throws. */
  wait(mutex: Mutex, options?: TimeoutOption): Op<void>;
  /** Wakes the first waiter. */
  signal(): Op<void>;
  broadcast(): Op<void>;
}

/** 32 flags that tasks can wait on. */
export interface EventGroup {
  readonly bits: number;
  set(bits: number): Op<void>;
  clear(bits: number): Op<void>;
  /** Blocks until any of `bits` is set, or `all` are, and gives those that are. `clear` resets them on the way out. */
  wait(bits: number, options?: BitsOptions): Op<number>;
}

interface BitsOptions extends TimeoutOption {
  all?: boolean | undefined;
  clear?: boolean | undefined;
}

/** Messages are passed by reference, oldest first. */
export interface MessageQueue<Message = unknown> {
  readonly length: number;
  /** Blocks while the queue is full. */
  send(message: Message, options?: TimeoutOption): Op<void>;
  receive(options?: TimeoutOption): Op<Message>;
  /** Frees its memory. Tasks that wait on it, or use it later, get EIDRM. */
  destroy(): Op<void>;
}

class TaskMutex implements Mutex {
  readonly mutex: KernelMutex;

  constructor(
    readonly scheduler: Scheduler,
    name: string,
    inherits: boolean,
  ) {
    this.mutex = new KernelMutex(scheduler, name, inherits);
  }

  lock(options?: TimeoutOption): Op<void> {
    const { scheduler, mutex } = this;
    return systemCall(scheduler, 'lock', mutex.name, () => mutex.lock(deadlineOf(scheduler.clock, options)));
  }

  unlock(): Op<void> {
    return systemCall(this.scheduler, 'unlock', this.mutex.name, () => this.mutex.unlock());
  }
}

class TaskCondition implements Condition {
  private readonly condition: KernelCondition;

  constructor(
    private readonly scheduler: Scheduler,
    name: string,
  ) {
    this.condition = new KernelCondition(name);
  }

  wait(mutex: Mutex, options?: TimeoutOption): Op<void> {
    const { scheduler, condition } = this;
    return systemCall(scheduler, 'condition.wait', condition.name, (_, task) => {
      if (!(mutex instanceof TaskMutex) || mutex.scheduler !== scheduler)
        throw invalid('the mutex', "one of this board's", mutex);
      return condition.waitWithout(task, mutex.mutex, deadlineOf(scheduler.clock, options));
    });
  }

  signal(): Op<void> {
    return systemCall(this.scheduler, 'condition.signal', this.condition.name, () => this.condition.signal());
  }

  broadcast(): Op<void> {
    return systemCall(this.scheduler, 'condition.broadcast', this.condition.name, () =>
      this.condition.wakeAll(),
    );
  }
}

class BitsWaiter extends WaitQueue {
  found = 0;

  constructor(
    private readonly group: string,
    private readonly wanted: number,
    private readonly options: BitsOptions | undefined,
  ) {
    super();
  }

  override describe(): string {
    return `bits 0x${this.wanted.toString(16)} of ${this.group}`;
  }

  /** Wakes the task if `bits` satisfy it. Gives those that it wants cleared. */
  judge(bits: number): number {
    const set = (bits & this.wanted) >>> 0;
    if (this.found !== 0 || (this.options?.all && set !== this.wanted)) return 0;
    this.found = set;
    if (set !== 0) this.wakeAll();
    return this.options?.clear ? set : 0;
  }
}

class Flags implements EventGroup {
  bits = 0;
  /** All are judged when bits are set, so that each sees them even if they are cleared before it runs. */
  private readonly waiters = new Set<BitsWaiter>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly name: string,
  ) {}

  set(bits: number): Op<void> {
    return systemCall(this.scheduler, 'eventGroup.set', this.name, () => {
      this.bits = (this.bits | wholeNumber('bits', bits, ALL_BITS)) >>> 0;
      let consumed = 0;
      for (const waiter of this.waiters) consumed |= waiter.judge(this.bits);
      this.reset(consumed);
    });
  }

  clear(bits: number): Op<void> {
    return systemCall(this.scheduler, 'eventGroup.clear', this.name, () =>
      this.reset(wholeNumber('bits', bits, ALL_BITS)),
    );
  }

  wait(bits: number, options?: BitsOptions): Op<number> {
    return systemCall(this.scheduler, 'eventGroup.wait', this.name, () => this.waitFor(bits, options));
  }

  private *waitFor(bits: number, options: BitsOptions | undefined): Op<number> {
    if (wholeNumber('bits', bits, ALL_BITS) === 0) throw invalid('bits', 'at least one bit', bits);
    const deadline = deadlineOf(this.scheduler.clock, options);
    checkSpelling(options, ['all', 'clear', 'timeout', 'until']);
    const waiter = new BitsWaiter(this.name, bits, options);
    this.reset(waiter.judge(this.bits));
    this.waiters.add(waiter);
    try {
      while (!waiter.found) if (!(yield* waiter.wait(deadline)) && !waiter.found) throw timedOut(this.name);
      return waiter.found;
    } finally {
      this.waiters.delete(waiter);
    }
  }

  private reset(bits: number): void {
    this.bits = (this.bits & ~bits) >>> 0;
  }
}

class BoundedQueue<Message> implements MessageQueue<Message> {
  private readonly messages = new Fifo<Message>();
  private readonly room: KernelSemaphore;
  private readonly mail: KernelSemaphore;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly memory: Memory,
    private readonly name: string,
    private readonly capacity: number,
  ) {
    memory.reserve('queues', capacity * MESSAGE_SLOT_SIZE);
    this.room = new KernelSemaphore(`room in ${name}`, capacity);
    this.mail = new KernelSemaphore(`a message in ${name}`, 0);
  }

  get length(): number {
    return this.messages.length;
  }

  send(message: Message, options?: TimeoutOption): Op<void> {
    return withPermit(this.scheduler, 'queue.send', this.name, this.room, options, () => {
      this.messages.push(message);
      this.mail.give();
    });
  }

  receive(options?: TimeoutOption): Op<Message> {
    return withPermit(this.scheduler, 'queue.receive', this.name, this.mail, options, () => {
      this.room.give();
      return this.messages.shift() as Message;
    });
  }

  destroy(): Op<void> {
    return systemCall(this.scheduler, 'queue.destroy', this.name, () => {
      this.room.destroy();
      this.mail.destroy();
      this.memory.release('queues', this.capacity * MESSAGE_SLOT_SIZE);
    });
  }
}

for (const type of [CountingSemaphore, TaskMutex, TaskCondition, Flags, BoundedQueue]) noteUnknownCalls(type);
