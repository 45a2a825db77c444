// An object file's symbols, which are read and changed before it is linked.

import { readFileSync } from 'node:fs';
import { unlessItFails } from '../../../common/errors.js';
import { isStream } from '../../../common/output-files.js';
import { HEADER_SIZE, Reader, SECTION, sectionsOf, subsection, Writer, type Section } from './binary.js';

const [SEGMENTS, SYMBOL_TABLE] = [5, 8];
const [FUNCTION, DATA, SECTION_SYMBOL] = [0, 1, 3];
/** A symbol's flags. One that is `KEPT` is linked though nothing uses it. */
export const [WEAK, LOCAL, UNDEFINED, KEPT] = [0x1, 0x2, 0x10, 0x80];
const HAS_NAME = 0x40;
/** The linking section begins with its version. */
const VERSION_SIZE = 1;

export interface ObjectSymbol {
  name: string;
  flags: number;
  /** For a variable that starts as zeros. */
  readonly zeroedSize: number | undefined;
}

/** Where something stands in the file, and what it was. */
interface Field<Value> {
  readonly start: number;
  readonly end: number;
  readonly value: Value;
}

export class ObjectFile {
  /** Its functions and variables, less the local ones. What is changed here is in `rewritten`. */
  readonly symbols: ObjectSymbol[] = [];
  private readonly fields: { flags: Field<number>; name: Field<string>; symbol: ObjectSymbol }[] = [];

  constructor(readonly bytes: Buffer) {
    const [imports, segments] = [importedFunctions(bytes), segmentsOf(bytes)];
    const reader = subsection(bytes, 'linking', SYMBOL_TABLE, VERSION_SIZE);
    reader?.list(() => {
      const kind = reader.byte();
      const flags = fieldOf(reader, () => reader.number());
      const isDefined = !(flags.value & UNDEFINED);
      const index = kind === DATA ? 0 : reader.number();
      const isNamed = kind === DATA || (kind !== SECTION_SYMBOL && (isDefined || flags.value & HAS_NAME));
      const name = isNamed ? fieldOf(reader, () => reader.name()) : imports[index];
      const [segment = -1, , size] = kind === DATA && isDefined ? [0, 0, 0].map(() => reader.number()) : [];
      if (!name || (kind !== FUNCTION && kind !== DATA) || flags.value & LOCAL) return;
      const zeroedSize = segments[segment]?.startsWith('.bss') ? size : undefined;
      const symbol = { name: name.value, flags: flags.value, zeroedSize };
      this.symbols.push(symbol);
      this.fields.push({ flags, name, symbol });
    });
  }

  /** The very same `bytes` if nothing has changed. */
  rewritten(): Buffer {
    const { bytes } = this;
    const edits = this.fields.flatMap(({ flags, name, symbol }) => [
      ...(symbol.flags === flags.value ? [] : [{ ...flags, value: new Writer().number(symbol.flags).bytes }]),
      ...(symbol.name === name.value ? [] : [{ ...name, value: new Writer().name(symbol.name).bytes }]),
    ]);
    if (edits.length === 0) return bytes;
    edits.sort((a, b) => a.start - b.start);
    const out = new Writer().copy(bytes, 0, HEADER_SIZE);
    const copyEdited = (from: number, to: number): void => {
      for (const { start, end, value } of edits.filter(({ start }) => start >= from && start < to)) {
        out.copy(bytes, from, start).copy(value);
        from = end;
      }
      out.copy(bytes, from, to);
    };
    const copyLinking = ({ start, end }: Section): void => {
      out.name('linking').copy(bytes, start, start + VERSION_SIZE);
      for (const reader = new Reader(bytes, start + VERSION_SIZE); reader.at < end;) {
        const [id, size] = [reader.byte(), reader.number()];
        out.add(id).sized(() => copyEdited(reader.at, (reader.at += size)));
      }
    };
    for (const section of sectionsOf(bytes)) {
      const { id, name, head, start, end } = section;
      if (id === SECTION.import) out.add(id).sized(() => copyEdited(start, end));
      else if (name === 'linking') out.add(id).sized(() => copyLinking(section));
      else out.copy(bytes, head, end);
    }
    return out.bytes;
  }
}

function fieldOf<Value>(reader: Reader, read: () => Value): Field<Value> {
  return { start: reader.at, value: read(), end: reader.at };
}

/** A function that is not defined goes by the name of its import. */
function importedFunctions(bytes: Buffer): Field<string>[] {
  const section = sectionsOf(bytes).find(({ id }) => id === SECTION.import);
  if (!section) return [];
  const [TABLE, MEMORY, HAS_MAXIMUM] = [1, 2, 1];
  const reader = new Reader(bytes, section.start);
  const imports = reader.list(() => {
    reader.name();
    const [name, kind] = [fieldOf(reader, () => reader.name()), reader.byte()];
    if (kind !== FUNCTION && kind !== MEMORY) reader.byte();
    const hasMaximum = (kind === TABLE || kind === MEMORY) && reader.byte() & HAS_MAXIMUM;
    for (let left = hasMaximum ? 2 : 1; left > 0; left--) reader.number();
    return kind === FUNCTION ? name : [];
  });
  return imports.flat();
}

function segmentsOf(bytes: Buffer): string[] {
  const reader = subsection(bytes, 'linking', SEGMENTS, VERSION_SIZE);
  // Its alignment and its flags follow each name.
  return (
    reader?.list(() => [reader.name(), reader.number(), reader.number()] as const).map(([name]) => name) ?? []
  );
}

/** Whether it has variables in a section whose bounds the linker gives, as `__start_NAME` and `__stop_NAME`. */
export function hasOwnSection(path: string): boolean {
  const names = isStream(path) ? undefined : unlessItFails(() => segmentsOf(readFileSync(path)));
  return names?.some((name) => /^\w+$/.test(name)) === true;
}
