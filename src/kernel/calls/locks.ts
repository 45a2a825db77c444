import { wholeNumber } from '../arguments.js';
import { KernelMutex } from '../core/mutex.js';
import type { Op } from '../core/op.js';
import type { Scheduler } from '../core/scheduler.js';
import { systemCall } from '../core/system-call.js';
import { deadlineAfter, timedOut, type TimeoutOption } from '../core/timeout.js';
import { WaitQueue } from '../core/wait-queue.js';
import { Fifo } from '../fifo.js';

// The nano kernel's objects as programs hold them. Waiters are served by priority, and equals in order.

export interface Semaphore {
  readonly count: number;
  take(options?: TimeoutOption): Op<void>;
  give(): Op<void>;
}

/** Its owner inherits its waiters' priority. Locking twice is EDEADLK. It passes on when its owner ends or is killed. */
export interface Mutex {
  lock(options?: TimeoutOption): Op<void>;
  /** EPERM unless the task holds it. */
  unlock(): Op<void>;
}

/** 32 flags that tasks can wait on. */
export interface EventGroup {
  readonly bits: number;
  set(bits: number): Op<void>;
  clear(bits: number): Op<void>;
  /** Blocks until any of `bits` is set, or `all` are, and gives those that are. `clear` resets them on the way out. */
  wait(bits: number, options?: TimeoutOption & { all?: boolean; clear?: boolean }): Op<number>;
}

/** Messages are passed by reference, oldest first. */
export interface MessageQueue<Message = unknown> {
  readonly length: number;
  /** Blocks while the queue is full. */
  send(message: Message, options?: TimeoutOption): Op<void>;
  receive(options?: TimeoutOption): Op<Message>;
}

const ALL_BITS = 0xffff_ffff;

/** A named wait queue, for conditions of the form "block until this holds, then act". */
class Condition extends WaitQueue {
  constructor(
    readonly scheduler: Scheduler,
    private readonly name: string,
  ) {
    super();
  }

  override describe(): string {
    return this.name;
  }

  *until<T>(holds: () => boolean, act: () => T, options: TimeoutOption | undefined): Op<T> {
    const deadline = deadlineAfter(this.scheduler.clock, options?.timeout);
    while (!holds()) if (!(yield* this.wait(deadline)) && !holds()) throw timedOut(this.name);
    return act();
  }

  call<T>(name: string, holds: () => boolean, act: () => T, options: TimeoutOption | undefined): Op<T> {
    return systemCall(this.scheduler, name, undefined, () => this.until(holds, act, options));
  }
}

export class CountingSemaphore implements Semaphore {
  private readonly available: Condition;

  constructor(
    scheduler: Scheduler,
    name: string,
    public count: number,
  ) {
    this.available = new Condition(scheduler, name);
  }

  take(options?: TimeoutOption): Op<void> {
    return this.available.call('take', this.isAvailable, this.decrement, options);
  }

  give(): Op<void> {
    return systemCall(this.available.scheduler, 'give', undefined, this.increment);
  }

  private readonly isAvailable = (): boolean => this.count > 0;

  private readonly decrement = (): void => {
    this.count--;
  };

  private readonly increment = (): void => {
    this.count++;
    this.available.wakeAll();
  };
}

export class TaskMutex implements Mutex {
  private readonly mutex: KernelMutex;

  constructor(
    private readonly scheduler: Scheduler,
    name: string,
  ) {
    this.mutex = new KernelMutex(scheduler, name);
  }

  lock(options?: TimeoutOption): Op<void> {
    const { scheduler, mutex } = this;
    return systemCall(scheduler, 'lock', undefined, () =>
      mutex.lock(deadlineAfter(scheduler.clock, options?.timeout)),
    );
  }

  unlock(): Op<void> {
    return systemCall(this.scheduler, 'unlock', undefined, () => this.mutex.unlock());
  }
}

export class Flags implements EventGroup {
  bits = 0;
  private readonly changed: Condition;
  /** Each waiter is judged when bits are set, so that it sees them even if they are cleared before it runs. */
  private readonly waiters = new Set<() => void>();

  constructor(scheduler: Scheduler, name: string) {
    this.changed = new Condition(scheduler, name);
  }

  set(bits: number): Op<void> {
    return systemCall(this.changed.scheduler, 'setBits', undefined, () => {
      this.bits = (this.bits | wholeNumber('bits', bits, ALL_BITS)) >>> 0;
      this.toClear = 0;
      for (const judge of this.waiters) judge();
      this.reset(this.toClear);
      this.changed.wakeAll();
    });
  }

  clear(bits: number): Op<void> {
    return systemCall(this.changed.scheduler, 'clearBits', undefined, () =>
      this.reset(wholeNumber('bits', bits, ALL_BITS)),
    );
  }

  wait(bits: number, options?: TimeoutOption & { all?: boolean; clear?: boolean }): Op<number> {
    return systemCall(this.changed.scheduler, 'waitBits', undefined, () =>
      this.waitFor(wholeNumber('bits', bits, ALL_BITS), options ?? {}),
    );
  }

  private toClear = 0;

  private *waitFor(bits: number, options: TimeoutOption & { all?: boolean; clear?: boolean }): Op<number> {
    let found: number | undefined;
    const judge = (): void => {
      const set = (this.bits & bits) >>> 0;
      if (found !== undefined || (options.all ? set !== bits : set === 0)) return;
      found = set;
      if (options.clear) this.toClear |= set;
    };
    this.toClear = 0;
    judge();
    this.reset(this.toClear);
    this.waiters.add(judge);
    try {
      return yield* this.changed.until(
        () => found !== undefined,
        () => found ?? 0,
        options,
      );
    } finally {
      this.waiters.delete(judge);
    }
  }

  private reset(bits: number): void {
    this.bits = (this.bits & ~bits) >>> 0;
  }
}

export class BoundedQueue<Message> implements MessageQueue<Message> {
  private readonly messages = new Fifo<Message>();
  private readonly room: Condition;
  private readonly mail: Condition;

  constructor(
    scheduler: Scheduler,
    name: string,
    private readonly capacity: number,
  ) {
    this.room = new Condition(scheduler, `room in ${name}`);
    this.mail = new Condition(scheduler, `a message in ${name}`);
  }

  get length(): number {
    return this.messages.length;
  }

  send(message: Message, options?: TimeoutOption): Op<void> {
    const put = (): void => {
      this.messages.push(message);
      this.mail.wakeAll();
    };
    return this.room.call('sendMessage', () => this.length < this.capacity, put, options);
  }

  receive(options?: TimeoutOption): Op<Message> {
    const get = (): Message => {
      this.room.wakeAll();
      return this.messages.shift() as Message;
    };
    return this.mail.call('receiveMessage', () => this.length > 0, get, options);
  }
}
