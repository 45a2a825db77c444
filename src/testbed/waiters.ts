import type { Runner } from './time/runner.js';

/** One pending `exec`, `advance`, `waitFor` or run. The first of its methods to be called settles it. */
export interface Waiter<T = never> {
  resolve(value: T): void;
  reject(error: unknown): void;
  /** Rejects for a reason that is not its own, which a caller who never awaits it need not handle. */
  abandon(error: Error): void;
}

interface Entry extends Waiter {
  readonly onSpent: () => void;
}

/** The promises that a testbed owes. Each one that settles holds time until its caller has had a turn. */
export class Waiters {
  private readonly pending = new Set<Entry>();
  private unreported: Error | undefined = undefined;
  private final: Error | undefined = undefined;

  constructor(private readonly runner: Pick<Runner, 'hold'>) {}

  get count(): number {
    return this.pending.size;
  }

  /** `start` settles nothing yet. It gives what to do when nothing more can happen, and how to clean up at the end. */
  add<T>(start: (waiter: Waiter<T>) => { onSpent?: () => void; cleanUp?: () => void }): Promise<T> {
    const failure = this.final ?? this.unreported;
    this.unreported = undefined;
    if (failure) return Promise.reject(failure);
    this.runner.hold();
    let hooks: ReturnType<typeof start> = {};
    const promise = new Promise<T>((resolve, reject) => {
      const settle =
        <Value>(how: (value: Value) => void) =>
        (value: Value): void => {
          if (!this.pending.delete(entry)) return;
          hooks.cleanUp?.();
          this.runner.hold();
          how(value);
        };
      const abandon = (error: Error): void => {
        promise.catch(() => undefined);
        reject(error);
      };
      const entry = {
        resolve: settle(resolve),
        reject: settle(reject),
        abandon: settle(abandon),
        onSpent: () => hooks.onSpent?.(),
      };
      hooks = start(entry);
      this.pending.add(entry);
    });
    return promise;
  }

  spent(): void {
    for (const entry of [...this.pending]) entry.onSpent();
  }

  /** Fails all that are pending or, with none, the next. */
  fail(error: Error): void {
    if (this.pending.size === 0) this.unreported ??= error;
    for (const entry of [...this.pending]) entry.abandon(error);
  }

  /** Fails all that are pending, and all that come later. */
  end(error: Error): void {
    this.final ??= error;
    this.fail(error);
  }
}
