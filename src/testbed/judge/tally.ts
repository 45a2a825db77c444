import { formatDuration, plural } from '../../common/text.js';
import type { Coverage, Moment, Shortfall } from './verdict.js';

/** A span of time, with both ends included. */
export interface Window {
  after: number;
  before: number;
}

/** How often something must happen. */
export interface Quota extends Window {
  atLeast: number;
  atMost: number;
}

/** Counts something against its quota, and says in words how it fell short. */
export class Tally {
  private count = 0;
  private excess: Moment | undefined = undefined;
  private lastTooEarly: number | undefined = undefined;
  private firstTooLate: number | undefined = undefined;

  /** @param board Whose fault a lack is. */
  constructor(
    private readonly quota: Quota,
    private readonly board: string,
  ) {}

  get hasTooMany(): boolean {
    return this.excess !== undefined;
  }

  add({ time, id, board, task }: Moment): void {
    const { after, before, atMost } = this.quota;
    if (time < after) this.lastTooEarly = time;
    else if (time > before) this.firstTooLate ??= time;
    else if (++this.count > atMost) this.excess ??= { time, id, board, task };
  }

  /** Whatever may happen after `time`. */
  hasFailed(time: number): boolean {
    return this.hasTooMany || (time >= this.quota.before && this.count < this.quota.atLeast);
  }

  /** Whether nothing after `time` can change the verdict. */
  private isSettled(time: number): boolean {
    const { atLeast, atMost, before } = this.quota;
    return this.hasTooMany || time >= before || (this.count >= atLeast && atMost === Infinity);
  }

  /** Undefined if the quota holds. */
  failure(coverage: Coverage): Shortfall | undefined {
    const { quota, excess, count, board } = this;
    const happened = count === 0 ? 'it did not happen' : `it happened ${plural(count, 'time')}`;
    if (excess) {
      const when = `${quota.atMost === 0 ? 'first' : 'once too often'} at ${formatDuration(excess.time)}`;
      const where = board ? '' : ` on ${excess.board}`;
      return { lines: [`${happened}, ${when}${where}`], moment: excess, way: 'excess' };
    }
    if (!covers(coverage, quota) && !this.isSettled(coverage.time)) return couldNotBeJudged(coverage);
    if (count >= quota.atLeast) return undefined;
    const early =
      this.lastTooEarly === undefined ? [] : [`too early at ${formatDuration(this.lastTooEarly)}`];
    const late = this.firstTooLate === undefined ? [] : [`too late at ${formatDuration(this.firstTooLate)}`];
    const misses = [...early, ...late].join(' and ');
    const time = Math.min(coverage.time, quota.before);
    const line = misses
      ? `${happened} in that time, but did ${misses}`
      : `${happened} by ${formatDuration(time)}`;
    return { lines: [line], moment: { time, id: coverage.id, board }, way: 'lack' };
  }
}

/** Whether the run has shown all that can happen in the window. */
export function covers({ time, end }: Coverage, { after, before }: Window): boolean {
  return end === 'spent' || time >= before || (end === 'duration' && before === Infinity && time > after);
}

export function couldNotBeJudged({ time }: Coverage): Shortfall {
  return { lines: [`it could not be judged: the run ended at ${formatDuration(time)}`] };
}

export function describeQuota({ atLeast, atMost, after, before }: Quota): string {
  const least =
    atLeast > 1 || (atLeast === 1 && atMost < Infinity) ? [`at least ${plural(atLeast, 'time')}`] : [];
  const most = atMost < Infinity ? [`at most ${plural(atMost, 'time')}`] : [];
  const count = atLeast === atMost ? [`exactly ${plural(atLeast, 'time')}`] : [...least, ...most];
  const from = after > 0 ? [`after ${formatDuration(after)}`] : [];
  const until = before < Infinity ? [`before ${formatDuration(before)}`] : [];
  return [count, [...from, ...until]]
    .map((parts) => (parts.length ? ` ${parts.join(' and ')}` : ''))
    .join('');
}
