import { createHook, executionAsyncResource } from 'node:async_hooks';
import { delay, nextTurn, wallClock } from '../../common/host-time.js';
import type { Resource } from './globals.js';

/** Fails the run of the task behind a promise or a callback. */
type Blame = (reason: unknown) => void;

/** Like Node's event for rejections, these are the whole process's. */
const blames = new WeakMap<object, Blame>();
let followers = 0;

/** A rejection that is no task's is left to the host's own listeners or, with none, thrown as Node would. */
function onRejection(reason: unknown, promise: object): void {
  const blame = blames.get(promise);
  if (blame) blame(reason);
  else if (process.listenerCount('unhandledRejection') === 1) throw reason;
}

/** Follows the promises and callbacks of tasks that have left the simulation, so that no late failure is lost. */
export class AsyncWork {
  /** All but promises, which move only when one of these does. */
  private readonly pending = new Set<number>();
  private readonly hook = createHook({
    init: (id, type, _by, object) => {
      const blame = blames.get(executionAsyncResource());
      if (blame) this.follow(type, { id, object }, blame);
    },
    destroy: (id) => this.pending.delete(id),
  }).enable();

  constructor() {
    if (followers++ === 0) process.on('unhandledRejection', onRejection);
  }

  follow(type: string, { id, object }: Resource, blame: Blame): void {
    blames.set(object, blame);
    if (type !== 'PROMISE') this.pending.add(id);
  }

  /** Waits for what is under way, for up to `limit` milliseconds, and until Node has told of any rejection. */
  async settle(limit: number): Promise<void> {
    const end = wallClock() + limit;
    while (this.pending.size > 0 && wallClock() < end) await delay(1);
    await nextTurn();
  }

  async close(): Promise<void> {
    await nextTurn();
    this.hook.disable();
    if (--followers === 0) process.off('unhandledRejection', onRejection);
  }
}
