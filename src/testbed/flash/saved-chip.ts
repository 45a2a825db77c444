import { closeSync, constants, existsSync, fstatSync, mkdirSync, openSync, readdirSync } from 'node:fs';
import { readFileSync, renameSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ITSB, type FlashSpec, type PartitionSpec } from '../../board/spec.js';
import { sleepSync } from '../../common/host-time.js';
import { parseObject, isRecord } from '../../common/json.js';
import { formatSize } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { writtenLength } from '../../kernel/fs/scan.js';
import { newChip } from './first-content.js';

const VERSION = 1;
const LONGEST_PAUSE = 1024;
const MANIFEST = 'flash.json';
const BLOCK_FILE = /^block-(\d{3,})\.bin$/;

/**
 * One board's folder in a state folder. `flash.json` has the format's version, the chip's sizes and the partitions. `block-NNN.bin` has
 * the start of an erase block, whose rest is erased; a block with no file is as on a new chip. Files change as the
 * cells do, front to back, so killing the process leaves no more than a power cut could.
 */
export class SavedChip {
  /** @param changed Told of each file and folder whose change is not yet sure to outlast a crash of the host. */
  constructor(
    private readonly folder: string,
    private readonly changed: (path: string) => void,
  ) {}

  get exists(): boolean {
    return existsSync(this.folder);
  }

  /** The folder appears whole or not at all. */
  create(spec: FlashSpec, blocks: readonly Buffer[]): void {
    const draft = `${this.folder}.new`;
    rmSync(draft, { recursive: true, force: true });
    mkdirSync(draft);
    const manifest = {
      version: VERSION,
      size: spec.size,
      eraseSize: spec.eraseSize,
      partitions: spec.partitions,
    };
    writeFileSync(join(draft, MANIFEST), `${JSON.stringify(manifest)}\n`);
    for (const [index, fresh] of newChip(spec).entries()) {
      const block = blocks[index] ?? fresh;
      if (!block.equals(fresh)) writeFileSync(join(draft, blockFile(index)), block);
    }
    renamePatiently(draft, this.folder);
    for (const name of readdirSync(this.folder)) this.changed(join(this.folder, name));
    for (const folder of [this.folder, dirname(this.folder)]) this.changed(folder);
  }

  load(spec: FlashSpec): Buffer[] {
    this.checkManifest(spec);
    const blocks = newChip(spec);
    for (const name of readdirSync(this.folder)) {
      const index = Number(BLOCK_FILE.exec(name)?.[1]);
      if (Number.isNaN(index)) continue;
      const block = readFileSync(join(this.folder, name));
      if (index >= blocks.length || block.length > spec.eraseSize)
        throw new UsageError(`${join(this.folder, name)} is no erase block of this chip`);
      blocks[index] = block;
    }
    return blocks;
  }

  /** `block` has just been programmed from `start` up to `end`. */
  update(index: number, block: Buffer, start: number, end: number): void {
    const file = join(this.folder, blockFile(index));
    if (!existsSync(file)) return this.replace(index, block.subarray(0, writtenLength(block)));
    const fd = openSync(file, constants.O_WRONLY);
    try {
      // From the file's end if that comes first, or the gap would read as zeros.
      for (let at = Math.min(start, fstatSync(fd).size); at < end;)
        at += writeSync(fd, block, at, end - at, at);
    } finally {
      closeSync(fd);
    }
    this.changed(file);
  }

  replace(index: number, block: Buffer): void {
    const file = join(this.folder, blockFile(index));
    writeFileSync(`${file}.new`, block);
    renamePatiently(`${file}.new`, file);
    for (const path of [file, this.folder]) this.changed(path);
  }

  private checkManifest(spec: FlashSpec): void {
    const file = join(this.folder, MANIFEST);
    const manifest = parseObject(readFileSync(file, 'utf8')) ?? {};
    // One that gives no sizes is of an ITSB.
    const { version, partitions, size = ITSB.flashSize, eraseSize = ITSB.eraseSize } = manifest;
    if (typeof version === 'number' && version > VERSION)
      throw new UsageError(`${file} has format version ${version}, which needs a newer qplus-testbed`);
    if (
      version !== VERSION ||
      !isLayout(partitions) ||
      typeof size !== 'number' ||
      typeof eraseSize !== 'number'
    )
      throw new UsageError(`${file} is damaged`);
    this.requireSame("the flash chip's sizes", describeChip({ size, eraseSize }), describeChip(spec));
    this.requireSame('the flash partitions', describe(partitions), describe(spec.partitions));
  }

  private requireSame(what: string, saved: string, wanted: string): void {
    if (saved === wanted) return;
    throw new UsageError(
      `${what} have changed: the saved state has ${saved}, and the topology ${wanted}. ` +
        `Change them back, or remove ${this.folder} to start afresh`,
    );
  }
}

/** On Windows a virus scanner may hold a new file for a moment, and it cannot be renamed meanwhile. */
function renamePatiently(from: string, to: string): void {
  for (let pause = 1; ; pause *= 2) {
    try {
      return renameSync(from, to);
    } catch (error) {
      const isHeld = ['EPERM', 'EBUSY', 'EACCES'].includes((error as NodeJS.ErrnoException).code ?? '');
      if (process.platform !== 'win32' || !isHeld || pause > LONGEST_PAUSE) throw error;
      sleepSync(pause);
    }
  }
}

function blockFile(index: number): string {
  return `block-${String(index).padStart(3, '0')}.bin`;
}

function isLayout(value: unknown): value is PartitionSpec[] {
  return Array.isArray(value) && value.every((item) => isRecord(item) && typeof item.size === 'number');
}

function describeChip({ size, eraseSize }: Pick<FlashSpec, 'size' | 'eraseSize'>): string {
  return `${formatSize(size)} in blocks of ${formatSize(eraseSize)}`;
}

/** Where a partition is mounted does not matter to what it holds. */
function describe(partitions: readonly PartitionSpec[]): string {
  const each = partitions.map(
    ({ size, mount }) => `${size / 1024} KiB ${mount === undefined ? 'raw' : 'mounted'}`,
  );
  return `[${each.join(', ')}]`;
}
