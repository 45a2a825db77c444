import { countOf, invalid, wholeNumber } from '../arguments.js';
import type { Memory } from '../core/memory.js';
import type { Op } from '../core/op.js';
import { KernelSemaphore, withPermit } from '../core/semaphore.js';
import { systemCall } from '../core/system-call.js';
import { noteUnknownCalls } from '../core/task/misuse.js';
import type { TimeoutOption } from '../core/timeout.js';
import type { Kernel } from '../kernel.js';
import { call, CallGroup } from './group.js';

/** Blocks of one size, set aside when the pool is made. */
export interface Pool {
  /** How many blocks are free. */
  readonly available: number;
  /** Gives a zeroed block. Blocks while none is free. */
  alloc(options?: TimeoutOption): Op<Buffer>;
  free(block: Buffer): Op<void>;
  /** Frees its memory. Tasks that wait on it, or use it later, get EIDRM. */
  destroy(): Op<void>;
}

/** RAM that is set aside for what a program keeps in its own way. */
export interface Region {
  /** In bytes. */
  readonly size: number;
  /** False, with the size unchanged, if the board has too little left. It is no call, and takes no `yield*`. */
  resize(size: number): boolean;
}

/** @internal The RAM of a C program, which a fault cannot keep from loading. Its C library asks for each block instead. */
export interface ImageRegion extends Region {
  /** Whether a fault is counting the requests for RAM, or refusing them. */
  readonly isShort: boolean;
  /** Counts one request, and says whether it is served. */
  grants(): boolean;
}

/** Rule Q1: memory management. Blocks belong to the board, and outlive the task that took them. */
export abstract class MemoryCalls extends CallGroup {
  /** Gives `size` zeroed bytes, or throws ENOMEM. */
  alloc(size: number): Op<Buffer> {
    return call(this, 'alloc', undefined, ({ memory }) => memory.takeBlock(wholeNumber('size', size)));
  }

  /** EINVAL unless `alloc` gave the block and it has not been freed. */
  free(block: Buffer): Op<void> {
    return call(this, 'free', undefined, ({ memory }) => {
      if (!memory.returnBlock(block))
        throw invalid('the block', 'one from alloc that is still in use', block);
    });
  }

  /** Sets `size` bytes of the heap aside, or throws ENOMEM. A size of 0 gives them back. */
  region(size: number): Op<Region>;
  /** @internal */
  region(size: number, isImage: true): Op<ImageRegion>;
  region(size: number, isImage = false): Op<Region> {
    return call(this, 'region', undefined, ({ memory }) => {
      const bytes = wholeNumber('size', size);
      return isImage
        ? memory.impairments.apart(() => new ProgramImage(memory, bytes))
        : new HeapRegion(memory, bytes);
    });
  }

  /** Sets `count` blocks aside, or throws ENOMEM. */
  pool(blockSize: number, count: number, name?: string): Op<Pool> {
    return call(this, 'pool', undefined, (kernel) => {
      const label = kernel.label('pool', name);
      return new BlockPool(kernel, label, countOf('blockSize', blockSize), countOf('count', count));
    });
  }
}

class HeapRegion implements Region {
  constructor(
    protected readonly memory: Memory,
    public size: number,
  ) {
    memory.reserve('heap', size);
  }

  resize(size: number): boolean {
    const growth = wholeNumber('size', size) - this.size;
    if (growth < 0) this.memory.release('heap', -growth);
    else if (!this.memory.tryReserve('heap', growth)) return false;
    this.size = size;
    return true;
  }
}

class ProgramImage extends HeapRegion implements ImageRegion {
  get isShort(): boolean {
    return this.memory.impairments.has('ram');
  }

  grants(): boolean {
    return this.memory.impairments.grants('ram');
  }

  override resize(size: number): boolean {
    return this.memory.impairments.apart(() => super.resize(size));
  }
}

class BlockPool implements Pool {
  private readonly blocks: KernelSemaphore;
  private readonly inUse = new WeakSet<Buffer>();

  constructor(
    private readonly kernel: Kernel,
    private readonly name: string,
    private readonly blockSize: number,
    private readonly count: number,
  ) {
    kernel.memory.reserve('pools', blockSize * count);
    this.blocks = new KernelSemaphore(`a block of ${name}`, count);
  }

  get available(): number {
    return this.blocks.count;
  }

  alloc(options?: TimeoutOption): Op<Buffer> {
    return withPermit(this.kernel.scheduler, 'pool.alloc', this.name, this.blocks, options, () => {
      const block = Buffer.alloc(this.blockSize);
      this.inUse.add(block);
      return block;
    });
  }

  free(block: Buffer): Op<void> {
    return systemCall(this.kernel.scheduler, 'pool.free', this.name, () => {
      this.blocks.checkExists();
      if (!this.inUse.delete(block)) throw invalid('the block', `one of ${this.name} that is in use`, block);
      this.blocks.give();
    });
  }

  destroy(): Op<void> {
    return systemCall(this.kernel.scheduler, 'pool.destroy', this.name, () => {
      this.blocks.destroy();
      this.kernel.memory.release('pools', this.blockSize * this.count);
    });
  }
}

noteUnknownCalls(BlockPool);
