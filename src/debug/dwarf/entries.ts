// The tree in .debug_info: units, and in them functions, blocks, variables and types.

import { defined } from '../../common/assert.js';
import type { DwarfReader, DwarfSections } from './reader.js';

export const TAG = {
  array: 0x01,
  class: 0x02,
  enumeration: 0x04,
  parameter: 0x05,
  block: 0x0b,
  member: 0x0d,
  pointer: 0x0f,
  reference: 0x10,
  struct: 0x13,
  functionType: 0x15,
  typedef: 0x16,
  union: 0x17,
  ellipsis: 0x18,
  inheritance: 0x1c,
  inlined: 0x1d,
  base: 0x24,
  const: 0x26,
  enumerator: 0x28,
  function: 0x2e,
  variable: 0x34,
  volatile: 0x35,
  restrict: 0x37,
  namespace: 0x39,
  rvalueReference: 0x42,
  atomic: 0x47,
} as const;

export const AT = {
  location: 0x02,
  name: 0x03,
  byteSize: 0x0b,
  bitOffset: 0x0c,
  bitSize: 0x0d,
  lineTable: 0x10,
  lowPc: 0x11,
  highPc: 0x12,
  folder: 0x1b,
  constant: 0x1c,
  origin: 0x31,
  artificial: 0x34,
  count: 0x37,
  memberOffset: 0x38,
  line: 0x3b,
  declaration: 0x3c,
  encoding: 0x3e,
  frameBase: 0x40,
  specification: 0x47,
  type: 0x49,
  ranges: 0x55,
  callFile: 0x58,
  callLine: 0x59,
  dataBitOffset: 0x6b,
} as const;

const VERSION = 4;
/** In a list of ranges, what follows this is the base of the later ones. */
const NEW_BASE = 0xffff_ffff;

type Attribute = number | bigint | string | Buffer | Entry;

/** Addresses count from the start of the linked module's code. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

export class Entry {
  readonly attributes = new Map<number, Attribute>();
  readonly children: Entry[] = [];
  readonly unit: Entry;
  private knownRanges: Range[] | undefined = undefined;

  constructor(
    readonly tag: number,
    readonly parent: Entry | undefined,
    readonly sections: DwarfSections,
  ) {
    this.unit = parent?.unit ?? this;
  }

  /** What it is a copy or the definition of, or else itself. */
  get original(): Entry {
    const link = this.attributes.get(AT.origin) ?? this.attributes.get(AT.specification);
    return link instanceof Entry ? link.original : this;
  }

  get name(): string | undefined {
    return this.get(AT.name) as string | undefined;
  }

  /** With C++'s namespaces and classes. */
  get fullName(): string | undefined {
    const { name, parent } = this.original;
    const owners: readonly number[] = [TAG.namespace, TAG.class, TAG.struct];
    const owner = parent && owners.includes(parent.tag) ? parent.fullName : undefined;
    return owner && name ? `${owner}::${name}` : name;
  }

  get type(): Entry | undefined {
    return this.get(AT.type) as Entry | undefined;
  }

  /** Of its code. */
  get ranges(): Range[] {
    if (this.knownRanges) return this.knownRanges;
    const [list, start, size = 0] = [AT.ranges, AT.lowPc, AT.highPc].map(
      (at) => this.attributes.get(at) as number | undefined,
    );
    const single = start === undefined ? [] : [{ start, end: start + size }];
    return (this.knownRanges = list === undefined ? single : this.list('ranges', list, () => ({})));
  }

  get(at: number): Attribute | undefined {
    return this.attributes.get(at) ?? this.original.attributes.get(at);
  }

  number(at: number): number | undefined {
    const value = this.get(at);
    return typeof value === 'number' || typeof value === 'bigint' ? Number(value) : undefined;
  }

  /** The expressions that say where it is, each with the code for which it holds. */
  locations(at: number): (Range & { expression: Buffer })[] {
    const value = this.attributes.get(at);
    if (Buffer.isBuffer(value)) return [{ start: 0, end: Infinity, expression: value }];
    if (typeof value !== 'number') return [];
    return this.list('loc', value, (reader) => ({ expression: reader.block(reader.fixed(2)) }));
  }

  private list<More>(section: string, offset: number, more: (reader: DwarfReader) => More): (Range & More)[] {
    const [reader, items] = [this.sections(section, offset), [] as (Range & More)[]];
    for (let base = this.unit.number(AT.lowPc) ?? 0; ;) {
      const [start, end] = [reader.fixed(4), reader.fixed(4)];
      if (start === 0 && end === 0) return items;
      if (start === NEW_BASE) base = end;
      else items.push({ start: base + start, end: base + end, ...more(reader) });
    }
  }
}

export const holds = ({ start, end }: Range, address: number): boolean => address >= start && address < end;

interface Abbreviation {
  readonly tag: number;
  readonly hasChildren: boolean;
  readonly fields: [at: number, form: number][];
}

/** By the form's number. */
const FORMS: Readonly<Record<number, (reader: DwarfReader, sections: DwarfSections) => Attribute>> = {
  0x01: (reader) => reader.fixed(4),
  0x03: (reader) => reader.block(reader.fixed(2)),
  0x04: (reader) => reader.block(reader.fixed(4)),
  0x05: (reader) => reader.fixed(2),
  0x06: (reader) => reader.fixed(4),
  0x07: (reader) => reader.block(8).readBigUInt64LE(),
  0x08: (reader) => reader.text(),
  0x09: (reader) => reader.block(reader.number()),
  0x0a: (reader) => reader.block(reader.fixed(1)),
  0x0b: (reader) => reader.fixed(1),
  0x0c: (reader) => reader.fixed(1),
  0x0d: (reader) => reader.big(true),
  0x0e: (reader, sections) => sections('str', reader.fixed(4)).text(),
  0x0f: (reader) => reader.big(false),
  0x17: (reader) => reader.fixed(4),
  0x18: (reader) => reader.block(reader.number()),
  0x19: () => 1,
};
/** The two forms of a reference: from the start of the section, and from that of the unit. */
const [GLOBAL_REFERENCE, LOCAL_REFERENCE] = [0x10, 0x13];

/** One of another version is from a library that the toolchain has not compiled, and is left out. */
export function readUnits(sections: DwarfSections): Entry[] {
  const [units, byOffset] = [[] as Entry[], new Map<number, Entry>()];
  const references: [Entry, at: number, offset: number][] = [];
  for (const reader = sections('info'); reader.hasMore;) {
    const start = reader.at;
    const end = reader.fixed(4) + reader.at;
    if (reader.fixed(2) !== VERSION) {
      reader.at = end;
      continue;
    }
    const abbreviations = readAbbreviations(sections('abbrev', reader.fixed(4)));
    reader.byte(); // The size of an address.
    for (let parent: Entry | undefined; reader.at < end;) {
      const offset = reader.at;
      const abbreviation = abbreviations.get(reader.number());
      if (!abbreviation) {
        parent = parent?.parent;
        continue;
      }
      const entry = new Entry(abbreviation.tag, parent, sections);
      byOffset.set(offset, entry);
      (parent?.children ?? units).push(entry);
      for (const [at, form] of abbreviation.fields) {
        if (form === LOCAL_REFERENCE) references.push([entry, at, start + reader.fixed(4)]);
        else if (form === GLOBAL_REFERENCE) references.push([entry, at, reader.fixed(4)]);
        else entry.attributes.set(at, defined(FORMS[form])(reader, sections));
      }
      if (abbreviation.hasChildren) parent = entry;
    }
  }
  for (const [entry, at, offset] of references) entry.attributes.set(at, defined(byOffset.get(offset)));
  return units;
}

function readAbbreviations(reader: DwarfReader): Map<number, Abbreviation> {
  const abbreviations = new Map<number, Abbreviation>();
  for (let code; (code = reader.number()) !== 0;) {
    const abbreviation: Abbreviation = { tag: reader.number(), hasChildren: reader.byte() !== 0, fields: [] };
    for (let at; (at = reader.number()) !== 0;) abbreviation.fields.push([at, reader.number()]);
    reader.byte(); // The list ends in two zeros.
    abbreviations.set(code, abbreviation);
  }
  return abbreviations;
}
