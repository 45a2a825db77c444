import { assert } from '../../common/assert.js';
import type { Op } from '../core/op.js';
import { isErrno, type ErrnoError } from '../errno.js';
import {
  ACCURATE,
  type Attributes,
  Compression,
  encodeCleanMarker,
  encodeEntry,
  encodeInode,
  HEADER,
} from './format.js';
import type { EntryFields, InodeFields } from './format.js';
import type { Inode } from './inode.js';
import { RESERVE, type Block, type Place } from './space.js';
import type { Volume } from './volume.js';

/** How many blocks one append tries, if they are worn and others are free. */
const MOST_TRIES = 4;

/** How a volume's flash is changed. Both operations block until they are done, and throw EIO if they fail. */
export interface Medium {
  /** For time stamps. */
  readonly seconds: number;
  /** Counts one request for more room, and says whether a fault lets it be served. */
  grantsRoom(): boolean;
  program(offset: number, data: Buffer): Op<void>;
  /** One block. */
  erase(offset: number): Op<void>;
}

/** A node that is not yet on flash, and what changes in RAM once it is. */
export interface Draft {
  readonly bytes: Buffer;
  commit(place: Place): void;
}

/** What an inode node says of its file. With `hole`, that many zeros take no room. */
export interface Change {
  readonly fileSize: number;
  /** Those that change. */
  readonly attributes: Partial<Attributes>;
  readonly start?: number;
  readonly data?: Uint8Array;
  readonly hole?: number;
}

/**
 * Everything that a volume writes goes through here, from one task at a time. RAM changes only after flash has, and
 * all at once, so readers need no lock and see nothing that a power cut could take back.
 */
export class Log {
  constructor(
    readonly volume: Volume,
    readonly medium: Medium,
  ) {}

  draftInode(
    inode: Inode,
    { fileSize, attributes, start = 0, data = new Uint8Array(), hole }: Change,
  ): Draft {
    const fields: InodeFields = {
      number: inode.number,
      version: this.volume.nextVersion(),
      ...inode.attributes,
      ...attributes,
      fileSize,
      start,
      size: hole ?? data.length,
      compression: hole === undefined ? Compression.none : Compression.zero,
    };
    return { bytes: encodeInode(fields, data), commit: (place) => inode.apply(place, fields) };
  }

  draftEntry(
    entry: Omit<EntryFields, 'version' | 'inode' | 'time'>,
    inode: Inode,
    commit: (place: Place, fields: EntryFields) => void,
  ): Draft {
    const fields = {
      ...entry,
      inode: inode.number,
      version: this.volume.nextVersion(),
      time: this.medium.seconds,
    };
    return {
      bytes: encodeEntry(fields, inode.attributes.mode),
      commit: (place) => commit(place, fields),
    };
  }

  /** Programs the nodes in one operation. The caller has seen to it that there is room. */
  *append(...drafts: Draft[]): Op<void> {
    const bytes = Buffer.concat(drafts.map((draft) => draft.bytes));
    const { block, offset } = yield* this.place(bytes);
    let at = offset;
    for (const draft of drafts) {
      draft.commit({ block, offset: at, length: draft.bytes.length });
      at += draft.bytes.length;
    }
  }

  /** Marks a node obsolete where it lies. That is one bit, so it cannot be torn, and it takes no room. */
  *obsolete({ block, offset }: Place): Op<void> {
    // The block's summary would go on listing the node.
    if (block.summary !== undefined) yield* this.clearAccurate(block.summary);
    block.summary = undefined;
    yield* this.clearAccurate(offset);
  }

  *obsoleteStale(): Op<void> {
    const { stale } = this.volume;
    for (const entry of stale) yield* this.obsolete(entry);
    stale.length = 0;
  }

  /** Gives the failure, if the block is worn. */
  *erase(block: Block): Op<ErrnoError | undefined> {
    assert(block.live === 0, 'a block is erased only when nothing in it is needed');
    const failure = yield* failureOf(formatBlock(this.medium, block.offset));
    if (failure) this.volume.space.setAside(block);
    else this.volume.space.reclaim(block);
    return failure;
  }

  /** What a failure leaves on flash is what a power cut could: whole nodes that count for nothing alone, and a torn one. */
  private *place(bytes: Buffer): Op<Place> {
    const { space } = this.volume;
    for (let tries = 1; ; tries++) {
      const place = space.take(bytes.length);
      const failure = yield* failureOf(this.medium.program(place.offset, bytes));
      if (!failure) return place;
      space.spoil(place);
      if (tries === MOST_TRIES || space.free.length <= RESERVE) throw failure;
    }
  }

  private clearAccurate(node: number): Op<void> {
    return this.medium.program(node + HEADER.type + 1, Buffer.of(~(ACCURATE >> 8)));
  }
}

function* failureOf(operation: Op<void>): Op<ErrnoError | undefined> {
  try {
    yield* operation;
    return undefined;
  } catch (error) {
    if (isErrno(error, 'EIO')) return error;
    throw error;
  }
}

export function* formatBlock(medium: Medium, offset: number): Op<void> {
  yield* medium.erase(offset);
  yield* medium.program(offset, encodeCleanMarker());
}
