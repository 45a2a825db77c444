import { defined } from '../../common/assert.js';
import { unless } from '../../common/errors.js';
import type { Op } from '../core/op.js';
import { ErrnoError, isErrno } from '../errno.js';
import { Collector } from './collector.js';
import { ENTRY, INODE, MAX_UINT32, padded, renameTag, timesOf, type Attributes } from './format.js';
import { EntryNode, Inode } from './inode.js';
import { Log, type Medium } from './log.js';
import type { Volume } from './volume.js';

/**
 * The updates of a volume, one at a time, after `log.obsoleteStale()`. The caller has checked them against the tree.
 * A power cut leaves each either done or not begun, except that a write may have reached only its first pages.
 * Room is made before nodes are drafted, since collecting writes versions of its own.
 */
export class Writer {
  readonly log: Log;
  readonly collector: Collector;

  constructor(
    readonly volume: Volume,
    private readonly medium: Medium,
  ) {
    this.log = new Log(volume, medium);
    this.collector = new Collector(this.log);
  }

  /** Makes an empty file or folder, or a symbolic link to `target`. */
  *create(folder: Inode, name: string, mode: number, target: Uint8Array = new Uint8Array()): Op<Inode> {
    const { log } = this;
    if (target.length > this.volume.space.pageSize) throw new ErrnoError('ENAMETOOLONG', "a link's target");
    yield* this.collector.makeRoom(
      padded(INODE.end + target.length) + padded(ENTRY.end + name.length),
      false,
    );
    const attributes: Attributes = { mode, owner: 0, ...timesOf(this.medium.seconds) };
    const inode = new Inode(this.volume.nextInode(), attributes);
    yield* log.append(
      log.draftInode(inode, { fileSize: target.length, attributes, data: target }),
      log.draftEntry({ parent: folder.number, name, supersedes: 0 }, inode, (place, fields) => {
        new EntryNode(place, fields, folder, inode).link();
      }),
    );
    return inode;
  }

  /** Gives the number of bytes written. It falls short if the volume fills or the chip fails, and throws if there are none. */
  *write(inode: Inode, position: number, data: Uint8Array): Op<number> {
    if (position >= MAX_UINT32) throw new ErrnoError('EFBIG');
    const total = Math.min(data.length, MAX_UINT32 - position);
    const { pageSize } = this.volume.space;
    let done = 0;
    try {
      while (done < total) {
        const end = Math.min(total, done + pageSize - ((position + done) % pageSize));
        yield* this.writeInPage(inode, position + done, data.subarray(done, end));
        done = end;
      }
    } catch (error) {
      if (done === 0 || !isErrno(error, 'ENOSPC', 'EIO')) throw error;
    }
    return done;
  }

  *truncate(inode: Inode, fileSize: number): Op<void> {
    const { size } = inode;
    if (fileSize > MAX_UINT32) throw new ErrnoError('EFBIG');
    if (fileSize === size) return;
    yield* this.collector.makeRoom(INODE.end, fileSize < size);
    // Growth is written down as a hole, or data that an earlier truncation cut off would show again.
    const growth = fileSize > size ? { start: size, hole: fileSize - size } : {};
    yield* this.log.append(
      this.log.draftInode(inode, { fileSize, attributes: timesOf(this.medium.seconds), ...growth }),
    );
    inode.extents.truncate(fileSize);
  }

  /** For a file or a folder. */
  *setAttributes(inode: Inode, attributes: Partial<Attributes>): Op<void> {
    const { log } = this;
    yield* this.collector.makeRoom(INODE.end, false);
    yield* log.append(
      log.draftInode(inode, {
        fileSize: inode.size,
        attributes: { ...attributes, changed: this.medium.seconds },
      }),
    );
  }

  /** Takes no room, so a full volume can always be emptied. */
  *unlink(entry: EntryNode): Op<void> {
    yield* this.log.obsolete(entry);
    entry.unlink();
    entry.folder.touch(this.medium.seconds);
  }

  *rename(entry: EntryNode, folder: Inode, name: string): Op<void> {
    let source = entry;
    // The tag must stand for this link alone. Written again, the entry has another.
    while (sharesTag(source)) {
      source = yield* this.replace(source, source.folder, source.fields.name, 0);
      yield* this.log.obsoleteStale();
    }
    yield* this.replace(source, folder, name, renameTag(source.fields));
    // That only tidies up. If it fails, the next update begins with it.
    yield* unless(this.log.obsoleteStale(), 'EIO');
  }

  /** The new entry is the whole of the change. Those that it replaces are left stale. */
  private *replace(source: EntryNode, folder: Inode, name: string, supersedes: number): Op<EntryNode> {
    const { log } = this;
    const { inode } = source;
    const losers = new Set([folder.entries?.get(name) ?? source, source]);
    yield* this.collector.makeRoom(padded(ENTRY.end + name.length), true);
    yield* log.append(
      log.draftEntry({ parent: folder.number, name, supersedes }, inode, (place, fields) => {
        inode.hold();
        for (const loser of losers) loser.unlink();
        source.folder.touch(fields.time);
        new EntryNode(place, fields, folder, inode).link();
        inode.release();
        this.volume.stale.push(...losers);
      }),
    );
    return defined(folder.entries?.get(name));
  }

  private *writeInPage(inode: Inode, start: number, data: Uint8Array): Op<void> {
    const { log } = this;
    const { size } = inode;
    const holes = start > size ? 1 : 0;
    yield* this.collector.makeRoom(holes * INODE.end + padded(INODE.end + data.length), false);
    const attributes = timesOf(this.medium.seconds);
    // The hole leaves the size as it was, so it counts for nothing if the data behind it is torn.
    const hole = holes
      ? [log.draftInode(inode, { fileSize: size, attributes, start: size, hole: start - size })]
      : [];
    const fileSize = Math.max(size, start + data.length);
    yield* log.append(...hole, log.draftInode(inode, { fileSize, attributes, start, data }));
  }
}

function sharesTag(entry: EntryNode): boolean {
  const tag = renameTag(entry.fields);
  return entry.inode.names.some((other) => other !== entry && renameTag(other.fields) === tag);
}
