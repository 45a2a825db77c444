import { checkSpelling, copyOf, invalid, wholeNumber, type Data } from '../arguments.js';
import { F_RDLCK, F_UNLCK, F_WRLCK, LOCK_EX, LOCK_NB, LOCK_SH, LOCK_UN } from '../constants.js';
import { O_ACCMODE, O_NONBLOCK, O_RDWR } from '../constants.js';
import type { Op } from '../core/op.js';
import { CountingSemaphore, type Semaphore } from '../core/semaphore.js';
import { deadlineOf, type TimeoutOption } from '../core/timeout.js';
import type { HeldRange, LockRange } from '../drivers/ipc/file-locks.js';
import { IpcDriver } from '../drivers/ipc/ipc.js';
import { Notification, Queue, type Message, type QueueLimits } from '../drivers/ipc/queue.js';
import { ErrnoError } from '../errno.js';
import type { Descriptor } from '../io/file-table.js';
import { call, CallGroup } from './group.js';

const NAME_MAX = 255;
const HIGHEST_PRIORITY = 32_767;
const FLOCK_TYPES: Readonly<Record<number, number>> = {
  [LOCK_SH]: F_RDLCK,
  [LOCK_EX]: F_WRLCK,
  [LOCK_UN]: F_UNLCK,
};

/** What a board's programs share by name, be they C or TypeScript: message queues, semaphores and locks on files. */
export abstract class IpcCalls extends CallGroup {
  /** Gives a descriptor for a queue such as `/jobs`. `limits` count if `O_CREAT` makes the queue. */
  mqOpen(name: string, flags: number = O_RDWR, limits: QueueLimits = {}): Op<number> {
    return call(this, 'mqOpen', name, (kernel) => {
      const [driver, path] = [IpcDriver.of(kernel), queueName(name)];
      checkSpelling(limits, ['maxMessages', 'messageSize']);
      kernel.io.files.requireFree(1);
      const queue = driver.open(driver.device, path, wholeNumber('flags', flags), limits);
      return kernel.io.adopt(driver.device, queue, flags & (O_ACCMODE | O_NONBLOCK), `mqueue ${path}`);
    });
  }

  mqUnlink(name: string): Op<void> {
    return call(this, 'mqUnlink', name, (kernel) => {
      const driver = IpcDriver.of(kernel);
      driver.delete(driver.device, queueName(name));
    });
  }

  /** Blocks while the queue is full. A message of a higher `priority`, from 0 to 32,767, is received sooner. */
  mqSend(fd: number, data: Data, options?: TimeoutOption & { priority?: number | undefined }): Op<void> {
    return call(this, 'mqSend', fd, ({ io, clock }) => {
      const [descriptor, deadline] = [io.writable(fd), deadlineOf(clock, options)];
      checkSpelling(options, ['priority', 'timeout', 'until']);
      const priority = wholeNumber('priority', options?.priority ?? 0, HIGHEST_PRIORITY);
      const sending = queueOf(descriptor).send(descriptor.file, { data: copyOf(data), priority }, deadline);
      return io.untilAborted(descriptor, sending);
    });
  }

  /** Blocks while the queue is empty. */
  mqReceive(fd: number, options?: ReceiveOptions): Op<Message> {
    return call(this, 'mqReceive', fd, ({ io, clock }) => {
      const [descriptor, deadline] = [io.readable(fd), deadlineOf(clock, options)];
      const receiving = queueOf(descriptor).receive(descriptor.file, options?.room ?? Infinity, deadline);
      return io.untilAborted(descriptor, receiving);
    });
  }

  mqGetattr(fd: number): Op<{ maxMessages: number; messageSize: number; messages: number }> {
    return call(this, 'mqGetattr', fd, ({ io }) => {
      const { maxMessages, messageSize, messages } = queueOf(io.files.get(fd));
      return { maxMessages, messageSize, messages: messages.length };
    });
  }

  /** @internal For C's `mq_notify`; a task selects instead. Gives the wait for a message, which tells whether one came. */
  mqNotify(fd: number, isOn: boolean): Op<(() => Op<boolean>) | undefined> {
    return call(this, 'mqNotify', fd, ({ io }, { group }) => {
      const descriptor = io.files.get(fd);
      const queue = queueOf(descriptor);
      if (!isOn) return void (queue.notification?.owner === group && queue.endNotification(false));
      if (queue.notification) throw new ErrnoError('EBUSY');
      const notification = (queue.notification = new Notification(descriptor.file, group));
      return () => call(this, 'mqNotify', fd, () => outcomeOf(notification));
    });
  }

  /** Gives the semaphore with a name such as `/ready`. `count` is its first, if `O_CREAT` makes it. */
  semOpen(name: string, flags: number = 0, count: number = 0): Op<Semaphore> {
    return call(this, 'semOpen', name, (kernel) => {
      const path = semaphoreName(name);
      const make = (): Semaphore =>
        new CountingSemaphore(kernel.scheduler, `semaphore ${path}`, wholeNumber('count', count));
      return IpcDriver.of(kernel).semaphores.open(path, wholeNumber('flags', flags), make);
    });
  }

  semUnlink(name: string): Op<void> {
    return call(this, 'semUnlink', name, (kernel) => {
      if (!/^\/*[^/]+$/.test(name)) throw new ErrnoError('ENOENT', name);
      IpcDriver.of(kernel).semaphores.unlink(semaphoreName(name));
    });
  }

  /** Locks a whole file: `LOCK_SH`, `LOCK_EX` or `LOCK_UN`. With `LOCK_NB` it gives EAGAIN in place of waiting. */
  flock(fd: number, operation: number): Op<void> {
    return call(this, 'flock', fd, (kernel) => {
      const type = FLOCK_TYPES[operation & ~LOCK_NB];
      if (type === undefined) throw invalid('the operation', 'LOCK_SH, LOCK_EX or LOCK_UN', operation);
      return IpcDriver.of(kernel).locks.set(fd, { type, isFlock: true }, !(operation & LOCK_NB));
    });
  }

  /** Locks or unlocks a range, as `fcntl` does with `F_SETLKW`. With `wait: false` it gives EAGAIN in place of waiting. */
  setLock(fd: number, range: LockRange & { wait?: boolean | undefined }): Op<void> {
    return call(this, 'setLock', fd, (kernel) =>
      IpcDriver.of(kernel).locks.set(fd, checked(range), range.wait ?? true),
    );
  }

  /** As `fcntl` with `F_GETLK`: gives a lock that is in the way of this one, if there is any. */
  getLock(fd: number, range: LockRange): Op<HeldRange | undefined> {
    return call(this, 'getLock', fd, (kernel) => IpcDriver.of(kernel).locks.test(fd, checked(range)));
  }
}

interface ReceiveOptions extends TimeoutOption {
  /** @internal The size of C's buffer. */
  room?: number;
}

function queueOf({ file: { handle, revoked } }: Descriptor): Queue {
  if (!(handle instanceof Queue) || revoked) throw new ErrnoError('EBADF', 'not a message queue');
  return handle;
}

function* outcomeOf(notification: Notification): Op<boolean> {
  while (notification.hasFired === undefined) yield* notification.wait();
  return notification.hasFired;
}

function checked(range: LockRange): LockRange {
  if (typeof range !== 'object' || range === null) throw invalid('the lock', '{ type, start, end }', range);
  checkSpelling(range, ['type', 'start', 'end', 'wait']);
  const { type, start = 0, end = Infinity } = range;
  wholeNumber('type', type, F_UNLCK);
  if (!(start >= 0 && end >= start)) throw invalid('the range', 'from 0 up', { start, end });
  return range;
}

// Linux's rules for each kind of name, with its errors.

function queueName(name: string): string {
  if (typeof name !== 'string' || !name.startsWith('/')) throw invalid('the name', 'like /jobs', name);
  if (name === '/') throw new ErrnoError('ENOENT', name);
  if (name.includes('/', 1)) throw new ErrnoError('EACCES', name);
  if (name.length - 1 > NAME_MAX) throw new ErrnoError('ENAMETOOLONG');
  return name;
}

function semaphoreName(name: string): string {
  const [, word] = (typeof name === 'string' && /^\/*([^/]+)$/.exec(name)) || [];
  if (word === undefined) throw invalid('the name', 'like /ready', name);
  if (`sem.${word}`.length > NAME_MAX) throw new ErrnoError('ENAMETOOLONG');
  return `/${word}`;
}
