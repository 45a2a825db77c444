import { ErrnoError, O_ACCMODE, O_RDONLY, O_WRONLY, POLLIN, POLLOUT } from '../../../kernel/api.js';
import type { DeviceFile, Op, Region, SelectList, Semaphore, TimeoutOption } from '../../../kernel/api.js';

export interface Message {
  readonly data: Buffer;
  readonly priority: number;
}

/** One `mq_open`. The queue is set as soon as its descriptor exists. */
export type QueueFile = DeviceFile<undefined, { queue?: Queue }>;

/** One `mq_notify`. `ended` is given when a message has come, or when the watch is given up. */
export interface Watch {
  readonly file: QueueFile;
  readonly ended: Semaphore;
  hasFired: boolean;
}

/** A POSIX message queue. Its methods run within its driver's routines. */
export class Queue {
  /** Its name, and each open file. */
  holders = 1;
  watch: Watch | undefined = undefined;
  /** Highest priority first, and equals in order. */
  readonly messages: Message[] = [];
  private receivers = 0;

  constructor(
    readonly capacity: number,
    readonly messageSize: number,
    private readonly region: Region,
    private readonly selects: SelectList<undefined, QueueFile['handle']>,
  ) {}

  get readiness(): number {
    const { length } = this.messages;
    return (length > 0 ? POLLIN : 0) | (length < this.capacity ? POLLOUT : 0);
  }

  *send(file: QueueFile, message: Message, limit: TimeoutOption): Op<void> {
    if ((file.flags & O_ACCMODE) === O_RDONLY) throw new ErrnoError('EBADF');
    if (message.data.length > this.messageSize) throw new ErrnoError('EMSGSIZE');
    yield* this.selects.wait(file, POLLOUT, limit);
    const { messages } = this;
    messages.splice(messages.findLastIndex(({ priority }) => priority >= message.priority) + 1, 0, message);
    this.selects.wake();
    if (messages.length === 1 && this.receivers === 0) yield* this.endWatch(true);
  }

  *receive(file: QueueFile, room: number, limit: TimeoutOption): Op<Message> {
    if ((file.flags & O_ACCMODE) === O_WRONLY) throw new ErrnoError('EBADF');
    if (room < this.messageSize) throw new ErrnoError('EMSGSIZE');
    this.receivers++;
    try {
      yield* this.selects.wait(file, POLLIN, limit);
    } finally {
      this.receivers--;
    }
    const message = this.messages.shift() as Message;
    this.selects.wake();
    return message;
  }

  *endWatch(hasFired: boolean): Op<void> {
    const { watch } = this;
    if (!watch) return;
    this.watch = undefined;
    watch.hasFired = hasFired;
    yield* watch.ended.give();
  }

  /** Its memory goes with the last holder. */
  release(): void {
    if (--this.holders === 0) this.region.resize(0);
  }
}
