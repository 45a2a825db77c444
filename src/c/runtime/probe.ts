import type { Op, Sys } from '../../kernel/api.js';

const NEWLINE = 0x0a;

/** On a board with no serial port, a program's lines still reach observers, as those of `sys.print` do. */
export class DebugProbe {
  private isNeeded: boolean | undefined = undefined;
  private line: Buffer | undefined = undefined;

  constructor(private readonly sys: Sys) {}

  /** Whether a descriptor of the board's is its console, and leads nowhere. */
  *takes(fd: number): Op<boolean> {
    if (fd !== 1 && fd !== 2) return false;
    return (this.isNeeded ??= (yield* this.sys.statx(fd)).id === '/dev/null');
  }

  *write(data: Buffer): Op<number> {
    const text = this.line ? Buffer.concat([this.line, data]) : data;
    const end = text.lastIndexOf(NEWLINE) + 1;
    this.line = text.subarray(end);
    if (end > 0) yield* this.sys.print(text.subarray(0, end));
    return data.length;
  }

  /** Prints a last line that has no newline. */
  *flush(): Op<void> {
    if (this.line?.length) yield* this.sys.print(this.line);
  }
}
