import { GUARD } from '../../c/abi.js';
import type { Caller, Process } from '../../c/runtime/process.js';
import { POSIX_ERRORS } from '../../common/posix-errors.js';
import { UsageError } from '../../common/usage-error.js';
import { hex } from '../expression/format.js';
import type { Target } from '../expression/values.js';
import type { DebugProgram } from '../program/program.js';
import type { Call } from './stack.js';

/** As gdb's `max-value-size`, but with room for a board's buffers. */
const LARGEST_VALUE = 2 ** 24;

/** A running program, as one of its threads and one of that thread's calls see it. It only ever reads. */
export class ProcessTarget implements Target {
  constructor(
    private readonly program: DebugProgram,
    private readonly process: Process,
    private readonly thread: Caller | undefined,
    readonly call: Call | undefined,
  ) {}

  get registers(): Target['registers'] {
    if (!this.thread) throw new UsageError('The thread has not begun.');
    const { errno: pending, threadLocals } = this.thread.registers;
    const { memory, exports } = this.process;
    const translated = exports.__qplus_errno && memory.word(threadLocals + exports.__qplus_errno.value);
    return { threadLocals, errno: pending > 0 ? fromWasi(pending) : translated };
  }

  read(address: number, size: number): Buffer {
    const { bytes } = this.process.memory;
    if (size > LARGEST_VALUE)
      throw new UsageError(`The value has ${size} bytes, and the limit is ${LARGEST_VALUE}.`);
    if (address >= GUARD && address + size <= bytes.length) return bytes.subarray(address, address + size);
    throw new UsageError(
      `Cannot access memory at address ${hex(address < GUARD ? address : Math.max(address, bytes.length))}`,
    );
  }

  symbolAt(address: number, isFunction: boolean): string | undefined {
    return isFunction ? this.program.functions.get(address) : this.program.symbols.nameAt(address);
  }
}

/** As in libc/errno.c, which translates the latest failure only when the program asks for it. */
function fromWasi(number: number): number | undefined {
  const LINUX_ONLY = 1000;
  return number >= LINUX_ONLY
    ? number - LINUX_ONLY
    : Object.values(POSIX_ERRORS).find(([, , wasi]) => wasi === number)?.[0];
}

/** For when no C is selected. Constants and types need none. */
export function absentTarget(why: () => UsageError): Target {
  return {
    call: undefined,
    get registers(): never {
      throw why();
    },
    read() {
      throw why();
    },
    symbolAt: () => undefined,
  };
}
