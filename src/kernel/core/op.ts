/** What the kernel yields to give up the CPU. Programs never make one. */
export interface Suspension {
  readonly brand: 'suspension';
}

/** Something that may block. Run it with `yield*`. */
export type Op<T> = Generator<Suspension, T, unknown>;

/** A result now, or an `Op` that gives it. Code that need not block returns the result and spares a generator. */
export type Step<T> = T | Op<T>;

export function isOp<T>(step: Step<T>): step is Op<T> {
  const candidate = step as Partial<Op<T>> | null | undefined;
  return (
    typeof step === 'object' && typeof candidate?.next === 'function' && typeof candidate.throw === 'function'
  );
}

export function* complete<T>(step: Step<T>): Op<T> {
  return isOp(step) ? yield* step : step;
}

/** Yielded by a task that stays ready but lets the scheduler choose again. */
export const RESCHEDULE: Suspension = Object.freeze({ brand: 'suspension' });
