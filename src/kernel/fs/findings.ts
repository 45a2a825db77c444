import { entryOf } from '../../common/maps.js';
import { plural, printable } from '../../common/text.js';
import { Compression, fromStoredName, INODE, ROOT_INODE } from './format.js';
import { walk, type Inode } from './inode.js';
import type { Scan } from './scan.js';
import type { LeftOut, Tree } from './tree.js';

const PLACES_SHOWN = 5;
const LINES_LOGGED = 10;
const REASONS: Readonly<Record<LeftOut['why'], string>> = {
  invalid: 'which is not a valid name',
  'no-inode': 'whose content is damaged or missing',
  'no-folder': 'whose folder is damaged or missing',
  renamed: 'the old name of a rename that was cut short',
};

/** What a mount came across, in lines for the user. */
export interface Findings {
  readonly sawNode: boolean;
  readonly hasUnfinishedRename: boolean;
  readonly unknownNodes: number;
  /** What a power cut can leave too, at no cost to any file. */
  readonly skipped: readonly string[];
  /** What no power cut can do. */
  readonly lost: readonly string[];
  /** The paths that have extended attributes or ACLs. */
  readonly withXattrs: readonly string[];
}

export const showPath = (path: string): string => printable(fromStoredName(path));

/** For a log, where `qplus flash ls` would give all. */
export function abridged(lines: readonly string[]): readonly string[] {
  const more = lines.length - LINES_LOGGED;
  return more > 1 ? [...lines.slice(0, LINES_LOGGED), `and ${more} more losses`] : lines;
}

/** For whatever takes the files elsewhere, where their extended attributes cannot follow. */
export function xattrsLeftOut({ withXattrs }: Findings): string[] {
  if (withXattrs.length === 0) return [];
  const more = withXattrs.length - PLACES_SHOWN;
  const paths = withXattrs.slice(0, PLACES_SHOWN).map(showPath).join(', ');
  return [`left out the extended attributes of ${paths}${more > 0 ? ` and ${more} more` : ''}`];
}

export function findingsOf(scan: Scan, { root, leftOut }: Tree): Findings {
  const folders = new Map([[ROOT_INODE, '']]);
  const lost = describeClash(scan);
  const xattrOwners = ownersOfXattrs(scan);
  const withXattrs = xattrOwners.has(ROOT_INODE) ? ['/'] : [];
  for (const { path, inode } of walk(root)) {
    if (xattrOwners.has(inode.number)) withXattrs.push(path);
    if (inode.entries) folders.set(inode.number, path);
    const missing = missingBytes(inode);
    if (missing > 0)
      lost.push(
        `${showPath(path)} is damaged: ${missing} of its ${inode.size} bytes are lost, and read as zeros`,
      );
  }
  const skipped = describeSkipped(scan);
  for (const { name, folder, why } of leftOut) {
    const parent = why === 'invalid' ? undefined : folders.get(folder);
    const what = parent === undefined ? `"${showPath(name)}"` : showPath(`${parent}/${name}`);
    (why === 'renamed' ? skipped : lost).push(`left out ${what}, ${REASONS[why]}`);
  }
  const hasUnfinishedRename = leftOut.some(({ why }) => why === 'renamed');
  const { sawNode, unknownNodes } = scan;
  return { sawNode, unknownNodes, hasUnfinishedRename, skipped, lost, withXattrs };
}

/**
 * Within one file system, nodes of the same inode and version are copies of each other. Only a hole keeps its version
 * when Linux rewrites it. Where they differ, as in a dump of several partitions, files get each other's names and data.
 */
function describeClash({ inodes, region }: Scan): string[] {
  const dataCrcAt = (offset: number): number => region.cells.read(offset + INODE.dataCrc, 4).readUInt32LE(0);
  let first = Infinity;
  for (const nodes of inodes.values()) {
    const offsets = new Map<number, number>();
    for (const { offset, fields } of nodes) {
      if (fields.compression === Compression.zero) continue;
      const twin = entryOf(offsets, fields.version, () => offset);
      if (twin !== offset && dataCrcAt(twin) !== dataCrcAt(offset))
        first = Math.min(first, Math.max(twin, offset));
    }
  }
  if (first === Infinity) return [];
  const place = `another begins at or before 0x${(first - region.start).toString(16)}`;
  return [
    `it holds more than one file system, so names and contents are mixed up: ${place}; cut each out and read it alone`,
  ];
}

function ownersOfXattrs({ xattrUses }: Scan): Set<number> {
  const oldestFirst = xattrUses.toSorted((a, b) => a.version - b.version);
  const newest = new Map(oldestFirst.map((use) => [`${use.inode}/${use.xattr}`, use]));
  return new Set([...newest.values()].flatMap(({ inode, version }) => (version % 2 === 0 ? inode : [])));
}

/** Even a hole has a node, so a gap between extents is a loss. */
function missingBytes({ type, size, extents }: Inode): number {
  if (type !== 'file') return 0;
  return extents.within(0, size).reduce((missing, { start, end }) => missing - (end - start), size);
}

function describeSkipped({ damaged, zeroed, region }: Scan): string[] {
  const at = (offsets: readonly number[]): string => {
    const shown = offsets.toSorted((a, b) => a - b).slice(0, PLACES_SHOWN);
    const places = shown.map((offset) => `0x${(offset - region.start).toString(16)}`);
    return `at ${places.join(', ')}${offsets.length > shown.length ? ', …' : ''}`;
  };
  const lines: string[] = [];
  if (damaged.length > 0)
    lines.push(`skipped ${plural(damaged.length, 'torn or damaged node')}, ${at(damaged)}`);
  if (zeroed.length > 0) {
    const blocks = plural(zeroed.length, 'block');
    lines.push(
      `skipped ${blocks} whose start is zeroed, by damage or by an erase that was cut short, ${at(zeroed)}`,
    );
  }
  return lines;
}
