import type { CallTarget } from '../core/call-trace.js';
import type { Op } from '../core/op.js';
import { systemCall, type Body } from '../core/system-call.js';
import type { Kernel } from '../kernel.js';

/** Where `sys` keeps its kernel, out of programs' sight. A `#private` field would break a proxy around `sys`. */
export const KERNEL = Symbol('kernel');

/** Calls that belong together. A group is never made and has no state: its methods run with `sys` as `this`. */
export abstract class CallGroup {
  /** @internal */
  declare readonly [KERNEL]: Kernel;
}

/** Runs `body` as a call of the current task. `name` and `target` are what the trace and errors show. */
export function call<T, Argument = undefined>(
  group: CallGroup,
  name: string,
  target: CallTarget,
  body: Body<T, Kernel, Argument>,
  argument?: Argument,
): Op<T> {
  const kernel = group[KERNEL];
  return systemCall(kernel.scheduler, name, target, body, kernel, argument);
}
