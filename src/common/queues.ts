class Link<T> {
  next: Link<T> | undefined = undefined;

  constructor(readonly value: T) {}
}

/** A queue whose `shift` costs the same at any length, which an array's does not. */
export class Fifo<T> {
  length = 0;
  /** Most queues hold one value at a time, which then needs no link. */
  first: T | undefined = undefined;
  private second: Link<T> | undefined = undefined;
  private last: Link<T> | undefined = undefined;

  push(value: T): void {
    if (this.length++ === 0) return void (this.first = value);
    const link = new Link(value);
    if (this.last !== undefined) this.last.next = link;
    else this.second = link;
    this.last = link;
  }

  shift(): T | undefined {
    const { first, second } = this;
    if (this.length === 0) return undefined;
    this.length--;
    this.first = second?.value;
    this.second = second?.next;
    if (this.second === undefined) this.last = undefined;
    return first;
  }

  *[Symbol.iterator](): Generator<T> {
    if (this.length > 0) yield this.first as T;
    for (let link = this.second; link; link = link.next) yield link.value;
  }
}

interface Chunk {
  data: Buffer;
  readonly cause: number | undefined;
  next: Chunk | undefined;
}

/** Bytes in order, kept as the chunks they came in, each with the id of the event that brought it. */
export class ByteQueue {
  length = 0;
  private first: Chunk | undefined = undefined;
  private last: Chunk | undefined = undefined;

  /** The event that brought the oldest byte. */
  get cause(): number | undefined {
    return this.first?.cause;
  }

  /** How many bytes came together with the oldest. */
  get firstChunkLength(): number {
    return this.first?.data.length ?? 0;
  }

  /** Takes `data` over: the caller must not change it afterwards. */
  push(data: Buffer, cause: number | undefined): void {
    if (data.length === 0) return;
    const chunk: Chunk = { data, cause, next: undefined };
    if (this.last !== undefined) this.last.next = chunk;
    else this.first = chunk;
    this.last = chunk;
    this.length += data.length;
  }

  /** A copy of up to `max` bytes. */
  peek(max: number): Buffer {
    const result = Buffer.allocUnsafe(Math.min(max, this.length));
    for (let chunk = this.first, filled = 0; chunk && filled < result.length; chunk = chunk.next)
      filled += chunk.data.copy(result, filled);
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
