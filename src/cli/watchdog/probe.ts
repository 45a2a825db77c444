// How one thread looks into another that is stuck: the inspector can run a function there, on top of the stuck code.

const PROBE = 'qplus-testbed.probe';

/** Milliseconds between looks. */
export const TICK = 100;
/** Of a longer gap between two looks, the rest is put down to a busy machine. */
export const LONGEST_GAP = 2 * TICK;

/** The main thread's signs of life, by their place: its event loop turns, it answers probes, it has heard of a stop. */
export const SIGN = { pulse: 0, answers: 1, stopping: 2 } as const;

/**
 * A probe that returns must run no regular expression. It may have interrupted one as that began, and V8 does not expect
 * their common backtracking stack to move then: the interrupted one goes on in freed memory.
 */
export function offerProbe(probe: (...args: never[]) => unknown): void {
  Reflect.set(globalThis, Symbol.for(PROBE), probe);
}

/** The parameters of a `Runtime.evaluate` that calls the thread's probe, if it has one. */
export function callProbe(...args: unknown[]): { expression: string; returnByValue: true } {
  const expression = `globalThis[Symbol.for('${PROBE}')]?.(...${JSON.stringify(args)})`;
  return { expression, returnByValue: true };
}
