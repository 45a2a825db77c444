import type { Process } from '../c/runtime/process.js';
import { unlessItFails } from '../common/errors.js';
import { UsageError } from '../common/usage-error.js';
import type { Entry } from './dwarf/entries.js';
import type { Formatter } from './expression/format.js';
import { snapshot, type Bytes, type Expression, type Target, type Value } from './expression/values.js';
import type { DebugProgram } from './program/program.js';
import type { CallStack, Frame } from './run/stack.js';
import { ProcessTarget } from './run/target.js';

/** What a watchpoint looks at. */
export interface Watched {
  /** For each program that has its variables. */
  readonly expressions: ReadonlyMap<DebugProgram, Expression>;
  /** The block whose names it uses. */
  readonly scope?: Entry | undefined;
  /** If it has local variables: their frame, which is the same in every pass by these two. */
  readonly frame?: { readonly born: number; readonly depth: number } | undefined;
}

/** Undefined while it cannot be evaluated, as through a null pointer. */
type Reading = (Value & { bytes: Bytes }) | undefined;

export type Sighting = { readonly before: Reading; readonly after: Reading } | 'begins' | 'ends';

/**
 * Follows a watched value in one run of one program. It is looked at in every moment of that program, so a change is seen
 * whoever has made it: the program, the C library or the kernel.
 */
export class Watcher {
  private reading: Reading;
  /** The memory that the reading came from. While that is as it was, so is the value. */
  private sources: Source[] = [];
  /** The frame of its local variables. */
  owner: Frame | undefined = undefined;
  private state: 'awaited' | 'live' | 'ended' = 'awaited';

  constructor(
    private readonly process: Process,
    private readonly program: DebugProgram,
    private readonly expression: Expression,
    private readonly frame: Watched['frame'],
  ) {}

  /** `stack` is that of any of the program's threads. */
  look(stack: CallStack): Sighting | undefined {
    const { frame, owner } = this;
    if (this.state === 'awaited') {
      this.owner = frame && stack.frames[frame.depth];
      if (this.owner?.born !== frame?.born) return undefined;
      this.state = 'live';
      this.read();
      return frame && 'begins';
    }
    if (this.state === 'ended') return undefined;
    if (owner?.isLive === false) {
      this.state = 'ended';
      return 'ends';
    }
    // An optimised function keeps variables outside the memory.
    const isOwnerAtWork = owner !== undefined && stack.top?.call === owner.call;
    if (!isOwnerAtWork && this.sources.every(this.isUnchanged)) return undefined;
    const [before, after] = [this.reading, this.read()];
    const isSame = before && after ? isEqual(before.bytes, after.bytes) : before === after;
    return isSame ? undefined : { before, after };
  }

  private readonly isUnchanged = ({ address, bytes }: Source): boolean => {
    const memory = this.process.memory.bytes;
    if (bytes.length > 32) return bytes.compare(memory, address, address + bytes.length) === 0;
    for (let at = 0; at < bytes.length; at++) if (bytes[at] !== memory[address + at]) return false;
    return true;
  };

  private read(): Reading {
    const target = new NotingTarget(this.program, this.process, undefined, this.owner?.call);
    this.sources = target.sources;
    try {
      return (this.reading = snapshot(this.expression(target), target));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      return (this.reading = undefined);
    }
  }
}

interface Source {
  readonly address: number;
  readonly bytes: Buffer;
}

class NotingTarget extends ProcessTarget {
  readonly sources: Source[] = [];

  override read(address: number, size: number): Buffer {
    const bytes = Buffer.from(super.read(address, size));
    this.sources.push({ address, bytes });
    return bytes;
  }
}

/** A watchpoint is for a whole program, and would never see such a variable change. */
export function refuseThreadLocals({ expressions }: Watched): void {
  let isThreads = false;
  const probe: Target = {
    call: undefined,
    get registers() {
      isThreads = true;
      return { errno: 0, threadLocals: 0 };
    },
    read: (_, size) => Buffer.alloc(size),
    symbolAt: () => undefined,
  };
  for (const expression of expressions.values()) unlessItFails(() => expression(probe));
  if (isThreads)
    throw new UsageError('Each thread has its own. For a thread-local variable, use "watch -l".');
}

const isEqual = (a: Bytes, b: Bytes): boolean =>
  a.length === b.length && a.every((byte, index) => byte === b[index]);

/** In the order in which the user has gone through them. */
export function describeChange(
  { before, after }: Exclude<Sighting, string>,
  formatter: Formatter,
  isBackwards: boolean,
): string[] {
  const [old, now] = (isBackwards ? [after, before] : [before, after]).map((value) =>
    value ? formatter.alone(value) : '<unreadable>',
  );
  return [`Old value = ${old}`, `New value = ${now}`];
}
