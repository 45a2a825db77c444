import { constants, inflateSync } from 'node:zlib';
import { unlessItFails } from '../../common/errors.js';
import { Compression } from './format.js';
import { expandLzo } from './lzo.js';

/** Each may throw, or give another size, if what is stored is damaged. */
const EXPANDERS: Readonly<Record<number, (stored: Buffer, size: number) => Buffer>> = {
  [Compression.none]: (stored) => stored,
  [Compression.zero]: (_stored, size) => Buffer.alloc(size),
  [Compression.rtime]: expandRtime,
  [Compression.zlib]: (stored, size) =>
    inflateSync(stored, { maxOutputLength: size, finishFlush: constants.Z_SYNC_FLUSH }),
  [Compression.lzo]: expandLzo,
};

const FOREIGN: Readonly<Record<number, string>> = { 3: 'rubinmips', 4: 'copy', 5: 'dynrubin', 8: 'lzma' };

/** The name of a compressor that cannot be read here, or undefined if it can. */
export function unsupportedCompressor(compression: number): string | undefined {
  return compression in EXPANDERS ? undefined : (FOREIGN[compression] ?? `number ${compression}`);
}

/** Undefined if `stored` does not hold `size` bytes. */
export function decompress(compression: number, stored: Buffer, size: number): Buffer | undefined {
  const data = unlessItFails(() => EXPANDERS[compression]?.(stored, size));
  return data?.length === size ? data : undefined;
}

/** Pairs of a literal and a count. The count says how many bytes to repeat from what followed that literal last time. */
function expandRtime(stored: Buffer, size: number): Buffer {
  const data = Buffer.alloc(size);
  // In a node of more than 64 KiB the places wrap, as they did for the writer.
  const afterLast = new Uint16Array(256);
  let length = 0;
  for (let at = 0; at + 1 < stored.length && length < size; at += 2) {
    const literal = stored.readUInt8(at);
    const from = afterLast[literal] as number;
    data[length++] = literal;
    afterLast[literal] = length;
    const count = Math.min(stored.readUInt8(at + 1), size - length);
    // Byte by byte, since the repeat may overlap its own output.
    for (let i = 0; i < count; i++) data[length++] = data[from + i] as number;
  }
  return data.subarray(0, length);
}
