import { Reader, type Section } from '../../c/toolchain/linker/binary.js';

/** Reads DWARF's numbers and strings. The toolchain writes version 4, with addresses of four bytes. */
export class DwarfReader extends Reader {
  get hasMore(): boolean {
    return this.at < this.bytes.length;
  }

  fixed(size: 1 | 2 | 4): number {
    return this.bytes.readUIntLE((this.at += size) - size, size);
  }

  /** A LEB128 number that may need all of 64 bits. */
  big(isSigned: boolean): bigint {
    let [value, bits] = [0n, 0];
    for (let byte = 0x80; byte & 0x80; bits += 7)
      value |= BigInt((byte = this.byte()) & 0x7f) << BigInt(bits);
    return isSigned ? BigInt.asIntN(bits, value) : value;
  }

  block(size: number): Buffer {
    return this.bytes.subarray(this.at, (this.at += size));
  }

  text(): string {
    const text = this.block(this.bytes.indexOf(0, this.at) - this.at).toString();
    this.at++;
    return text;
  }
}

/** Gives a reader at an offset in one of the sections, which is named without its `.debug_`. */
export type DwarfSections = (name: string, offset?: number) => DwarfReader;

export function dwarfSectionsOf(bytes: Buffer, sections: readonly Section[]): DwarfSections {
  const contents = new Map(sections.map(({ name, start, end }) => [name, bytes.subarray(start, end)]));
  return (name, offset) => new DwarfReader(contents.get(`.debug_${name}`) ?? Buffer.alloc(0), offset);
}
