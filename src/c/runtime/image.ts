import { hashOf } from '../../common/hash.js';
import { UsageError } from '../../common/usage-error.js';
import { ABI_VERSION, SECTIONS, type Layout, type Lines, type Probe, type Symbols } from '../abi.js';
import { Coverage } from '../coverage.js';
import { Instances } from './instances.js';
import { Locator } from './locator.js';

/** A finished .wasm, compiled once for all the boards that run it. */
export class Image {
  readonly module: WebAssembly.Module;
  readonly imports: readonly WebAssembly.ModuleImportDescriptor[];
  readonly layout: Layout;
  readonly instances: Instances;
  /** If it was linked with probes. */
  readonly coverage: Coverage | undefined;
  private symbolsOnceUsed: Symbols | undefined = undefined;
  private locatorOnceUsed: Locator | undefined = undefined;

  /** Throws a UsageError whose message follows the file's name. */
  constructor(bytes: Buffer) {
    try {
      this.module = new WebAssembly.Module(bytes);
      this.layout = this.section(SECTIONS.layout) as Layout;
    } catch {
      throw new UsageError('is not a program that "qplus cc" has linked');
    }
    if (!(this.layout?.version <= ABI_VERSION))
      throw new UsageError('was linked by a later release of qplus');
    this.instances = new Instances(this.module, bytes);
    this.imports = WebAssembly.Module.imports(this.module);
    if (this.imports.some(({ name }) => name === 'reached'))
      this.coverage = new Coverage(hashOf(bytes), () => this.section(SECTIONS.coverage) as Probe[]);
  }

  get lines(): Lines {
    return this.section(SECTIONS.lines) as Lines;
  }

  get locator(): Locator {
    return (this.locatorOnceUsed ??= new Locator(this.lines));
  }

  private get symbols(): Symbols {
    return (this.symbolsOnceUsed ??= this.section(SECTIONS.symbols) as Symbols);
  }

  nameOfRoutine(pointer: number): string | undefined {
    return this.symbols.routines[pointer];
  }

  /** `lock`, `state+8` or, for what is on a stack or the heap, `at 0x110a40`. */
  nameOfObject(address: number): string {
    const found = this.symbols.variables.find(([start, size]) => address >= start && address < start + size);
    if (!found) return `at 0x${address.toString(16)}`;
    const [start, , name] = found;
    return address === start ? name : `${name}+${address - start}`;
  }

  /** The first of the program's variables that holds `pointer`, named as by `nameOfObject`. */
  nameOfHolder(pointer: number, memory: Buffer): string | undefined {
    const sought = Buffer.from(Uint32Array.of(pointer).buffer);
    for (const [start, size] of this.symbols.variables) {
      const offset = memory.subarray(start, start + size).indexOf(sought);
      if (offset >= 0) return this.nameOfObject(start + offset);
    }
    return undefined;
  }

  private section(name: string): unknown {
    const [content = new ArrayBuffer(0)] = WebAssembly.Module.customSections(this.module, name);
    return JSON.parse(Buffer.from(content).toString());
  }
}
