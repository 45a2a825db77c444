// The WebAssembly binary format, as far as the linker's own steps need it.

export const SECTION = {
  custom: 0,
  type: 1,
  import: 2,
  function: 3,
  memory: 5,
  global: 6,
  export: 7,
  start: 8,
  element: 9,
  code: 10,
} as const;

export class Reader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  byte(): number {
    if (this.at >= this.bytes.length) throw new RangeError('a module is cut short');
    return this.bytes[this.at++] as number;
  }

  /** A LEB128 number. It also passes over a signed one, whose value is then of no use. */
  number(): number {
    let value = 0;
    for (let scale = 1, byte = 0x80; byte & 0x80; scale *= 128) {
      byte = this.byte();
      value += (byte & 0x7f) * scale;
    }
    return value;
  }

  name(): string {
    const length = this.number();
    return this.bytes.toString('utf8', this.at, (this.at += length));
  }

  list<Item>(item: () => Item): Item[] {
    const items: Item[] = [];
    for (let left = this.number(); left > 0; left--) items.push(item());
    return items;
  }
}

export class Writer {
  length = 0;
  private buffer = Buffer.allocUnsafe(32);

  get bytes(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  add(...bytes: number[]): this {
    this.makeRoom(bytes.length);
    for (const byte of bytes) this.buffer[this.length++] = byte;
    return this;
  }

  copy(source: Buffer, start = 0, end = source.length): this {
    this.makeRoom(end - start);
    // Most copies are of one instruction, for which a call into Node would take longer.
    if (end - start > 64) this.length += source.copy(this.buffer, this.length, start, end);
    else for (let at = start; at < end; at++) this.buffer[this.length++] = source[at] as number;
    return this;
  }

  /** A number from 0 up, in a form that reads the same signed and unsigned. */
  number(value: number): this {
    for (; value >= 0x40; value = Math.floor(value / 128)) this.add((value & 0x7f) | 0x80);
    return this.add(value);
  }

  /** An instruction with one number. */
  op(op: number, operand: number): this {
    return this.add(op).number(operand);
  }

  name(text: string): this {
    return this.number(Buffer.byteLength(text)).copy(Buffer.from(text));
  }

  /** Leaves five bytes for a number that is not known yet, and gives the function that fills them. */
  later(): (value: number) => void {
    const at = this.length;
    this.add(0, 0, 0, 0, 0);
    return (value) => {
      for (let index = 0; index < 5; index++)
        this.buffer[at + index] = ((value >>> (7 * index)) & 0x7f) | (index < 4 ? 0x80 : 0);
    };
  }

  /** What `write` adds, after its size. */
  sized(write: () => void): this {
    const setSize = this.later();
    const start = this.length;
    write();
    setSize(this.length - start);
    return this;
  }

  private makeRoom(count: number): void {
    if (this.length + count > this.buffer.length)
      this.buffer = Buffer.concat([this.bytes], 2 * (this.length + count));
  }
}

export interface Section {
  readonly id: number;
  /** Of a custom section. */
  readonly name: string | undefined;
  /** Where its id stands, where its content begins, and where it ends. A custom section's content follows its name. */
  readonly head: number;
  readonly start: number;
  readonly end: number;
}

export const HEADER_SIZE = 8;

export function sectionsOf(bytes: Buffer): Section[] {
  const sections: Section[] = [];
  for (const reader = new Reader(bytes, HEADER_SIZE); reader.at < bytes.length;) {
    const head = reader.at;
    const id = reader.byte();
    const end = reader.number() + reader.at;
    const name = id === SECTION.custom ? reader.name() : undefined;
    sections.push({ id, name, head, start: reader.at, end });
    reader.at = end;
  }
  return sections;
}

/** A reader at the content of one part of a custom section that is made of numbered parts. */
export function subsection(bytes: Buffer, name: string, wanted: number, skipped = 0): Reader | undefined {
  const section = sectionsOf(bytes).find((each) => each.name === name);
  if (!section) return undefined;
  for (const reader = new Reader(bytes, section.start + skipped); reader.at < section.end;) {
    const id = reader.byte();
    const size = reader.number();
    if (id === wanted) return reader;
    reader.at += size;
  }
  return undefined;
}

export function customSection(name: string, content: Buffer): Buffer {
  const writer = new Writer();
  return writer.add(SECTION.custom).sized(() => writer.name(name).copy(content)).bytes;
}

export function jsonSection(name: string, content: unknown): Buffer {
  return customSection(name, Buffer.from(JSON.stringify(content)));
}
