import type { Random } from '../../common/random.js';
import type { FlashCells } from './cells.js';

// What a power cut or a worn block leaves of an operation. `progress` runs from 0 to 1; the seed picks the bits that were on their way.

/** The chip programs this many bytes at once. */
export const WRITE_BUFFER = 32;
/** The share of an erase in which the chip programs the block to zeros, so that all its cells start level. */
const ZEROING = 0.25;

/** The buffers before the cut are whole, the one under way has some of its bits, and the rest are untouched. */
export function tearProgram(
  cells: FlashCells,
  offset: number,
  data: Buffer,
  progress: number,
  random: Random,
): void {
  const whole = Math.floor(progress * Math.ceil(data.length / WRITE_BUFFER)) * WRITE_BUFFER;
  const torn = Buffer.from(data.subarray(0, whole + WRITE_BUFFER));
  for (let at = whole; at < torn.length; at++) torn[at] = (torn[at] as number) | random.below(256);
  cells.program(offset, torn);
}

/** The chip gives up at a bit that will not clear. False, with nothing done, if `data` clears none. */
export function failProgram(cells: FlashCells, offset: number, data: Buffer, random: Random): boolean {
  const clearing = cells.read(offset, data.length).map((old, at) => old & ~(data[at] as number));
  const last = random.pick([...clearing.keys()].filter((at) => clearing[at] !== 0)) as number | undefined;
  if (last === undefined) return false;
  const bits = clearing[last] as number;
  const written = Buffer.from(data.subarray(0, last + 1));
  written[last] = (written[last] as number) | (bits & -bits);
  cells.program(offset, written);
  return true;
}

/** The blocks before the cut are erased. The one under way is partly zeroed or, later on, noise that fades to ones. */
export function tearErase(
  cells: FlashCells,
  offset: number,
  bytes: number,
  progress: number,
  random: Random,
): void {
  const { eraseSize } = cells;
  const blocksDone = (progress * bytes) / eraseSize;
  const first = offset / eraseSize;
  const torn = first + Math.floor(blocksDone);
  for (let index = first; index < torn; index++) cells.erase(index);
  if (progress >= 1) return;
  const share = blocksDone % 1;
  if (share < ZEROING) {
    // The first buffer is zeroed as the erase begins.
    cells.program(torn * eraseSize, Buffer.alloc(WRITE_BUFFER));
    tearProgram(cells, torn * eraseSize, Buffer.alloc(eraseSize), share / ZEROING, random);
  } else {
    cells.erase(torn);
    cells.program(torn * eraseSize, noise(eraseSize, (share - ZEROING) / (1 - ZEROING), random));
  }
}

/** A block in which about `share` of the bits are set. */
function noise(eraseSize: number, share: number, random: Random): Buffer {
  const block = Buffer.allocUnsafe(eraseSize);
  const eighths = Math.ceil(share * 8);
  for (let at = 0; at < eraseSize; at += 4) {
    // Each OR with a random word halves the zeros and each AND the ones, which spells out `eighths` in binary.
    let word = 0;
    for (let bit = 1; bit < 8; bit <<= 1)
      word = eighths & bit ? word | random.below(2 ** 32) : word & random.below(2 ** 32);
    block.writeInt32LE(eighths === 8 ? -1 : word, at);
  }
  return block;
}
