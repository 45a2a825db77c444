import { Buffer } from 'node:buffer';
import type { Region } from '../../kernel/api.js';
import { GUARD, TRAIL } from '../abi.js';
import { Refusal } from './errno.js';

const IOVEC_SIZE = 8;
const NOTHING = Buffer.alloc(0);
const NO_VIEW = new DataView(new ArrayBuffer(0));

/** Told of what calls do with a program's memory. It may throw a Trap. */
export interface Watcher {
  accessed(start: number, size: number, writes: boolean): void;
  /** Data that the program sends or receives. */
  carries(data: Uint8Array, isSent: boolean): void;
}

/** A program's memory as its calls see it. A bad pointer is EFAULT. Keep no view across a call: growth ends it. */
export class Memory {
  /** Unchecked, as are `word` and `setWord`: for the runtime's own use. */
  bytes: Buffer;
  watcher: Watcher | undefined = undefined;
  private view: DataView;

  constructor(
    private readonly wasm: WebAssembly.Memory,
    private readonly writable: number,
    private readonly region: Region,
  ) {
    this.bytes = Buffer.from(wasm.buffer);
    this.view = new DataView(wasm.buffer);
  }

  get trail(): bigint {
    return this.view.getBigUint64(TRAIL, true);
  }

  set trail(trail: bigint) {
    this.view.setBigUint64(TRAIL, trail, true);
  }

  /** Takes more of the board's RAM. False if it has too little left. */
  charge(size: number): boolean {
    return this.region.resize(this.region.size + size);
  }

  /** From now on every pointer is bad. False if that was so already. */
  withdraw(): boolean {
    const wasThere = this.bytes.length > 0;
    this.bytes = NOTHING;
    this.view = NO_VIEW;
    return wasThere;
  }

  extend(pages: number): void {
    this.wasm.grow(pages);
    this.bytes = Buffer.from(this.wasm.buffer);
    this.view = new DataView(this.wasm.buffer);
  }

  word(at: number): number {
    return this.view.getInt32(at, true);
  }

  setWord(at: number, value: number): void {
    this.view.setInt32(at, value, true);
  }

  checkWritable(at: number, size: number): void {
    this.check(at, size, this.writable);
  }

  /** A copy. */
  read(at: number, size: number): Buffer {
    this.access(at, size, false);
    const copy = Buffer.allocUnsafe(size);
    if (size > 0) this.bytes.copy(copy, 0, at, at + size);
    this.watcher?.carries(copy, true);
    return copy;
  }

  /** A copy of bytes that need not all have been set, as those behind a string's end. */
  opaque(at: number, size: number): Buffer {
    this.check(at, size, GUARD);
    return Buffer.from(this.bytes.subarray(at, at + size));
  }

  /** Gives the count. */
  write(at: number, data: Uint8Array): number {
    this.access(at, data.length, true);
    this.watcher?.carries(data, false);
    if (data.length > 0) this.bytes.set(data, at);
    return data.length;
  }

  int(at: number): number {
    this.access(at, 4, false);
    return this.word(at);
  }

  ints(at: number, count: number): number[] {
    return Array.from({ length: count }, (_, index) => this.int(at + 4 * index));
  }

  setInt(at: number, value: number): void {
    this.access(at, 4, true);
    this.setWord(at, value);
  }

  setInts(at: number, ...values: number[]): void {
    for (const [index, value] of values.entries()) this.setInt(at + 4 * index, value);
  }

  setDouble(at: number, value: number): void {
    this.access(at, 8, true);
    this.bytes.writeDoubleLE(value, at);
  }

  text(at: number): string {
    this.check(at, 1, GUARD);
    const end = this.bytes.indexOf(0, at);
    if (end < 0) throw new Refusal('EFAULT');
    this.watcher?.accessed(at, end + 1 - at, false);
    return this.bytes.toString('utf8', at, end);
  }

  /** Writes as much as fits of the texts, each with its NUL. Gives the size of them all. */
  setTexts(at: number, room: number, texts: readonly string[]): number {
    const data = Buffer.from(texts.map((text) => `${text}\0`).join(''));
    this.write(at, data.subarray(0, room >>> 0));
    return data.length;
  }

  /** A copy of what `count` iovecs point at. */
  gather(parts: number, count: number): Buffer {
    const partAt = (part: number): Buffer => this.read(this.int(part), this.int(part + 4));
    if (count === 1) return partAt(parts);
    return Buffer.concat(Array.from({ length: count }, (_, index) => partAt(parts + index * IOVEC_SIZE)));
  }

  /** The sum of the sizes in `count` iovecs, wherever they point. */
  sizeOf(parts: number, count: number): number {
    return Array.from({ length: count }, (_, index) => this.int(parts + index * IOVEC_SIZE + 4)).reduce(
      (a, b) => a + b,
      0,
    );
  }

  /** How much `count` iovecs can take. */
  roomIn(parts: number, count: number): number {
    let room = 0;
    for (let part = parts; part < parts + count * IOVEC_SIZE; part += IOVEC_SIZE) {
      this.checkWritable(this.int(part), this.int(part + 4));
      room += this.int(part + 4);
    }
    return room;
  }

  /** Gives how much of `data` fitted. */
  scatter(parts: number, count: number, data: Buffer): number {
    let done = 0;
    for (let part = parts; part < parts + count * IOVEC_SIZE; part += IOVEC_SIZE) {
      const size = this.int(part + 4);
      done += this.write(
        this.int(part),
        done === 0 && size >= data.length ? data : data.subarray(done, done + size),
      );
    }
    return done;
  }

  private access(at: number, size: number, writes: boolean): void {
    this.check(at, size, writes ? this.writable : GUARD);
    this.watcher?.accessed(at, size, writes);
  }

  private check(at: number, size: number, lowest: number): void {
    if (size !== 0 && (size < 0 || at < lowest || at + size > this.bytes.length)) throw new Refusal('EFAULT');
  }
}
