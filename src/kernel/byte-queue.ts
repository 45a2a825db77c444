import type { Cause } from './trace/base.js';

interface Chunk {
  data: Buffer;
  readonly cause: Cause;
  next: Chunk | undefined;
}

/** Bytes in order, kept as the chunks they came in, each with the event that brought it. */
export class ByteQueue {
  length = 0;
  private first: Chunk | undefined = undefined;
  private last: Chunk | undefined = undefined;

  /** The event that brought the oldest byte. */
  get cause(): Cause {
    return this.first?.cause;
  }

  /** How many bytes came together with the oldest. */
  get firstChunkLength(): number {
    return this.first?.data.length ?? 0;
  }

  /** Takes `data` over: the caller must not change it afterwards. */
  push(data: Buffer, cause: Cause): void {
    if (data.length === 0) return;
    const chunk: Chunk = { data, cause, next: undefined };
    if (this.last) this.last.next = chunk;
    else this.first = chunk;
    this.last = chunk;
    this.length += data.length;
  }

  /** A copy of up to `max` bytes. */
  peek(max: number): Buffer {
    const result = Buffer.allocUnsafe(Math.min(max, this.length));
    for (let chunk = this.first, filled = 0; chunk && filled < result.length; chunk = chunk.next) {
      filled += chunk.data.copy(result, filled);
    }
    return result;
  }

  /** Removes up to `max` bytes. They are copied only if they span chunks. */
  take(max: number): Buffer {
    const count = Math.min(max, this.length);
    const head = this.first?.data;
    let result: Buffer;
    if (head && head.length >= count) result = head.length === count ? head : head.subarray(0, count);
    else result = this.peek(count);
    this.discard(count);
    return result;
  }

  discard(count: number = this.length): void {
    let left = Math.min(count, this.length);
    this.length -= left;
    while (this.first && left >= this.first.data.length) {
      left -= this.first.data.length;
      this.first = this.first.next;
    }
    if (!this.first) this.last = undefined;
    else if (left > 0) this.first.data = this.first.data.subarray(left);
  }
}
