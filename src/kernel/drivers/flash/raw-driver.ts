import type { Tracer } from '../../../trace/tracer.js';
import { checkSpelling, invalid } from '../../arguments.js';
import { O_ACCMODE, O_NONBLOCK, O_RDONLY } from '../../constants.js';
import type { Op, Step } from '../../core/op.js';
import { ErrnoError } from '../../errno.js';
import { Device, Driver, type OpenFile } from '../../io/driver.js';
import { FIOPREAD, FIOPWRITE, FIOSEEK, FIOSYNC, type Request } from '../../io/requests.js';
import type { SelectList } from '../../io/select/list.js';
import type { FlashBlockDriver } from './block-driver.js';
import { seek, transferAt, type Cursor } from './cursor.js';

export interface MtdInfo {
  /** Of the partition, in bytes. */
  size: number;
  erasesize: number;
  /** The smallest write. */
  writesize: number;
}

/** In bytes from the start of the partition. Both are multiples of the erase size. */
export interface EraseInfo {
  start: number;
  length: number;
}

/** ioctl: a raw flash partition's geometry. */
export const MEMGETINFO: Request<undefined, MtdInfo> = 0x80204d01;
/** ioctl: erases whole blocks of a raw flash partition. With `O_NONBLOCK` it starts the erase and returns. */
export const MEMERASE: Request<EraseInfo, void> = 0x40084d02;

/** Whoever has a partition to itself: a mounted file system, or a `mkfs` under way. */
export interface PartitionUser {
  /** A task is about to change the partition through its raw device. */
  overwritten(): void;
}

/** Rule Q7: the record of one raw device, a run of whole erase blocks. */
export class Partition extends Device {
  user: PartitionUser | undefined = undefined;
  /** Files open on the raw device. */
  opens = 0;

  constructor(
    index: number,
    driverNumber: number,
    /** From the start of the chip. */
    readonly start: number,
    readonly size: number,
    readonly eraseSize: number,
  ) {
    super(`/dev/mtd${index}`, driverNumber, 'character');
  }
}

interface RawFile extends Cursor {
  readonly partition: Partition;
}

/**
 * `/dev/mtd0` and so on: a partition's bytes, as they are. A write only clears bits. With `O_NONBLOCK`, a write or an
 * erase returns once it has begun, and any use of a busy chip gives EAGAIN.
 */
export class RawFlashDriver extends Driver<Partition, RawFile> {
  readonly name = 'mtd';
  readonly kind = 'flash';
  override selects: SelectList<FlashBlockDriver> | undefined = undefined;

  constructor(
    private readonly flash: FlashBlockDriver,
    private readonly trace: Tracer,
  ) {
    super();
  }

  open(partition: Partition): RawFile {
    partition.opens++;
    return { partition, position: 0 };
  }

  close({ handle }: OpenFile<RawFile>): void {
    handle.partition.opens--;
  }

  read({ handle, flags }: OpenFile<RawFile>, max: number, cursor: Cursor = handle): Step<Buffer> {
    this.refuseToBlock(flags);
    return this.flash.whenIdle(() => {
      const { start, size } = handle.partition;
      const length = Math.max(0, Math.min(max, size - cursor.position));
      const data = this.flash.chip.cells.read(start + cursor.position, length);
      cursor.position += length;
      return data;
    });
  }

  *write({ handle, flags }: OpenFile<RawFile>, data: Buffer, cursor: Cursor = handle): Op<number> {
    const { partition } = handle;
    const { position } = cursor;
    if (position >= partition.size) throw new ErrnoError('ENOSPC', `the end of ${partition.name}`);
    const taken = data.subarray(0, partition.size - position);
    if (taken.length === 0) return 0;
    this.refuseToBlock(flags);
    partition.user?.overwritten();
    cursor.position += taken.length;
    if (flags & O_NONBLOCK) this.flash.chip.program(partition.start + position, taken, this.trace.cause);
    else yield* this.flash.program(partition.start + position, taken, this.trace.cause);
    return taken.length;
  }

  ioctl(file: OpenFile<RawFile>, request: number, argument: unknown): Step<unknown> {
    const { size, eraseSize } = file.handle.partition;
    switch (request) {
      case MEMGETINFO:
        return { size, erasesize: eraseSize, writesize: 1 } satisfies MtdInfo;
      case MEMERASE:
        return this.erase(file, argument);
      case FIOPREAD:
      case FIOPWRITE:
        return transferAt(this, file, request, argument);
      case FIOSEEK:
        return seek(file.handle, argument, size, size);
      case FIOSYNC:
        return this.flash.sync();
      default:
        return (this.selects ??= this.flash.newSelectList()).ioctl(this.flash, request, argument);
    }
  }

  private *erase({ handle: { partition }, flags }: OpenFile<RawFile>, argument: unknown): Op<void> {
    if ((flags & O_ACCMODE) === O_RDONLY) throw new ErrnoError('EPERM', 'not open for writing');
    const { start, length } = blocksWithin(partition, argument);
    if (length === 0) return;
    this.refuseToBlock(flags);
    const { cause } = this.trace;
    // One that blocks goes block by block, so that other tasks get their turns.
    const step = flags & O_NONBLOCK ? length : partition.eraseSize;
    for (let at = partition.start + start, left = length; left > 0; at += step, left -= step) {
      partition.user?.overwritten();
      if (flags & O_NONBLOCK) this.flash.chip.erase(at, step, cause);
      else yield* this.flash.erase(at, step, cause);
    }
  }

  private refuseToBlock(flags: number): void {
    if (flags & O_NONBLOCK && !this.flash.idle) throw new ErrnoError('EAGAIN', 'the flash chip is busy');
  }
}

function blocksWithin({ size, eraseSize }: Partition, argument: unknown): EraseInfo {
  const { start, length } = (argument ?? {}) as Partial<EraseInfo>;
  if (isWholeBlocks(start, eraseSize) && isWholeBlocks(length, eraseSize) && start + length <= size)
    return { start, length };
  checkSpelling(argument, ['start', 'length']);
  const form = `{ start, length } in multiples of ${eraseSize}, within ${size} bytes`;
  throw invalid('the range', form, argument);
}

export function isWholeBlocks(bytes: unknown, eraseSize: number): bytes is number {
  return typeof bytes === 'number' && bytes >= 0 && bytes % eraseSize === 0;
}
