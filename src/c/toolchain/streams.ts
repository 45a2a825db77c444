import { defined } from '../../common/assert.js';
import type { Import } from './file-access.js';

/** WASI's number. */
const ESPIPE = 70;
const IOVEC_SIZE = 8;

/** The descriptors 0, 1 and 2 of one of LLVM's tools, in memory. The symbolizer makes a call for each line that it writes. */
export class StandardStreams {
  /** The tool's, once it is instantiated. */
  memory: WebAssembly.Memory | undefined = undefined;
  private readonly outputs = [1, 2].map(() => ({ bytes: Buffer.allocUnsafe(4096), length: 0 }));

  constructor(private input: Buffer) {}

  written(fd: 1 | 2): Buffer {
    const { bytes, length } = defined(this.outputs[fd - 1]);
    return bytes.subarray(0, length);
  }

  around(imports: Record<string, Import>): Record<string, Import> {
    const own: Record<string, Import> = {
      fd_read: (_, parts, count, result) => this.transfer(parts, count, result, (part) => this.read(part)),
      fd_write: (fd, parts, count, result) =>
        this.transfer(parts, count, result, (part) => this.write(fd, part)),
      fd_seek: () => ESPIPE,
      fd_close: () => 0,
    };
    const wrap =
      (serve: Import, name: string): Import =>
      (...args) =>
        defined(args[0]) > 2 ? defined(imports[name])(...args) : serve(...args);
    return {
      ...imports,
      ...Object.fromEntries(Object.entries(own).map(([name, serve]) => [name, wrap(serve, name)])),
    };
  }

  private transfer(parts: number, count: number, result: number, move: (part: Uint8Array) => number): number {
    const { buffer } = defined(this.memory);
    const view = new DataView(buffer);
    let moved = 0;
    for (let at = parts >>> 0; count-- > 0; at += IOVEC_SIZE)
      moved += move(new Uint8Array(buffer, view.getUint32(at, true), view.getUint32(at + 4, true)));
    view.setUint32(result >>> 0, moved, true);
    return 0;
  }

  private read(into: Uint8Array): number {
    const count = this.input.copy(into);
    this.input = this.input.subarray(count);
    return count;
  }

  private write(fd: number, part: Uint8Array): number {
    const output = defined(this.outputs[fd - 1]);
    const length = output.length + part.length;
    if (length > output.bytes.length) output.bytes = Buffer.concat([output.bytes], 2 * length);
    output.bytes.set(part, output.length);
    output.length = length;
    return part.length;
  }
}
