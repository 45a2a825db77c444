import { FLASH_BOUNDS, ITSB, type FlashSpec, type PartitionSpec } from '../../board/spec.js';
import { entryOf } from '../../common/maps.js';
import { text } from '../../common/quantities.js';
import { either } from '../../common/suggest.js';
import { formatSize, isPowerOfTwo, quote } from '../../common/units.js';
import { NAME_MAX } from '../../kernel/fs/format.js';
import { FEWEST_BLOCKS, SMALLEST_BLOCK } from '../../kernel/fs/space.js';
import { normalise } from '../../kernel/io/paths.js';
import type { Entry } from '../entry.js';
import { hostPath, whyMissing } from '../paths.js';
import { readFields, readList, readMap, readScalar, type Fields } from '../schema/fields.js';
import { FLASH, PARTITION } from '../schema/schema.js';

const MIB = 1024 * 1024;

type Chip = Pick<FlashSpec, 'size' | 'eraseSize'>;

/** A sixteenth is raw, and an erase takes as long for each byte as the ITSB's. */
function defaultsFor({ size, eraseSize }: Chip): FlashSpec {
  const raw = Math.ceil(size / 16 / eraseSize) * eraseSize;
  const partitions = [
    { size: raw, mount: undefined },
    { size: size - raw, mount: '/flash' },
  ];
  const eraseTime = (1000 * eraseSize) / ITSB.eraseSize;
  return { size, eraseSize, image: undefined, files: new Map(), partitions, eraseTime, programTime: 0.218 };
}

const DEFAULT_FLASH = defaultsFor({ size: ITSB.flashSize, eraseSize: ITSB.eraseSize });

/** Undefined if it has reported a problem. */
function readChip({ values, at }: Fields<typeof FLASH>): Chip | undefined {
  const { size = ITSB.flashSize, 'erase-size': eraseSize = ITSB.eraseSize } = values;
  const { leastEraseSize: least, mostEraseSize: most, blocks } = FLASH_BOUNDS;
  const [entry, block] = [at.size ?? at['erase-size'], formatSize(eraseSize)];
  if (!isPowerOfTwo(eraseSize) || eraseSize < least || eraseSize > most)
    return at['erase-size']?.reportValue(
      `${block} is not a power of two from ${formatSize(least)} to ${formatSize(most)}`,
    );
  if (size === 0 || size % eraseSize !== 0) return entry?.report(notWholeBlocks('a chip', size, eraseSize));
  const largest = Math.min(FLASH_BOUNDS.size, blocks * eraseSize);
  if (size > largest)
    return entry?.report(`a chip with blocks of ${block} holds at most ${formatSize(largest)}`);
  const canMount = eraseSize >= SMALLEST_BLOCK && size > FEWEST_BLOCKS * eraseSize;
  if (canMount || at.partitions) return { size, eraseSize };
  const needs = `${FEWEST_BLOCKS} erase blocks of ${formatSize(SMALLEST_BLOCK)} or more beside a raw one`;
  return entry?.report(`/flash needs ${needs}; change "erase-size", or give this chip its own "partitions"`);
}

function notWholeBlocks(what: string, size: number, eraseSize: number): string {
  const meant = size % 1e6 === 0 ? (size / 1e6) * MIB : Math.round(size / eraseSize) * eraseSize;
  const hint = `did you mean ${formatSize(meant || eraseSize)}?`;
  return `${what} is a whole number of ${formatSize(eraseSize)} erase blocks, not ${size} bytes; ${hint}`;
}

const isUnder = (path: string, folder: string): boolean => path.startsWith(`${folder}/`);

function checkSize(entry: Entry, size: number, mounted: boolean, used: number, chip: Chip): void {
  const { eraseSize } = chip;
  const [smallest, whole] = [FEWEST_BLOCKS * eraseSize, chip.size].map(formatSize);
  if (size === 0 || size % eraseSize !== 0) {
    entry.report(notWholeBlocks('a partition', size, eraseSize));
  } else if (mounted && eraseSize < SMALLEST_BLOCK) {
    entry.report(`a mounted partition needs erase blocks of at least ${formatSize(SMALLEST_BLOCK)}`);
  } else if (mounted && size < FEWEST_BLOCKS * eraseSize) {
    entry.report(`a mounted partition needs at least ${FEWEST_BLOCKS} erase blocks (${smallest})`);
  } else if (used <= chip.size && used + size > chip.size) {
    entry.report(`the partitions come to ${formatSize(used + size)} here, and the chip holds ${whole}`);
  }
}

function checkMount(entry: Entry, written: string, earlier: readonly PartitionSpec[]): string {
  const path = normalise(written);
  const rival = earlier.find(
    ({ mount }) => mount && (isUnder(`${path}/`, mount) || isUnder(mount, path)),
  )?.mount;
  if (!written.startsWith('/'))
    entry.report(`a mount point is an absolute path; did you mean ${quote(path)}?`);
  else if (path === '/' || isUnder(`${path}/`, '/dev'))
    entry.report('a mount point cannot be / or lie in /dev');
  else if (rival === path) entry.report(`two partitions are mounted at ${quote(path)}`);
  else if (rival !== undefined)
    entry.report(`the mount points ${quote(rival)} and ${quote(path)} are nested`);
  return path;
}

function readPartitions(entry: Entry, chip: Chip): PartitionSpec[] {
  const partitions: PartitionSpec[] = [];
  const [items, blocks] = [readList(entry), chip.size / chip.eraseSize];
  if (items.length > blocks) entry.report(`more partitions than the chip's ${blocks} erase blocks`);
  let used = 0;
  for (const item of items.slice(0, blocks)) {
    const { values, at } = readFields(item, PARTITION, 'a partition');
    if (at.size && values.size !== undefined)
      checkSize(at.size, values.size, at.mount !== undefined, used, chip);
    const mount =
      at.mount && values.mount !== undefined ? checkMount(at.mount, values.mount, partitions) : undefined;
    partitions.push({ size: values.size ?? chip.size, mount });
    used += values.size ?? 0;
  }
  return partitions;
}

/** Whether a file may have this path, as far as the mount points go. */
function checkFilePath(entry: Entry, path: string, mounts: readonly string[]): boolean {
  const refuse = (why: string): void => entry.reportKey(`the file ${quote(entry.key)} ${why}`);
  if (mounts.length === 0) refuse('needs a partition with a "mount"');
  else if (!entry.key.startsWith('/') || !mounts.some((mount) => isUnder(path, mount))) {
    refuse(`must have an absolute path under ${either(mounts)}`);
  } else if (entry.key.endsWith('/') || path.includes('\0')) refuse('does not have a valid name');
  else if (path.split('/').some((part) => Buffer.byteLength(part) > NAME_MAX))
    refuse(`has a name of over ${NAME_MAX} bytes`);
  else return true;
  return false;
}

function checkNoneIsAFolder(entries: ReadonlyMap<string, Entry>): void {
  for (const [path, entry] of entries) {
    for (let end = path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1)) {
      if (entries.has(path.slice(0, end)))
        entry.reportKey(`${quote(path.slice(0, end))} is a file, not a folder`);
    }
  }
}

/** Reads boards' `flash` keys. What is written once and used by many boards is made once. */
export class FlashReader {
  private readonly specs = new Map<unknown, FlashSpec>();
  private readonly contents = new Map<string, Uint8Array>();

  constructor(private readonly folder: string) {}

  read(entry: Entry | undefined): FlashSpec {
    if (entry === undefined) return DEFAULT_FLASH;
    const spec = (entry.shape === 'map' && this.specs.get(entry.identity)) || this.readSpec(entry);
    this.specs.set(entry.identity, spec);
    return spec;
  }

  private readSpec(entry: Entry): FlashSpec {
    const fields = readFields(entry, FLASH, 'flash');
    const { values, at } = fields;
    const chip = readChip(fields);
    if (!chip) return DEFAULT_FLASH;
    const defaults = defaultsFor(chip);
    const partitions = at.partitions ? readPartitions(at.partitions, chip) : defaults.partitions;
    return {
      ...defaults,
      image: at.image && values.image ? this.readImage(at.image, values.image, partitions) : undefined,
      files: at.files ? this.readFiles(at.files, partitions) : defaults.files,
      partitions,
      eraseTime: values['erase-time'] ?? defaults.eraseTime,
      programTime: values['program-time'] ?? defaults.programTime,
    };
  }

  private readImage(entry: Entry, written: string, partitions: readonly PartitionSpec[]): string | undefined {
    const path = hostPath(this.folder, written);
    const missing = whyMissing(path);
    if (missing !== undefined) return entry.report(`the image "${written}" ${missing}`);
    if (partitions.some(({ mount }) => mount !== undefined)) return path;
    return entry.report('an image needs a partition with a "mount"');
  }

  private readFiles(entry: Entry, partitions: readonly PartitionSpec[]): Map<string, Uint8Array> {
    const mounts = partitions.flatMap(({ mount }) => mount ?? []);
    const files = new Map<string, Uint8Array>();
    const entries = new Map<string, Entry>();
    for (const member of readMap(entry).values()) {
      const path = normalise(member.key);
      if (entries.has(path)) member.reportKey(`the file ${quote(path)} is given twice`);
      if (checkFilePath(member, path, mounts)) entries.set(path, member);
      files.set(path, this.readContent(member));
    }
    checkNoneIsAFolder(entries);
    return files;
  }

  private readContent(entry: Entry): Uint8Array {
    const literal = entry.literal();
    if (literal instanceof Uint8Array) return literal;
    const content = entry.shape === 'empty' ? '' : (readScalar(entry, text) ?? '');
    return entryOf(this.contents, content, () => Buffer.from(content));
  }
}
