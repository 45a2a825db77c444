import { assert, defined } from '../../../common/assert.js';
import { HEADER_SIZE, Reader, SECTION, Writer } from './binary.js';
import { Body, type Pass } from './body.js';
import { I32, OP } from './instructions.js';
import type { Code, LinkedModule } from './module.js';

const FUNCTION_TYPE = 0x60;
const FUNCTION = 0;
const MUTABLE = 1;
const MEMORY_HAS_MAXIMUM = 1;

/** Writes a module anew: its code through passes, with what was added, and without the debugging information. */
export class Rewriter {
  private readonly out = new Writer();
  /** The encoded entries to append, by section. */
  private readonly added = new Map<number, Buffer[]>();
  private readonly imports: number[];
  private readonly functions: { index: number; code: Code }[];

  /** @param sparePages Added to the memory that it starts with. */
  constructor(
    private readonly module: LinkedModule,
    private readonly sparePages = 0,
  ) {
    this.imports = [...module.imports.keys()];
    this.functions = module.codes.map((code) => ({ index: code.index, code }));
  }

  /** The functions in their new order, each by the index that passes know it by. */
  get order(): number[] {
    return [...this.imports, ...this.functions.map(({ index }) => index)];
  }

  /** Gives the function's index. */
  addImport(from: string, name: string, parameters: number[], results: number[]): number {
    const index = this.nextIndex;
    const signature = [parameters, results].flatMap((types) => [types.length, ...types]);
    const type = this.append(SECTION.type, new Writer().add(FUNCTION_TYPE, ...signature));
    this.append(SECTION.import, new Writer().name(from).name(name).add(FUNCTION).number(type));
    this.imports.push(index);
    return index;
  }

  /** A word that starts at 0. Gives its index. */
  addGlobal(): number {
    return this.append(SECTION.global, new Writer().add(I32, MUTABLE, OP.const, 0, OP.end));
  }

  /** Gives the index of a second function with this code, which goes through the passes as any does. */
  addCopy(code: Code): number {
    const index = this.nextIndex;
    this.append(SECTION.function, new Writer().number(this.module.typeOf(code.index)));
    this.functions.push({ index, code });
    return index;
  }

  run(passesFor: (code: Code) => readonly Pass[]): Buffer {
    const { module, out } = this;
    const numbers = new Map(this.order.map((index, place) => [index, place]));
    const renumber = (index: number): number => defined(numbers.get(index));
    out.copy(module.bytes, 0, HEADER_SIZE);
    for (const { id, name, head, start, end } of module.sections) {
      if (id === SECTION.code) out.add(id).sized(() => this.writeCode(passesFor, renumber));
      else if (id !== SECTION.custom)
        out.add(id).sized(() => this.writeSection(id, new Reader(module.bytes, start), end, renumber));
      else if (name === 'target_features') out.copy(module.bytes, head, end);
    }
    return out.bytes;
  }

  private get nextIndex(): number {
    return this.imports.length + this.functions.length;
  }

  /** Gives the entry's index in its section. */
  private append(id: number, { bytes }: Writer): number {
    const section = this.module.sections.find((each) => each.id === id);
    assert(section, 'a linked program has each section that is added to');
    const entries = [...(this.added.get(id) ?? []), Buffer.from(bytes)];
    this.added.set(id, entries);
    return new Reader(this.module.bytes, section.start).number() + entries.length - 1;
  }

  private writeCode(passesFor: (code: Code) => readonly Pass[], renumber: (index: number) => number): void {
    const { module, out, functions } = this;
    out.number(functions.length);
    for (const { index, code } of functions)
      out.sized(() => new Body(module, code, index, out, renumber).rewrite(passesFor(code)));
  }

  private writeSection(id: number, reader: Reader, end: number, renumber: (index: number) => number): void {
    const { out } = this;
    // Each section begins with a number: that of its entries, or of the function that starts the module.
    const [count, added] = [reader.number(), this.added.get(id) ?? []];
    out.number(id === SECTION.start ? renumber(count) : count + added.length);
    // It was shared only to make the linker lay out thread-local variables.
    if (id === SECTION.memory) {
      reader.byte();
      out.add(MEMORY_HAS_MAXIMUM).number(reader.number() + this.sparePages);
    }
    for (let left = id === SECTION.export ? count : 0; left > 0; left--) {
      const [name, kind, index] = [reader.name(), reader.byte(), reader.number()];
      out.name(name).op(kind, kind === FUNCTION ? renumber(index) : index);
    }
    for (let left = id === SECTION.element ? count : 0; left > 0; left--) {
      // Its flags, and then `i32.const first; end`.
      out.add(reader.byte(), reader.byte()).number(reader.number()).add(reader.byte());
      const targets = reader.list(() => reader.number());
      for (const number of [targets.length, ...targets.map(renumber)]) out.number(number);
    }
    out.copy(reader.bytes, reader.at, end);
    for (const entry of added) out.copy(entry);
  }
}
