import { assert } from '../../common/assert.js';
import { ErrnoError } from '../errno.js';
import type { Impairments } from '../hal/impairments.js';

export type MemoryUse = 'tables' | 'stacks' | 'buffers' | 'queues' | 'heap' | 'pools';

const exhausted = (): ErrnoError => new ErrnoError('ENOMEM', 'a fault has exhausted the RAM');

/** Rule Q1: the accounts of the board's RAM. Only what is really written takes host memory. */
export class Memory {
  free: number;
  /** Buffers come and go with every packet, so they have no account: theirs is the rest of what is not free. */
  private readonly accounts = { tables: 0, stacks: 0, queues: 0, heap: 0, pools: 0 };
  /** The size of each block of the heap in use. Weak, so a block that a program leaks costs only the board's RAM. */
  private blocks: WeakMap<Buffer, number> | undefined = undefined;

  constructor(
    readonly total: number,
    readonly impairments: Impairments,
  ) {
    this.free = total;
  }

  get used(): Record<MemoryUse, number> {
    const { tables, stacks, queues, heap, pools } = this.accounts;
    const buffers = this.total - this.free - tables - stacks - queues - heap - pools;
    return { tables, stacks, buffers, queues, heap, pools };
  }

  /** Throws ENOMEM if there is too little left. */
  reserve(use: MemoryUse, bytes: number): void {
    if (this.tryReserve(use, bytes)) return;
    throw bytes > this.free
      ? new ErrnoError('ENOMEM', `${bytes} bytes wanted, ${this.free} free`)
      : exhausted();
  }

  /** Throws ENOMEM if a fault refuses this request. For new buffers, which `reserve` does not ask about. */
  admit(): void {
    if (!this.impairments.grants('ram')) throw exhausted();
  }

  /** A fault that exhausts the RAM spares the buffers of data that is on its way, as Linux's reserves do. */
  tryReserve(use: MemoryUse, bytes: number): boolean {
    if (bytes > this.free || (use !== 'buffers' && bytes > 0 && !this.impairments.grants('ram')))
      return false;
    this.free -= bytes;
    if (use !== 'buffers') this.accounts[use] += bytes;
    return true;
  }

  release(use: MemoryUse, bytes: number): void {
    this.free += bytes;
    assert(this.free <= this.total, 'no more RAM is given back than was taken');
    if (use !== 'buffers') this.accounts[use] -= bytes;
  }

  /** A zeroed block of the heap, or ENOMEM. */
  takeBlock(size: number): Buffer {
    this.reserve('heap', size);
    const block = Buffer.alloc(size);
    (this.blocks ??= new WeakMap()).set(block, size);
    return block;
  }

  /** False unless `takeBlock` gave it and it is still in use. */
  returnBlock(block: Buffer): boolean {
    const size = this.blocks?.get(block);
    if (size === undefined) return false;
    this.blocks?.delete(block);
    this.release('heap', size);
    return true;
  }
}
