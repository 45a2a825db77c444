import { ERASED, type FlashReader } from '../../kernel/hal/flash.js';

const NOTHING = Buffer.alloc(0);
const NO_BLOCKS: readonly Buffer[] = Object.freeze([]);

/** Told of each change once it is made. */
export interface CellObserver {
  programmed(block: number, start: number, end: number): void;
  erased(block: number): void;
}

/**
 * What a chip holds. A block is stored only as far as it has been programmed, and the first content can be shared
 * between chips: a block of it is copied when it is first changed.
 */
export class FlashCells implements FlashReader {
  observer: CellObserver | undefined = undefined;
  private changed: Map<number, Buffer> | undefined = undefined;

  constructor(
    readonly eraseSize: number,
    private readonly first: readonly Buffer[] = NO_BLOCKS,
  ) {}

  get untouched(): boolean {
    return this.changed === undefined;
  }

  block(index: number): Buffer {
    return this.changed?.get(index) ?? this.first[index] ?? NOTHING;
  }

  read(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length).fill(ERASED);
    this.forEachBlock(offset, length, (index, start, end, done) => {
      bytes.set(this.block(index).subarray(start, end), done);
    });
    return bytes;
  }

  /** Clears the bits that are clear in `data`. */
  program(offset: number, data: Uint8Array): void {
    this.forEachBlock(offset, data.length, (index, start, end, done) => {
      const block = this.writable(index, end);
      for (let at = start, from = done; at < end; at++, from++)
        block[at] = (block[at] as number) & (data[from] as number);
      this.observer?.programmed(index, start, end);
    });
  }

  erase(index: number): void {
    (this.changed ??= new Map()).set(index, NOTHING);
    this.observer?.erased(index);
  }

  private writable(index: number, length: number): Buffer {
    const own = this.changed?.get(index);
    if (own && own.length >= length) return own;
    const old = this.block(index);
    const block = Buffer.alloc(Math.min(this.eraseSize, Math.max(2 * length, old.length)), ERASED);
    block.set(old);
    (this.changed ??= new Map()).set(index, block);
    return block;
  }

  private forEachBlock(
    offset: number,
    length: number,
    visit: (index: number, start: number, end: number, done: number) => void,
  ): void {
    for (let done = 0; done < length;) {
      const start = (offset + done) % this.eraseSize;
      const end = Math.min(this.eraseSize, start + length - done);
      visit(Math.floor((offset + done) / this.eraseSize), start, end, done);
      done += end - start;
    }
  }
}
