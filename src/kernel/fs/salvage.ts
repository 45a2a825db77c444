import { decodeHeader } from './decode.js';
import { padded, PAGE } from './format.js';
import { Scan, unmountable, writtenLength, type Region } from './scan.js';
import { Tree } from './tree.js';

/**
 * Scans a region, or throws if it cannot be mounted. A block whose start is zeroed is left by damage, and also by a
 * power cut in an erase. But a block is erased only once nothing in it is needed, so one that is needed is read.
 */
export function scanAndSalvage(region: Region): Scan {
  let scan = new Scan(region);
  const needed = scan.zeroed.length > 0 ? neededOf(region, scan.zeroed) : [];
  if (needed.length > 0) scan = new Scan(region, new Map(needed.map((offset) => [offset, 0])));
  // A power cut in the first erase of a blank chip leaves one block of noise.
  if (!scan.sawNode && scan.used.filter(({ end }) => end > 0).length > 1)
    throw unmountable('it holds no JFFS2 nodes');
  return scan;
}

function neededOf(region: Region, zeroed: readonly number[]): number[] {
  const starts = new Map(
    zeroed.map((at) => [at, firstCertainNode(region.cells.read(at, region.cells.eraseSize))]),
  );
  const trial = new Scan(region, starts);
  new Tree(trial, undefined);
  return trial.used.filter(({ offset, live }) => starts.has(offset) && live > 0).map(({ offset }) => offset);
}

/**
 * Where a node has lost its header, the nodes of an image that was stored as a file would pass for the volume's own.
 * They lie within one page, so those further on in an unbroken chain to the block's end are certain.
 */
function firstCertainNode(bytes: Buffer): number {
  const written = writtenLength(bytes);
  const successors = new Map<number, number>();
  let first = written;
  for (let at = padded(written) - 4; at >= 0; at -= 4) {
    const next = at + padded(decodeHeader(bytes, at)?.length ?? Infinity);
    if (next <= bytes.length && (next >= written || successors.has(next))) successors.set((first = at), next);
  }
  let at = first;
  while (at < first + PAGE) at = successors.get(at) ?? Infinity;
  return at;
}
