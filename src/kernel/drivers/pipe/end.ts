import type { Cause } from '../../../trace/events.js';
import type { Tracer } from '../../../trace/tracer.js';
import { copyOf } from '../../arguments.js';
import { O_ACCMODE, O_NONBLOCK, O_RDONLY, O_WRONLY, POLLERR, POLLHUP, POLLIN } from '../../constants.js';
import { POLLOUT } from '../../constants.js';
import type { Memory } from '../../core/memory.js';
import type { Op, Step } from '../../core/op.js';
import { WaitQueue } from '../../core/wait-queue.js';
import { ErrnoError, isErrno } from '../../errno.js';
import type { SelectList } from '../../io/select/list.js';
import { PipeBuffer } from './buffer.js';

/** The readers of a pipe, or its writers. They block here. */
class Side extends WaitQueue {
  count = 0;
  /** Never falls, so a blocked `open` notices a partner that has come and gone. */
  everOpened = 0;
  closedBy: Cause = undefined;
}

/** What the ends of one pipe share. */
export class Pipe {
  readonly buffer: PipeBuffer;
  readonly readers = new Side();
  readonly writers = new Side();
  readonly ends = new Set<PipeEnd>();
  /** The read that last made room in a full pipe. */
  drainedBy: Cause = undefined;

  constructor(
    memory: Memory,
    readonly trace: Tracer,
    private readonly selects: SelectList<PipeEnd>,
  ) {
    this.buffer = new PipeBuffer(memory);
  }

  wake(side: Side): void {
    side.wakeAll();
    const events = side === this.readers ? POLLIN | POLLHUP : POLLOUT | POLLERR;
    for (const end of this.ends) if (end.isOn(side)) this.selects.wake(end, events);
  }
}

/** One opening of a pipe: for reading, for writing or, if it is named, for both. */
export class PipeEnd {
  private readonly reads: boolean;
  private readonly writes: boolean;
  /** A reader that opened with no writer sees no hang-up until one has come and gone. */
  private readonly writersBefore: number | undefined;

  constructor(
    readonly pipe: Pipe,
    flags: number,
  ) {
    const { readers, writers } = pipe;
    this.reads = (flags & O_ACCMODE) !== O_WRONLY;
    this.writes = (flags & O_ACCMODE) !== O_RDONLY;
    this.writersBefore = writers.count === 0 ? writers.everOpened : undefined;
    pipe.ends.add(this);
    if (this.reads) join(readers, writers);
    if (this.writes) join(writers, readers);
  }

  get readiness(): number {
    const { buffer, readers, writers } = this.pipe;
    const hungUp = writers.count === 0 && writers.everOpened !== this.writersBefore;
    const reading = (buffer.length > 0 ? POLLIN : 0) | (hungUp ? POLLHUP : 0);
    const writing = (buffer.isFull ? 0 : POLLOUT) | (readers.count === 0 ? POLLERR : 0);
    return (this.reads ? reading : 0) | (this.writes ? writing : 0);
  }

  isOn(side: Side): boolean {
    return side === this.pipe.readers ? this.reads : this.writes;
  }

  causeOf(found: number): Cause {
    const { buffer, readers, writers, drainedBy } = this.pipe;
    if (found & POLLIN) return buffer.cause;
    if (found & POLLHUP) return writers.closedBy;
    return found & POLLERR ? readers.closedBy : drainedBy;
  }

  /** Blocks until the other side has been opened. If the wait is broken off, this end is closed. */
  *meetPartner(): Op<PipeEnd> {
    const { readers, writers } = this.pipe;
    const [own, other] = this.reads ? [readers, writers] : [writers, readers];
    const { everOpened } = other;
    try {
      while (other.count === 0 && other.everOpened === everOpened) yield* own.wait();
    } catch (error) {
      this.close();
      throw error;
    }
    return this;
  }

  read(max: number, flags: number): Step<Buffer> {
    if (max === 0 || !this.mustWaitToRead) return this.take(max);
    if (flags & O_NONBLOCK) throw new ErrnoError('EAGAIN');
    return this.readLater(max);
  }

  /** Once part of `data` is in, a failure gives the count instead. */
  *write(given: Buffer, flags: number): Op<number> {
    if (given.length === 0) return 0;
    let data = given;
    const { buffer, readers, writers, trace } = this.pipe;
    const { cause } = trace;
    let done = readers.count > 0 ? buffer.topUp(data, cause) : 0;
    try {
      for (;;) {
        if (readers.count === 0) throw new ErrnoError('EPIPE');
        trace.cause = cause;
        try {
          done = buffer.fill(data, done, cause);
        } finally {
          this.pipe.wake(readers);
        }
        if (done === data.length) return done;
        if (flags & O_NONBLOCK) throw new ErrnoError('EAGAIN');
        // Another task may change the caller's bytes while this one waits.
        if (data === given) data = copyOf(given);
        if (buffer.isFull) yield* writers.wait();
      }
    } catch (error) {
      if (done > 0 && isErrno(error, 'EPIPE', 'EAGAIN', 'ENOMEM', 'EINTR')) return done;
      throw error;
    }
  }

  /** What nobody read goes with the last end. */
  close(): void {
    const { buffer, readers, writers } = this.pipe;
    this.pipe.ends.delete(this);
    if (this.reads) this.leave(readers, writers);
    if (this.writes) this.leave(writers, readers);
    if (readers.count + writers.count === 0) buffer.take(buffer.length);
  }

  private get mustWaitToRead(): boolean {
    return this.pipe.buffer.length === 0 && this.pipe.writers.count > 0;
  }

  private *readLater(max: number): Op<Buffer> {
    while (this.mustWaitToRead) yield* this.pipe.readers.wait();
    return this.take(max);
  }

  private take(max: number): Buffer {
    const { pipe } = this;
    const wasFull = pipe.buffer.isFull;
    const data = pipe.buffer.take(max);
    if (wasFull && !pipe.buffer.isFull) {
      pipe.drainedBy = pipe.trace.cause;
      pipe.wake(pipe.writers);
    }
    return data;
  }

  private leave(own: Side, other: Side): void {
    if (--own.count > 0) return;
    own.closedBy = this.pipe.trace.cause;
    this.pipe.wake(other);
  }
}

function join(own: Side, other: Side): void {
  own.everOpened++;
  if (own.count++ === 0) other.wakeAll();
}
