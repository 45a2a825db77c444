import { Trap } from './crash.js';
import type { Memory } from './memory.js';

/** Where a thread's C stands while it does not run. */
export interface Place {
  readonly frames: Buffer;
  readonly stackPointer: number;
}

/** Stands before each mark's number, so that the program's memory can be searched for its jmp_bufs. */
const TAG = Buffer.from([0xc7, 0x9d, 0xf1, 0xa6]);
/** What a mark costs the host beside its frames, in bytes. */
const OVERHEAD = 256;

/**
 * The places at which one thread has called `setjmp`. A jmp_buf holds only a mark's number, and may be copied and put back,
 * so a mark is kept for as long as its number is anywhere in the program's memory.
 */
export class JumpMarks {
  private places = new Map<number, Place>();
  private sizeSinceSweep = 0;

  constructor(private readonly memory: Memory) {}

  /** `number` is new to the whole program. */
  add(buffer: number, number: number, place: Place): void {
    this.memory.setInts(buffer, TAG.readInt32LE(), number);
    this.places.set(number, place);
    this.sizeSinceSweep += place.frames.length + OVERHEAD;
    if (this.sizeSinceSweep > this.memory.bytes.length / 8) this.sweep();
  }

  find(buffer: number): Place {
    const place = this.places.get(this.memory.int(buffer + TAG.length));
    if (!place) throw new Trap('longjmp() to a place that setjmp() has not marked on this thread');
    return place;
  }

  private sweep(): void {
    const { memory, places } = this;
    const bytes = memory.bytes.subarray(0, -4);
    this.places = new Map();
    this.sizeSinceSweep = 0;
    for (let at = bytes.indexOf(TAG); at >= 0; at = bytes.indexOf(TAG, at + 1)) {
      const number = memory.word(at + TAG.length);
      const place = places.get(number);
      if (place) this.places.set(number, place);
    }
  }
}
