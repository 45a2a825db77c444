import type { RtosTask } from './task.js';
import type { Ticks } from './ticks.js';

/** A rest lasts this share of the time for which nothing has happened: at least a tick, and at most this share of a second. */
const SHARE = 0.1;

/**
 * What runs when there is nothing to do: the idle task with its hook, and tasks that spin at its priority. On hardware they
 * run without pause. Here they rest between turns, so that idle time stays cheap.
 */
export class Idling {
  task: RtosTask | undefined = undefined;
  /** The idle task has its hook to call, or a deleted task to free. */
  hasWork = false;
  /** They are in no ready list while they rest. */
  readonly spinners: RtosTask[] = [];
  /** The tick count at which all get their next turn. */
  restEnds = Infinity;
  private quietSince = 0;

  constructor(
    private readonly ticks: Ticks,
    private readonly hasHook: boolean,
  ) {}

  /** The idle task stays in its ready list while it rests, since that decides whose turn it is. */
  isResting(own: RtosTask | undefined): boolean {
    return own !== undefined && own === this.task && own.isWaiting;
  }

  /** Something has happened, or the time was asked for, so the next rest is a short one. */
  stir(count: number): void {
    this.quietSince = count;
  }

  beginRest(): void {
    if (!this.hasHook && this.spinners.length === 0) return;
    const { count, rate } = this.ticks;
    const span = Math.max(1, Math.floor(Math.min(count - this.quietSince, rate) * SHARE));
    this.restEnds = Math.min(this.restEnds, count + span);
  }

  endRest(): void {
    this.restEnds = Infinity;
    this.hasWork ||= this.hasHook;
  }
}
