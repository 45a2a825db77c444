// What lies at an address, in the words of a finding.

import { DATA_START } from '../../abi.js';
import type { Note } from '../crash.js';
import type { Image } from '../image.js';
import type { Memory } from '../memory.js';
import type { Block, Heap } from './heap.js';

/** A variable or a block. */
export interface Described {
  /** `line`, or `a block`. */
  readonly name: string;
  readonly start: number;
  readonly size: number;
  readonly notes: Note[];
}

/** A frame's first word while its function runs, and after that. Its description and its function follow. */
export const [LIVE_FRAME, RETURNED_FRAME] = [0x41b58ab3, 0x45e0360e];
const GLOBAL_SIZE = 32;

/** The compiler has its own name for a parameter's place in the frame. */
export const variableName = (name: string): string => name.replace(/\.addr$/, '') || 'a temporary';

export function describeBlock({ start, size, allocated, freed }: Block): Described {
  const acts = [
    ['freed', freed],
    ['allocated', allocated],
  ] as const;
  const notes = acts.flatMap(([verb, act]) =>
    act ? { text: `The block was ${verb} by ${act.thread}`, trail: act.trail } : [],
  );
  return { name: 'a block', start, size, notes };
}

const distanceOf = (address: number, { start, size }: Described): number =>
  Math.max(0, start - address, address + 1 - start - size);

const nearestOf = (address: number, all: Described[]): Described | undefined =>
  all.sort((a, b) => distanceOf(address, a) - distanceOf(address, b))[0];

export class Objects {
  /** For each file: where clang's descriptions of its global variables are, and how many. */
  readonly globals: [at: number, count: number][] = [];

  constructor(
    private readonly memory: Memory,
    private readonly image: Image,
    private readonly heap: Heap,
  ) {}

  /** The one that holds `address`. */
  at(address: number): Described | undefined {
    return [this.globalNear(address), this.blockNear(address), this.localNear(address)].find(
      (object) => object && distanceOf(address, object) === 0,
    );
  }

  blockNear(address: number): Described | undefined {
    const found = this.heap.nearest(address);
    return found && describeBlock(found.block);
  }

  globalNear(address: number): Described | undefined {
    const { memory } = this;
    const all = this.globals.flatMap(([at, count]) =>
      Array.from({ length: count }, (_, index): Described => {
        const field = (number: number): number => memory.word(at + index * GLOBAL_SIZE + 4 * number);
        const name = this.text(field(3))
          .replace(/^\.str(?:\.\d+)?$|^<string literal>$/, 'a string literal')
          .replace(/^__main_argc_argv\./, 'main.');
        const notes = [{ text: `It is defined in ${this.text(field(4))}` }];
        return { name, start: field(0), size: field(1), notes };
      }),
    );
    // A red zone follows its variable, but an index of -1 is meant for the next.
    return nearestOf(
      address,
      all.filter(({ start }) => start <= address + 8),
    );
  }

  /** Of the frame that begins next below `address`. */
  localNear(address: number): Described | undefined {
    const { memory, image } = this;
    let frame = Math.min(address, memory.bytes.length - 16) & -16;
    while (frame > DATA_START && memory.word(frame) !== LIVE_FRAME && memory.word(frame) !== RETURNED_FRAME)
      frame -= 16;
    if (frame <= DATA_START) return undefined;
    const owner = image.nameOfRoutine(memory.word(frame + 8)) ?? 'a function';
    // For each: its offset, its size, the length of its name, and that name with its line.
    const variables = this.text(memory.word(frame + 4)).matchAll(/ (\d+) (\d+) \d+ ([^\s:]*)(?::(\d+))?/g);
    const all = Array.from(variables, ([, offset, size, name = '', line]): Described => {
      const notes = [{ text: `It is a variable of ${owner}${line ? `, declared on line ${line}` : ''}` }];
      return {
        name: variableName(name),
        start: frame + Number(offset),
        size: Number(size),
        notes,
      };
    });
    return nearestOf(
      address,
      all.filter(({ start }, index) => index === 0 || start <= address + 8),
    );
  }

  /** Unchecked, since it is the compiler's. */
  text(at: number): string {
    const { bytes } = this.memory;
    return bytes.toString('utf8', at, bytes.indexOf(0, at));
  }
}
