import { Buffer } from 'node:buffer';
import type { Region } from '../../kernel/api.js';
import { DATA_START, GUARD, PAGE_SIZE } from '../abi.js';
import { Refusal } from './errno.js';

const IOVEC_SIZE = 8;

/** A program's memory as its calls see it. A bad pointer is EFAULT. Keep no view across a call: growth ends it. */
export class Memory {
  /** Unchecked, as are `word` and `setWord`: for the runtime's own use. */
  bytes: Buffer;
  private view: DataView;

  constructor(
    private readonly wasm: WebAssembly.Memory,
    private readonly writable: number,
    private readonly region: Region,
  ) {
    this.bytes = Buffer.from(wasm.buffer);
    this.view = new DataView(wasm.buffer);
  }

  /** False if the board has too little RAM left. */
  grow(pages: number): boolean {
    if (!this.region.resize(this.bytes.length - DATA_START + pages * PAGE_SIZE)) return false;
    this.wasm.grow(pages);
    this.bytes = Buffer.from(this.wasm.buffer);
    this.view = new DataView(this.wasm.buffer);
    return true;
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
    this.check(at, size, GUARD);
    const copy = Buffer.allocUnsafe(size);
    if (size > 0) this.bytes.copy(copy, 0, at, at + size);
    return copy;
  }

  /** Gives the count. */
  write(at: number, data: Uint8Array): number {
    this.checkWritable(at, data.length);
    if (data.length > 0) this.bytes.set(data, at);
    return data.length;
  }

  int(at: number): number {
    this.check(at, 4, GUARD);
    return this.word(at);
  }

  ints(at: number, count: number): number[] {
    return Array.from({ length: count }, (_, index) => this.int(at + 4 * index));
  }

  setInt(at: number, value: number): void {
    this.checkWritable(at, 4);
    this.setWord(at, value);
  }

  setInts(at: number, ...values: number[]): void {
    for (const [index, value] of values.entries()) this.setInt(at + 4 * index, value);
  }

  setDouble(at: number, value: number): void {
    this.checkWritable(at, 8);
    this.bytes.writeDoubleLE(value, at);
  }

  text(at: number): string {
    this.check(at, 1, GUARD);
    const end = this.bytes.indexOf(0, at);
    if (end < 0) throw new Refusal('EFAULT');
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

  private check(at: number, size: number, lowest: number): void {
    if (size !== 0 && (size < 0 || at < lowest || at + size > this.bytes.length)) throw new Refusal('EFAULT');
  }
}
