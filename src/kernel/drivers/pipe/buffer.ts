import { ByteQueue } from '../../../common/queues.js';
import type { Cause } from '../../../trace/events.js';
import { copyOf } from '../../arguments.js';
import type { Memory } from '../../core/memory.js';

/** A write of at most this many bytes to a pipe is never split, or mixed with another. */
export const PIPE_BUF = 4096;
const PAGE_SIZE = PIPE_BUF;
const PAGES = 16;

/**
 * A pipe's 64 KiB. Room is counted in pages as Linux counts it, so a pipe fills at the same byte: a page is free
 * only once it is read to its end, and only the odd part of a write may share the newest page. It keeps copies.
 */
export class PipeBuffer {
  private readonly bytes = new ByteQueue();
  /** How much of each page is unread, oldest first. */
  private readonly unread: number[] = [];
  private roomInNewest = 0;

  constructor(private readonly memory: Memory) {}

  get length(): number {
    return this.bytes.length;
  }

  /** The write that brought the oldest byte. */
  get cause(): Cause {
    return this.bytes.cause;
  }

  get isFull(): boolean {
    return this.unread.length === PAGES;
  }

  /** Begins a write. Gives how much of it went into the newest page. */
  topUp(data: Buffer, cause: Cause): number {
    const count = data.length % PAGE_SIZE;
    if (this.length === 0 || count > this.roomInNewest) return 0;
    this.unread.push((this.unread.pop() ?? 0) + count);
    this.roomInNewest -= count;
    this.bytes.push(copyOf(data.subarray(0, count)), cause);
    return count;
  }

  /** Fills free pages from `data[start]` on, and gives where it stopped. Throws ENOMEM if it cannot get the first. */
  fill(data: Buffer, start: number, cause: Cause): number {
    let end = start;
    while (end < data.length && !this.isFull && (end === start || this.memory.free >= PAGE_SIZE)) {
      this.memory.reserve('buffers', PAGE_SIZE);
      const count = Math.min(PAGE_SIZE, data.length - end);
      this.unread.push(count);
      this.roomInNewest = PAGE_SIZE - count;
      end += count;
    }
    this.bytes.push(copyOf(data.subarray(start, end)), cause);
    return end;
  }

  take(max: number): Buffer {
    const data = this.bytes.take(max);
    for (let left = data.length; left > 0;) {
      const inPage = this.unread.shift() ?? left;
      if (inPage > left) this.unread.unshift(inPage - left);
      else this.memory.release('buffers', PAGE_SIZE);
      left -= inPage;
    }
    return data;
  }
}
