import { entryOf } from '../../common/maps.js';
import type { Task } from '../../kernel/api.js';
import type { Lines } from '../abi.js';
import { siteFinder } from '../sites.js';
import { BACKTRACE_DEPTH, stackOf, wasmFramesIn } from './crash.js';

type Site = NonNullable<Task['site']>;

/** A stack costs by the frame, and most calls are this near to the program's own code. */
const NEAR = 9;

/** Finds where in a program's own source the C on a stack stands. It is asked at every call of a run that is traced. */
export class Locator {
  private readonly siteAt: (offset: number) => number;
  /** What one frame tells, by its offset. */
  private readonly frames = new Map<number, Site>();
  private readonly byTrail = new Map<unknown, Map<bigint, Site>>();

  constructor(private readonly lines: Lines) {
    this.siteAt = siteFinder(lines.mappings);
  }

  /** For the C that is executing. A sanitized program's `trail` spares most stacks, for calls of the same `kind`. */
  here(trail?: bigint, kind?: unknown): Site {
    if (trail !== undefined)
      return entryOf(
        entryOf(this.byTrail, kind, () => new Map()),
        trail,
        () => this.here(),
      );
    const near = this.locate(errorOfDepth(NEAR));
    return near.place === undefined ? this.locate(errorOfDepth(BACKTRACE_DEPTH)) : near;
  }

  /** The innermost such line, with no folder, and the library's function that it calls. */
  locate(error: Error): Site {
    let via: string | undefined;
    const stack = stackOf(error);
    for (const frame of Array.isArray(stack) ? stack : []) {
      if (!frame.getFileName()?.startsWith('wasm:')) continue;
      const told = entryOf(this.frames, frame.getPosition(), () => this.siteOf(frame));
      if (told.place !== undefined) return { place: told.place, via };
      if (told.via !== undefined) via = told.via.startsWith('__') ? undefined : told.via;
    }
    return { place: undefined, via };
  }

  private siteOf(frame: NodeJS.CallSite): Site {
    const { index = -1, offset = 0 } = wasmFramesIn(frame)[0] ?? {};
    const { own, functions, sites, files } = this.lines;
    if (!own.includes(index)) return { via: functions[index]?.replace(/^__wrap_/, '') || undefined };
    const [file = 0, line = 0] = sites[this.siteAt(offset)]?.find(([, line]) => line > 0) ?? [];
    return line > 0 ? { place: `${files[file]?.replace(/.*[/\\]/, '')}:${line}` } : {};
  }
}

function errorOfDepth(depth: number): Error {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = depth;
  const error = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return error;
}
