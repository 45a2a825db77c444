import { assert } from '../../../common/assert.js';
import { entryOf } from '../../../common/maps.js';
import { HEADER_SIZE, Reader, SECTION, Writer } from './binary.js';
import { OP } from './instructions.js';
import type { Code, LinkedModule, Signature } from './module.js';

const FUNCTION_TYPE = 0x60;
const FUNCTION = 0;
const MEMORY_HAS_MAXIMUM = 1;

/** Writes a function's locals and instructions. */
type CodeWriter = (code: Code, out: Writer) => void;

/** Writes a module anew, with what was added and without its custom sections. Only an import moves any index. */
export class Rewriter {
  private readonly out = new Writer();
  /** The encoded entries to append, by section. */
  private readonly added = new Map<number, Buffer[]>();
  private readonly replacements = new Map<number, number>();

  /** @param sparePages Added to the memory that it starts with. */
  constructor(
    private readonly module: LinkedModule,
    private readonly sparePages = 0,
  ) {}

  /** This and the next two give the index of what they add. */
  addType({ parameters, results }: Signature): number {
    const signature = [parameters, results].flatMap((types) => [types.length, ...types]);
    return this.append(SECTION.type, new Writer().add(FUNCTION_TYPE, ...signature));
  }

  /** It has no locals. */
  addFunction(type: number, write: (out: Writer) => void): number {
    const code = new Writer();
    code.sized(() => {
      write(code.add(0));
      code.add(OP.end);
    });
    this.append(SECTION.code, code);
    return this.module.imports.length + this.append(SECTION.function, new Writer().number(type));
  }

  /** It moves every function that is no import, so the code must call those by `indexOf`. */
  addImport(module: string, name: string, type: number): number {
    return this.append(SECTION.import, new Writer().name(module).name(name).op(FUNCTION, type));
  }

  /** The new index of one of the module's functions. */
  indexOf(index: number): number {
    return index < this.module.imports.length ? index : index + (this.added.get(SECTION.import)?.length ?? 0);
  }

  replaceInTable(index: number, replacement: number): void {
    this.replacements.set(index, replacement);
  }

  run(writeCode: CodeWriter): Buffer {
    const { module, out } = this;
    out.copy(module.bytes, 0, HEADER_SIZE);
    for (const { id, start, end } of module.sections)
      if (id !== SECTION.custom)
        out.add(id).sized(() => this.writeSection(id, new Reader(module.bytes, start), end, writeCode));
    return out.bytes;
  }

  /** Gives the entry's index in its section. */
  private append(id: number, { bytes }: Writer): number {
    const section = this.module.sections.find((each) => each.id === id);
    assert(section, 'a linked program has each section that is added to');
    return (
      new Reader(this.module.bytes, section.start).number() +
      entryOf(this.added, id, () => []).push(bytes) -
      1
    );
  }

  private writeSection(id: number, reader: Reader, end: number, writeCode: CodeWriter): void {
    const { out, module } = this;
    // Each section begins with a number, which is that of its entries in those that are added to.
    const [count, added] = [reader.number(), this.added.get(id) ?? []];
    out.number(id === SECTION.start ? this.indexOf(count) : count + added.length);
    // It was shared only to make the linker lay out thread-local variables.
    if (id === SECTION.memory) {
      reader.byte();
      out.add(MEMORY_HAS_MAXIMUM).number(reader.number() + this.sparePages);
    }
    for (let left = id === SECTION.element ? count : 0; left > 0; left--) {
      // Its flags, and then `i32.const first; end`.
      out.add(reader.byte(), reader.byte()).number(reader.number()).add(reader.byte());
      const targets = reader.list(() => reader.number());
      out.number(targets.length);
      for (const target of targets) out.number(this.indexOf(this.replacements.get(target) ?? target));
    }
    for (let left = id === SECTION.export ? count : 0; left > 0; left--) {
      const [name, kind, index] = [reader.name(), reader.byte(), reader.number()];
      out.name(name).op(kind, kind === FUNCTION ? this.indexOf(index) : index);
    }
    if (id === SECTION.code) for (const code of module.codes) out.sized(() => writeCode(code, out));
    else out.copy(reader.bytes, reader.at, end);
    for (const entry of added) out.copy(entry);
  }
}
