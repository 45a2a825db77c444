import { withFrames } from '../../common/errors.js';
import { formatDuration } from '../../common/text.js';
import { STALL_NOTICE } from '../../topology/limits.js';
import { packageOf, placeOf } from '../frames.js';
import { StrayCrash, TaskCrash, type Crash } from '../task-crash.js';

/** Users' code, caught in the act. Plain data, so that it can come from a worker. */
export interface Sighting {
  /** It does not change while the code makes no call. */
  readonly mark: string;
  /** By its thread's clock, in milliseconds. */
  readonly seenAt: number;
  /** Absent outside any task. */
  readonly task?: {
    readonly name: string;
    readonly board: string;
    readonly seed: number;
    readonly time: number;
  };
  readonly frames: readonly string[];
  /** In `Atomics.wait`. */
  readonly isAsleep: boolean;
}

export class StallError extends Error {
  override readonly name = 'StallError';
}

/** Adds up how long one thread has been seen in the same stretch of users' code. */
export class StallMeter {
  private last: Sighting | undefined = undefined;
  private seen = 0;

  /**
   * @param limit In milliseconds, or 0 for none.
   * @param onNotice Called once for a stretch that is long enough to tell of.
   */
  constructor(
    private readonly limit: number,
    private readonly onNotice: (sighting: Sighting) => void,
  ) {}

  /**
   * Counts the time since the last sighting, up to `most`: for the rest the thread may have had no CPU. Gives the failure
   * once the limit is reached.
   */
  add(sighting: Sighting, most: number): Crash | undefined {
    const last = sighting.mark === this.last?.mark ? this.last : undefined;
    const before = last ? this.seen : 0;
    this.last = sighting;
    this.seen = last ? before + Math.min(sighting.seenAt - last.seenAt, most) : 0;
    const { limit, seen } = this;
    if (limit > 0 && seen >= limit)
      return stalled(sighting, `for ${formatDuration(limit)} of host time, the stall limit`);
    if (before < STALL_NOTICE && seen >= STALL_NOTICE) this.onNotice(sighting);
    return undefined;
  }
}

/** @param limit In milliseconds, or 0 for none. */
export function stallNotice({ task, frames }: Sighting, limit: number): string {
  const who = task ? `task ${task.name} on board ${task.board} (seed ${task.seed})` : 'code outside any task';
  const frame = frames.find((each) => packageOf(each) === undefined) ?? frames[0];
  const where = frame === undefined ? '' : `, at ${placeOf(frame)}`;
  const end = limit > 0 ? `; the run fails at the stall limit of ${formatDuration(limit)}` : '';
  return `${who} has run for ${formatDuration(STALL_NOTICE)} of host time with no call${where}${end}`;
}

/** @param until How long it ran, in words. */
export function stalled({ task, frames }: Sighting, until: string): Crash {
  if (!task) return new StrayCrash(withFrames(new StallError(`it ran ${until}`), frames));
  const advice = 'Simulated time moves only in calls, so wait with "yield* sys.sleep(ms)"';
  const message = `at ${formatDuration(task.time)} it ran with no call ${until}. ${advice}`;
  return new TaskCrash(task.board, task.name, withFrames(new StallError(message), frames));
}
