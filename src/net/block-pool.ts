const BLOCK_SIZE = 65_536;
const MOST_KEPT = 16;

/**
 * Copies for bulk data on its way to the host. Fresh memory for each would cost more in page faults than the copying
 * does. A copy that is never given back, or only in pieces, is left to the garbage collector.
 */
export class BlockPool {
  private readonly spare: ArrayBufferLike[] = [];
  private readonly lent = new WeakSet<Buffer>();

  copyOf(data: Buffer): Buffer {
    if (data.length < BLOCK_SIZE / 4 || data.length > BLOCK_SIZE) return Buffer.from(data);
    const copy = Buffer.from(this.spare.pop() ?? new ArrayBuffer(BLOCK_SIZE), 0, data.length);
    copy.set(data);
    this.lent.add(copy);
    return copy;
  }

  /** Nobody may use `data` afterwards. */
  giveBack(data: Buffer): void {
    if (this.lent.delete(data) && this.spare.length < MOST_KEPT) this.spare.push(data.buffer);
  }
}
