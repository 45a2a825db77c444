import { defined } from '../../../common/assert.js';
import type { Cause } from '../../../trace/events.js';
import { countOf, wholeNumber } from '../../arguments.js';
import { O_NONBLOCK, POLLIN, POLLOUT } from '../../constants.js';
import type { Op } from '../../core/op.js';
import { timedOut } from '../../core/timeout.js';
import { WaitQueue, type Deadline } from '../../core/wait-queue.js';
import { ErrnoError } from '../../errno.js';
import type { OpenFile } from '../../io/driver.js';
import type { SelectList } from '../../io/select/list.js';
import type { Kernel } from '../../kernel.js';

const MOST_MESSAGES = 65_536;

export interface QueueLimits {
  /** By default 10 messages, of 8,192 bytes. */
  maxMessages?: number | undefined;
  messageSize?: number | undefined;
}

export interface Message {
  data: Buffer;
  priority: number;
}

/** One `mq_notify`. It ends when a message comes to the empty queue while nobody waits for one, or when it is given up. */
export class Notification extends WaitQueue {
  hasFired: boolean | undefined = undefined;

  constructor(
    readonly file: OpenFile,
    readonly owner: unknown,
  ) {
    super();
  }
}

/** A POSIX message queue. It holds RAM for all the messages that it may have. */
export class Queue {
  /** Its name, and each open file. */
  holders = 1;
  notification: Notification | undefined = undefined;
  changedBy: Cause = undefined;
  readonly maxMessages: number;
  readonly messageSize: number;
  /** Highest priority first, and equals in order. */
  readonly messages: Message[] = [];
  private readonly blocked = new WaitQueue();
  private receivers = 0;

  constructor(
    private readonly kernel: Kernel,
    private readonly selects: SelectList<Queue>,
    { maxMessages = 10, messageSize = 8192 }: QueueLimits = {},
  ) {
    this.maxMessages = countOf('maxMessages', wholeNumber('maxMessages', maxMessages, MOST_MESSAGES));
    this.messageSize = countOf('messageSize', messageSize);
    kernel.memory.reserve('queues', maxMessages * messageSize);
  }

  get readiness(): number {
    const { length } = this.messages;
    return (length > 0 ? POLLIN : 0) | (length < this.maxMessages ? POLLOUT : 0);
  }

  *send(file: OpenFile, message: Message, deadline: Deadline): Op<void> {
    if (message.data.length > this.messageSize) throw new ErrnoError('EMSGSIZE');
    yield* this.waitFor(POLLOUT, file, deadline);
    const { messages } = this;
    messages.splice(messages.findLastIndex(({ priority }) => priority >= message.priority) + 1, 0, message);
    this.changed();
    if (messages.length === 1 && this.receivers === 0) this.endNotification(true);
  }

  *receive(file: OpenFile, room: number, deadline: Deadline): Op<Message> {
    if (room < this.messageSize) throw new ErrnoError('EMSGSIZE');
    this.receivers++;
    try {
      yield* this.waitFor(POLLIN, file, deadline);
    } finally {
      this.receivers--;
    }
    const message = defined(this.messages.shift());
    this.changed();
    return message;
  }

  endNotification(hasFired: boolean): void {
    const { notification } = this;
    if (!notification) return;
    this.notification = undefined;
    notification.hasFired = hasFired;
    notification.wakeAll();
  }

  close(file: OpenFile): void {
    if (this.notification?.file === file) this.endNotification(false);
    this.release();
  }

  /** Its memory goes with the last holder. */
  release(): void {
    if (--this.holders === 0) this.kernel.memory.release('queues', this.maxMessages * this.messageSize);
  }

  private *waitFor(event: number, file: OpenFile, deadline: Deadline): Op<void> {
    for (let inTime = true; !(this.readiness & event); inTime = yield* this.blocked.wait(deadline)) {
      if (file.flags & O_NONBLOCK) throw new ErrnoError('EAGAIN');
      if (!inTime) throw timedOut(file.name);
    }
  }

  private changed(): void {
    this.changedBy = this.kernel.trace.cause;
    this.selects.wake(this);
    this.blocked.wakeAll();
  }
}
