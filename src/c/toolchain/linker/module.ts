import { defined } from '../../../common/assert.js';
import { Reader, SECTION, sectionsOf, subsection, type Section } from './binary.js';
import { decode, type Instruction } from './instructions.js';

const FUNCTION_NAMES = 1;

/** A function's locals, and where its instructions lie. */
export interface Code {
  readonly index: number;
  readonly locals: readonly (readonly [count: number, type: number])[];
  readonly start: number;
  readonly end: number;
}

export interface Signature {
  readonly parameters: readonly number[];
  readonly results: readonly number[];
}

/** What the linker has made, read far enough to be rewritten. */
export class LinkedModule {
  readonly sections: Section[];
  /** All are functions, and come first among them. */
  readonly imports: { module: string; name: string }[];
  /** By type. */
  readonly signatures: Signature[];
  readonly codes: Code[];
  /** The function at each index of the table. */
  readonly table = new Map<number, number>();
  readonly names: string[] = [];
  readonly pages: number;
  private readonly exports: Map<string, number>;
  /** Of each function. */
  private readonly types: number[] = [];
  private readonly decoded: Instruction[][] = [];

  constructor(readonly bytes: Buffer) {
    this.sections = sectionsOf(bytes);
    this.signatures = this.read(SECTION.type, (reader) => {
      reader.byte();
      return { parameters: reader.list(() => reader.byte()), results: reader.list(() => reader.byte()) };
    });
    this.imports = this.read(SECTION.import, (reader) => {
      const found = { module: reader.name(), name: reader.name() };
      reader.byte();
      this.types.push(reader.number());
      return found;
    });
    this.read(SECTION.function, (reader) => this.types.push(reader.number()));
    this.exports = new Map(
      this.read(SECTION.export, (reader) => [reader.name(), (reader.byte(), reader.number())]),
    );
    [this.pages = 0] = this.read(SECTION.memory, (reader) => (reader.byte(), reader.number()));
    this.read(SECTION.element, (reader) => {
      // Its flags, and then `i32.const first; end`.
      const [, , first] = [reader.byte(), reader.byte(), reader.number(), reader.byte()];
      for (const [index, target] of reader.list(() => reader.number()).entries())
        this.table.set(first + index, target);
    });
    let index = this.imports.length;
    this.codes = this.read(SECTION.code, (reader) => {
      const end = reader.number() + reader.at;
      const locals = reader.list(() => [reader.number(), reader.byte()] as const);
      return { index: index++, locals, start: reader.at, end: (reader.at = end) };
    });
    const names = subsection(bytes, 'name', FUNCTION_NAMES);
    names?.list(() => (this.names[names.number()] = names.name()));
  }

  isExported(name: string): boolean {
    return this.exports.has(name);
  }

  /** The index of the function or global that has this name. */
  exported(name: string): number {
    return defined(this.exports.get(name));
  }

  signatureOf(index: number): Signature {
    return defined(this.signatures[defined(this.types[index])]);
  }

  instructionsOf(code: Code): readonly Instruction[] {
    return (this.decoded[code.index] ??= decode(this.bytes, code));
  }

  private read<Item>(id: number, item: (reader: Reader) => Item): Item[] {
    const section = this.sections.find((each) => each.id === id);
    if (!section) return [];
    const reader = new Reader(this.bytes, section.start);
    return reader.list(() => item(reader));
  }
}
