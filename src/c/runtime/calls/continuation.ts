import type { Op } from '../../../kernel/api.js';

type Progress<Result> = ReturnType<Op<Result>['next']>;

/** `finish(yield* op)`, for the calls that each packet makes. A generator would cost more than their own work. */
export function andThen<Value>(op: Op<Value>, finish: (value: Value) => number): Op<number> {
  return new Continuation(op, finish) as Iterable<unknown> as Op<number>;
}

class Continuation<Value> {
  constructor(
    private readonly op: Op<Value>,
    private readonly finish: (value: Value) => number,
  ) {}

  [Symbol.iterator](): this {
    return this;
  }

  next(answer?: unknown): Progress<number> {
    return this.pass(this.op.next(answer));
  }

  throw(error: unknown): Progress<number> {
    return this.pass(this.op.throw(error));
  }

  private pass(progress: Progress<Value>): Progress<number> {
    return progress.done ? { value: this.finish(progress.value), done: true } : progress;
  }
}
