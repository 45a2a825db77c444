import { entryOf } from '../../../common/maps.js';
import { DATA_START, POISON_TABLE_SIZE, SANITIZERS, type Sanitized, type Sanitizer } from '../../abi.js';
import type { Finding } from '../crash.js';
import type { Image } from '../image.js';
import type { Memory, Watcher } from '../memory.js';
import type { Exports, Owner, Stack, Thread } from '../thread.js';
import { Clocks } from './clocks.js';
import { badAccess, badFree } from './findings.js';
import { Heap, POISON_HEAP, type Act, type Block } from './heap.js';
import { findLeak } from './leaks.js';
import { LIVE_FRAME, Objects, variableName } from './objects.js';

/** Those of libc/sanitizers. */
export interface SanitizerExports {
  poison(start: number, size: number, poison: number): void;
  first_poisoned(start: number, size: number): number;
  reason_at(address: number): number;
  mark_set(start: number, size: number): void;
  renew(start: number, size: number): void;
  open_block(start: number, size: number, origin: number, isDirty: boolean): void;
  close_block(start: number, size: number): void;
}

/** About what wasi-libc's malloc and free each take. */
const HEAP_CYCLES = 60;

/** What the sanitizers know of one run of a program, beside the shadows in its memory. Findings are thrown. */
export class Sanitizers implements Watcher {
  readonly heap: Heap;
  readonly objects: Objects;
  readonly clocks = new Clocks<Thread<Owner>>();
  /** As libc/kernel.h has them. */
  readonly bits: number;
  private readonly frames: Stack[] = [];
  /** What the program has taken by `sbrk`. */
  readonly areas: Stack[] = [];
  /** The number by which unset bits name each allocation's trail, and what it stands for. */
  private readonly origins = new Map<bigint, { origin: number; act: Act }>();

  constructor(
    readonly settings: Sanitized,
    private readonly exports: Exports & SanitizerExports,
    private readonly memory: Memory,
    image: Image,
  ) {
    const poison = (start: number, size: number): void => exports.poison(start, size, POISON_HEAP);
    this.heap = new Heap(memory, exports.__stack_high.value + POISON_TABLE_SIZE, settings.ram, poison);
    this.objects = new Objects(memory, image, this.heap);
    this.bits = settings.sanitizers.reduce((bits, name) => bits | (1 << SANITIZERS.indexOf(name)), 0);
    memory.watcher = this;
  }

  /** The variables of the functions that are running in any thread, where those are not on a stack. */
  get liveFrames(): Buffer[] {
    const { memory } = this;
    const live = this.frames.filter(({ start }) => memory.word(start) === LIVE_FRAME);
    return live.map(({ start, size }) => memory.bytes.subarray(start, start + size));
  }

  /** For a stack that is used again. */
  renew({ start, size }: Stack): void {
    this.exports.renew(start, size);
  }

  reserveFrame(size: number): number {
    const start = this.heap.reserveForProgram(2 * size, size) + size;
    this.frames.push({ start, size });
    return start;
  }

  allocate(thread: Thread<Owner>, size: number, alignment: number, replaced: number): number {
    const act = this.actOf(thread);
    const { isUsedBefore } = this.heap;
    const { start } = this.heap.allocate(
      size,
      alignment,
      act,
      replaced ? this.blockAt(replaced, 'realloc') : undefined,
    );
    const { origins } = this;
    const known = this.has('memory')
      ? entryOf(origins, act.trail, () => ({ origin: -1 - origins.size, act }))
      : undefined;
    this.exports.open_block(start, size, known?.origin ?? 0, isUsedBefore);
    return start;
  }

  free(thread: Thread<Owner>, start: number): void {
    const block = this.blockAt(start, 'free');
    this.exports.close_block(start, block.size);
    this.heap.free(block, this.actOf(thread));
  }

  /** One that is allocated. */
  blockAt(start: number, call: string): Block {
    const block = this.heap.blocks.get(start);
    if (block && !block.freed) return block;
    throw badFree(this.objects, call, start, block);
  }

  /** The kernel reads the program's memory, or has written to it. */
  accessed(start: number, size: number, writes: boolean): void {
    const { exports } = this;
    const bad = this.has('address') ? exports.first_poisoned(start, size) : 0;
    if (bad) throw badAccess(this.objects, { address: bad, size, writes }, exports.reason_at(bad));
    if (writes && this.has('memory')) exports.mark_set(start, size);
  }

  /** A message holds on to the blocks whose addresses are in it, until it is received. */
  carries(data: Uint8Array, isSent: boolean): void {
    if (!this.has('leak')) return;
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    for (let at = 0; at + 4 <= data.length; at++) {
      const word = view.getInt32(at, true);
      const block = word % 16 === 0 && this.heap.blocks.get(word);
      if (block) block.isKept = isSent;
    }
  }

  /** What libc/sanitizers/uninitialized.c means by an origin. */
  originOf(origin: number): string | Act | undefined {
    if (origin > 0) return variableName(this.objects.text(origin));
    return [...this.origins.values()].find((each) => each.origin === origin)?.act;
  }

  /** No thread may be running but one that is in `exit`. */
  findLeak(threads: Iterable<Thread<Owner>>): Finding | undefined {
    if (!this.has('leak')) return undefined;
    const { memory, exports, areas } = this;
    const variables = { start: DATA_START, size: exports.__stack_low.value - DATA_START };
    const roots = [variables, ...areas].map(({ start, size }) => memory.bytes.subarray(start, start + size));
    roots.push(...this.liveFrames);
    const blocks = [...this.heap.blocks.values()].filter(({ freed }) => !freed);
    return findLeak(blocks, [...roots, ...[...threads].flatMap((thread) => thread.contents())], memory.bytes);
  }

  private has(name: Sanitizer): boolean {
    return this.settings.sanitizers.includes(name);
  }

  /** For a call of the heap's, which is charged here. */
  private actOf(thread: Thread<Owner>): Act {
    thread.fuel.spend(HEAP_CYCLES);
    return { thread: `thread ${thread.name}`, trail: this.memory.trail };
  }
}
