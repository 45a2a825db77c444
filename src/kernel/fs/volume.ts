import { ErrnoError } from '../errno.js';
import type { FlashReader } from '../hal/flash.js';
import { decompress } from './compression.js';
import { storedData, type ByteOrder } from './decode.js';
import { findingsOf, type Findings } from './findings.js';
import { Compression, MAX_UINT32, ROOT_INODE } from './format.js';
import type { Inode, InodeNode } from './inode.js';
import { scanAndSalvage } from './salvage.js';
import type { Region, Scan } from './scan.js';
import { RESERVE, Space, type Block, type Place } from './space.js';
import { Tree } from './tree.js';

/** In bytes of flash: `used` includes each node's header. */
export interface FileSystemUsage {
  size: number;
  used: number;
  free: number;
}

/** A JFFS2 file system as it is known in RAM. Making one and reading from it change nothing on flash. */
export class Volume {
  readonly cells: FlashReader;
  readonly order: ByteOrder;
  readonly root: Inode;
  readonly space: Space;
  /** Entries to mark obsolete before anything else is written: they would come back once their successors are gone. */
  readonly stale: Place[];
  /** Why it must not be written to, if so. */
  readonly readOnly: string | undefined;
  readonly findings: Findings;
  /** One count serves all inodes, since a version only has to be higher than those before it. */
  version: number;
  private highestInode: number;

  /** Throws EINVAL, with the cause as its `detail`, if the region cannot be mounted. */
  constructor(region: Region) {
    const scan = scanAndSalvage(region);
    this.space = arrange(scan);
    const tree = new Tree(scan, this.space.head);
    this.cells = region.cells;
    this.order = scan.order;
    this.root = tree.root;
    this.stale = tree.stale;
    this.readOnly = scan.readOnly;
    this.findings = findingsOf(scan, tree);
    this.version = scan.highestVersion;
    this.highestInode = Math.max(scan.highestInode, ROOT_INODE);
  }

  get usage(): FileSystemUsage {
    const size =
      Math.max(0, this.space.blockCount - RESERVE) * (this.space.blockRoom - this.space.longestWrite);
    const used = Math.min(size, this.space.live);
    return { size, used, free: size - used };
  }

  nextVersion(): number {
    if (this.version === MAX_UINT32) throw new ErrnoError('ENOSPC', 'the version numbers are used up');
    return ++this.version;
  }

  nextInode(): number {
    if (this.highestInode === MAX_UINT32) throw new ErrnoError('ENOSPC', 'the inode numbers are used up');
    return ++this.highestInode;
  }

  /** Up to `max` bytes of a file. */
  read(inode: Inode, position: number, max: number): Buffer {
    const data = Buffer.alloc(Math.max(0, Math.min(max, inode.size - position)));
    for (const { start, end, source } of inode.extents.within(position, position + data.length)) {
      if (source.compression === Compression.zero) continue;
      const from = Math.max(start, position);
      this.dataOf(source).copy(data, from - position, from - source.start, end - source.start);
    }
    return data;
  }

  /** Where a symbolic link points. */
  targetOf({ latest }: Inode): Buffer {
    return latest?.size && latest.compression !== Compression.zero ? this.dataOf(latest) : Buffer.alloc(0);
  }

  /** A node's payload, still compressed. */
  storedIn({ offset, length }: InodeNode): Buffer {
    return storedData(this.cells.read(offset, length), this.order);
  }

  private dataOf(node: InodeNode): Buffer {
    const { offset, compression, size } = node;
    const data = decompress(compression, this.storedIn(node), size);
    if (!data) throw new ErrnoError('EIO', `the node at 0x${offset.toString(16)} does not decompress`);
    return data;
  }
}

/**
 * The log goes on in the block with the most room. Flash does not record the blocks' order or wear, so the lists start
 * at places that move on from boot to boot: a board that reboots often does not wear out the first blocks.
 */
function arrange({ free, used, highestVersion, region }: Scan): Space {
  const { eraseSize } = region.cells;
  let head: Block | undefined;
  for (const block of used) if (block.end > 0 && block.end < (head?.end ?? eraseSize)) head = block;
  const closed = used.filter((block) => block !== head);
  const firstFree = free.findIndex((offset) => offset > (head?.offset ?? -1));
  return new Space(
    rotate(free, Math.max(0, firstFree)),
    head,
    rotate(closed, highestVersion % (closed.length || 1)),
    eraseSize,
  );
}

function rotate<T>(items: T[], first: number): T[] {
  return [...items.slice(first), ...items.slice(0, first)];
}
