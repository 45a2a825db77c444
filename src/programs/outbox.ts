import { unless } from '../common/errors.js';
import { type Op, type Sys } from '../kernel/api.js';

/** Bytes on their way to a non-blocking descriptor, for a select loop that reads no more while some are left. */
export class Outbox {
  private waiting: Buffer = Buffer.alloc(0);

  constructor(readonly fd: number) {}

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  add(data: Buffer): void {
    this.waiting = this.isEmpty ? data : Buffer.concat([this.waiting, data]);
  }

  /** Writes what fits. */
  *flush(sys: Sys): Op<void> {
    if (this.isEmpty) return;
    const count = yield* unlessBlocked(sys.write(this.fd, this.waiting));
    this.waiting = this.waiting.subarray(count ?? 0);
  }
}

/** The descriptors to select for writing. */
export function unflushed(...outboxes: Outbox[]): number[] {
  return outboxes.filter(({ isEmpty }) => !isEmpty).map(({ fd }) => fd);
}

/** Gives undefined for EAGAIN. */
export function unlessBlocked<T>(call: Op<T>): Op<T | undefined> {
  return unless(call, 'EAGAIN');
}
