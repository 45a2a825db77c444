// Making an instance, and collecting its memory, cost more than the rest of a short run. So one that has ended is used again.

import { Buffer } from 'node:buffer';
import { defined } from '../../common/assert.js';
import { FRAMES, GUARD } from '../abi.js';
import { Reader, SECTION, sectionsOf } from '../toolchain/linker/binary.js';
import type { Exports } from './thread.js';

const CHUNK = 16 * 1024;
const ZEROS = Buffer.alloc(CHUNK);
const MOST_SPARE = 16;
/** A larger memory takes longer to look through than to make. */
const LARGEST = 8 * 1024 * 1024;
/**
 * V8 collects garbage for every 64 MiB of new memories, used or not, so starting many boards would take quadratic time.
 * It does not count shared memories, and those beyond this many at once are marked so. The others make it free them too.
 */
const MOST_UNSHARED = 64;
const SHARED = 2;

/** The instances of one program. Nothing tells a used one from a new one, so no run depends on those before it. */
export class Instances {
  private readonly spare: Exports[] = [];
  /** A new memory's size, and its chunks that hold anything, by address. */
  private first: { size: number; chunks: Map<number, Buffer> } | undefined = undefined;
  private inUse = 0;
  private sharing: WebAssembly.Module | undefined = undefined;

  /** @param bytes Those of `module`. */
  constructor(
    private readonly module: WebAssembly.Module,
    private readonly bytes: Buffer,
  ) {}

  /** A thread sets the instance's registers before it runs, so only the memory is reset. */
  take(imports: WebAssembly.Imports): Exports {
    const used = this.spare.pop();
    this.inUse++;
    if (used) return this.reset(used);
    const module = this.inUse > MOST_UNSHARED ? (this.sharing ??= withSharedMemory(this.bytes)) : this.module;
    const exports = new WebAssembly.Instance(module, imports).exports as unknown as Exports;
    this.first ??= contentOf(Buffer.from(exports.memory.buffer));
    return exports;
  }

  /** Nothing may use it afterwards. A memory cannot shrink, so one that has grown is dropped. */
  giveBack(exports: Exports): void {
    const { byteLength } = exports.memory.buffer;
    this.inUse--;
    if (byteLength === this.first?.size && byteLength <= LARGEST && this.spare.length < MOST_SPARE)
      this.spare.push(exports);
  }

  /** Only what differs is written, since a page that is only read takes none of the host's memory. */
  private reset(exports: Exports): Exports {
    const bytes = Buffer.from(exports.memory.buffer).fill(0, 0, FRAMES);
    for (let at = GUARD; at < bytes.length; at += CHUNK) {
      const chunk = this.first?.chunks.get(at) ?? ZEROS;
      if (chunk.compare(bytes, at, at + CHUNK) !== 0) bytes.set(chunk, at);
    }
    return exports;
  }
}

function withSharedMemory(original: Buffer): WebAssembly.Module {
  const bytes = Buffer.from(original);
  const reader = new Reader(bytes, defined(sectionsOf(bytes).find(({ id }) => id === SECTION.memory)).start);
  reader.number();
  bytes.writeUInt8(bytes.readUInt8(reader.at) | SHARED, reader.at);
  return new WebAssembly.Module(bytes);
}

function contentOf(bytes: Buffer): { size: number; chunks: Map<number, Buffer> } {
  const chunks = new Map<number, Buffer>();
  for (let at = GUARD; at < bytes.length && bytes.length <= LARGEST; at += CHUNK) {
    const chunk = bytes.subarray(at, at + CHUNK);
    if (!chunk.equals(ZEROS)) chunks.set(at, Buffer.from(chunk));
  }
  return { size: bytes.length, chunks };
}
