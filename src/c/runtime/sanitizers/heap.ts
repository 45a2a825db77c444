import { defined } from '../../../common/assert.js';
import { entryOf } from '../../../common/maps.js';
import { PAGE_SIZE, roundUp } from '../../abi.js';
import { Refusal } from '../errno.js';
import type { Memory } from '../memory.js';

/** Who did something to a block, and where. */
export interface Act {
  readonly thread: string;
  readonly trail: bigint;
}

export interface Block {
  readonly start: number;
  readonly size: number;
  /** What holds it and its red zone. */
  readonly chunk: Chunk;
  readonly allocated: Act;
  freed: Act | undefined;
  /** The program has said that it is no leak, or has sent its address by a queue or the like. */
  isKept: boolean;
}

interface Chunk {
  readonly start: number;
  readonly room: number;
  block: Block | undefined;
}

export const POISON_HEAP = 0xfa;

/** The board is charged in steps of this. */
export const HEAP_STEP = 4096;

const ALIGNMENT = 16;
/** A block's red zone is half its size, within these bounds. */
const [LEAST_ZONE, MOST_ZONE] = [32, 2048];
/** Chunks of one size are cut from this much at a time, so that a far overrun mostly meets no other block. */
const SLAB = 16 * 1024;
/** What `reserveForProgram` takes at a time. */
const RUN = 128 * 1024;
/** Freed chunks wait until they take this much room. Then the oldest quarter may be used again. */
const QUARANTINE = 4 * 1024 * 1024;
const MOST_MEMORY = 2 ** 31;

/** What a block takes from wasi-libc's malloc, which a program with no sanitizers has. */
const costOf = (size: number): number => roundUp(size + 4, ALIGNMENT);

/** There are four sizes of chunk for each power of two. */
const roomFor = (size: number): number => roundUp(size, Math.max(ALIGNMENT, 2 ** (29 - Math.clz32(size))));

/** The memory of a program with sanitizers. Its board is charged only what the program would take without them. */
export class Heap {
  /** By their start, in the order of their allocation. A freed one stays until its chunk is used again. */
  readonly blocks = new Map<number, Block>();
  /** By their room. */
  private readonly spare = new Map<number, Chunk[]>();
  private readonly quarantine = new Set<Chunk>();
  private quarantined = 0;
  /** The end of what has been shared out, and of what may be. */
  private end: number;
  private run = { top: 0, end: 0 };
  private charged: number;
  private mostUsed = 0;

  /** @param used The RAM that is taken with no block. */
  constructor(
    private readonly memory: Memory,
    private top: number,
    private used: number,
    private readonly poison: (start: number, size: number) => void,
  ) {
    this.end = memory.bytes.length;
    this.charged = roundUp(used, HEAP_STEP);
  }

  /** Whether a plain malloc would now give memory that has been used, and not zeros. */
  get isUsedBefore(): boolean {
    return this.used < this.mostUsed;
  }

  /** Zeros, for good. Throws a Refusal if the host has no more. */
  reserve(size: number, alignment: number): number {
    const { memory } = this;
    if (roundUp(this.top, alignment) + size > this.end) {
      // The program's own sbrk has taken what follows.
      if (this.end < memory.bytes.length) this.top = this.end = memory.bytes.length;
      const end = roundUp(roundUp(this.top, alignment) + size + this.end / 8, PAGE_SIZE);
      if (end >= MOST_MEMORY) throw new Refusal('ENOMEM');
      memory.extend((end - this.end) / PAGE_SIZE);
      this.end = end;
    }
    const start = roundUp(this.top, alignment);
    this.top = start + size;
    return start;
  }

  /** As `reserve`, for what the program uses. Small pieces lie together, since each page that has one needs a shadow. */
  reserveForProgram(size: number, alignment: number): number {
    if (size + alignment > RUN / 2) return this.reserve(size, alignment);
    if (roundUp(this.run.top, alignment) + size > this.run.end) {
      const top = this.reserve(RUN, ALIGNMENT);
      this.run = { top, end: top + RUN };
    }
    const start = roundUp(this.run.top, alignment);
    this.run.top = start + size;
    return start;
  }

  /** It is still poisoned. A block that is `replaced` might have grown in place, so the two are not charged at once. */
  allocate(size: number, wanted: number, allocated: Act, replaced: Block | undefined): Block {
    const alignment = wanted > ALIGNMENT ? 2 ** Math.ceil(Math.log2(wanted)) : 0;
    const used = this.used + costOf(size);
    const needed = roundUp(used + alignment - (replaced ? costOf(replaced.size) : 0), HEAP_STEP);
    if (needed > this.charged && !this.memory.charge(needed - this.charged)) throw new Refusal('ENOMEM');
    this.charged = Math.max(this.charged, needed);
    const zone = roundUp(Math.min(Math.max(size / 2, LEAST_ZONE), MOST_ZONE), ALIGNMENT);
    const chunk = this.takeChunk(roomFor(zone + alignment + size + 1));
    const start = roundUp(chunk.start + zone, alignment || ALIGNMENT);
    chunk.block = { start, size, chunk, allocated, freed: undefined, isKept: false };
    this.blocks.set(start, chunk.block);
    this.used = used;
    this.mostUsed = Math.max(this.mostUsed, used);
    return chunk.block;
  }

  free(block: Block, freed: Act): void {
    const { quarantine } = this;
    block.freed = freed;
    this.used -= costOf(block.size);
    if (this.quarantined > QUARANTINE) {
      for (const chunk of quarantine) {
        if (this.quarantined <= QUARANTINE * 0.75) break;
        quarantine.delete(chunk);
        this.quarantined -= chunk.room;
        defined(this.spare.get(chunk.room)).push(chunk);
      }
    }
    quarantine.add(block.chunk);
    this.quarantined += block.chunk.room;
  }

  /** The block that holds `address`, or else the one that is meant if it lies in a red zone. */
  nearest(address: number): { block: Block; distance: number } | undefined {
    let best: { block: Block; distance: number } | undefined;
    for (const block of this.blocks.values()) {
      // An overrun of the end is much the commoner.
      const distance = Math.max(0, 4 * (block.start - address), address + 1 - block.start - block.size);
      if (!best || distance < best.distance) best = { block, distance };
    }
    return best;
  }

  private takeChunk(room: number): Chunk {
    const spare = entryOf(this.spare, room, () => []);
    if (spare.length === 0) {
      const count = Math.ceil(SLAB / room);
      const size = count * room + MOST_ZONE;
      const slab = this.reserveForProgram(size, ALIGNMENT);
      this.poison(slab, size);
      for (let index = count; index-- > 0;)
        spare.push({ start: slab + index * room, room, block: undefined });
    }
    const chunk = defined(spare.pop());
    if (chunk.block) {
      this.blocks.delete(chunk.block.start);
      this.poison(chunk.start, room);
    }
    return chunk;
  }
}
