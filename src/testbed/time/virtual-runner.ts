import { wallClock } from '../../common/host-time.js';
import { Runner } from './runner.js';

/** Milliseconds between turns of the event loop, so that signals and a test runner's timeouts are heard. */
const SLICE = 20;

/** Runs the queue flat out, for as long as anyone waits. */
export class VirtualRunner extends Runner {
  protected run(): void {
    const sliceEnd = wallClock() + SLICE;
    for (let count = 1; !this.isHeld && this.driven.isAwaited; count++) {
      if (!this.step()) return this.driven.idle();
      if (count % 256 === 0 && wallClock() > sliceEnd) this.hold();
    }
  }

  /** False if nothing more can happen. */
  private step(): boolean {
    const { head } = this.queue;
    if (this.isLater(head)) {
      if (this.endInstant() || this.admitNext()) return true;
      if (this.queue.isSpent) return false;
    }
    if (head !== undefined) this.dispatch(head);
    return true;
  }
}
