import { constants, inflateSync } from 'node:zlib';
import { Compression } from './format.js';

const FOREIGN: Readonly<Record<number, string>> = {
  3: 'rubinmips',
  4: 'copy',
  5: 'dynrubin',
  7: 'lzo',
  8: 'lzma',
};

/** The name of a compressor that cannot be read here, or undefined if it can. */
export function unsupportedCompressor(compression: number): string | undefined {
  const isKnown = Object.values<number>(Compression).includes(compression);
  return isKnown ? undefined : (FOREIGN[compression] ?? `number ${compression}`);
}

/** Undefined if `stored` does not hold `size` bytes. Holes store nothing, and do not come here. */
export function decompress(compression: number, stored: Buffer, size: number): Buffer | undefined {
  if (compression === Compression.none) return stored;
  const data = compression === Compression.zlib ? inflate(stored, size) : expandRtime(stored, size);
  return data?.length === size ? data : undefined;
}

function inflate(stored: Buffer, size: number): Buffer | undefined {
  try {
    return inflateSync(stored, { maxOutputLength: size, finishFlush: constants.Z_SYNC_FLUSH });
  } catch {
    return undefined;
  }
}

/** Pairs of a literal and a count. The count says how many bytes to repeat from what followed that literal last time. */
function expandRtime(stored: Buffer, size: number): Buffer {
  const data = Buffer.alloc(size);
  const afterLast = new Uint32Array(256);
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
