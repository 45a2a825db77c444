import { wholeNumber } from '../arguments.js';
import type { Op } from '../core/op.js';
import { AioCalls } from './aio-calls.js';
import { BoundedQueue, CountingSemaphore, countOf, Flags, TaskMutex, type EventGroup } from './locks.js';
import type { MessageQueue, Mutex, Semaphore } from './locks.js';

/** Rule Q1: the nano kernel's locks. Each takes a `name`, for reports of who waits for what. */
export class LockCalls extends AioCalls {
  semaphore(count: number = 0, name?: string): Op<Semaphore> {
    return this.call('semaphore', undefined, () => {
      const label = this.label('semaphore', name);
      return new CountingSemaphore(this.kernel.scheduler, label, wholeNumber('count', count));
    });
  }

  mutex(name?: string): Op<Mutex> {
    const { scheduler } = this.kernel;
    return this.call('mutex', undefined, () => new TaskMutex(scheduler, this.label('mutex', name)));
  }

  eventGroup(name?: string): Op<EventGroup> {
    const { scheduler } = this.kernel;
    return this.call('eventGroup', undefined, () => new Flags(scheduler, this.label('event group', name)));
  }

  /** Holds up to `size` messages, and takes 16 bytes of RAM for each until it is destroyed. */
  queue<Message = unknown>(size: number, name?: string): Op<MessageQueue<Message>> {
    return this.call('queue', undefined, () => {
      const { scheduler, memory } = this.kernel;
      return new BoundedQueue<Message>(scheduler, memory, this.label('queue', name), countOf('size', size));
    });
  }
}
