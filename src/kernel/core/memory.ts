import { ErrnoError } from '../errno.js';

export const RAM_SIZE = 32 * 1024 * 1024;

export type MemoryUse = 'tables' | 'stacks' | 'buffers' | 'queues' | 'heap' | 'pools';

/** Rule Q1: the accounts of the board's RAM. Only what is really written takes host memory. */
export class Memory {
  free = RAM_SIZE;
  readonly used: Record<MemoryUse, number> = {
    tables: 0,
    stacks: 0,
    buffers: 0,
    queues: 0,
    heap: 0,
    pools: 0,
  };

  /** Throws ENOMEM if there is too little left. */
  reserve(use: MemoryUse, bytes: number): void {
    if (!this.tryReserve(use, bytes))
      throw new ErrnoError('ENOMEM', `${bytes} bytes wanted, ${this.free} free`);
  }

  tryReserve(use: MemoryUse, bytes: number): boolean {
    if (bytes > this.free) return false;
    this.free -= bytes;
    this.used[use] += bytes;
    return true;
  }

  release(use: MemoryUse, bytes: number): void {
    this.free += bytes;
    this.used[use] -= bytes;
  }
}
