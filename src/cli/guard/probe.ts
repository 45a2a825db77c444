// How one thread looks into another that is stuck: the inspector can run a function there, on top of the stuck code.

const PROBE = 'qplus-testbed.probe';

/** Milliseconds between looks. */
export const TICK = 100;

export function offerProbe(probe: (...args: never[]) => unknown): void {
  Reflect.set(globalThis, Symbol.for(PROBE), probe);
}

/** The parameters of a `Runtime.evaluate` that calls the thread's probe, if it has one. */
export function callProbe(...args: unknown[]): { expression: string; returnByValue: true } {
  return {
    expression: `globalThis[Symbol.for('${PROBE}')]?.(...${JSON.stringify(args)})`,
    returnByValue: true,
  };
}
