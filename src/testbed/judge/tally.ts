import { formatDuration, plural } from '../../common/text.js';
import type { Coverage } from './verdict.js';

/** How often something must happen within a span of time, with both ends included. */
export interface Quota {
  atLeast: number;
  atMost: number;
  after: number;
  before: number;
}

/** Counts something against its quota, and says in words how it fell short. */
export class Tally {
  private count = 0;
  private excessAt: number | undefined = undefined;
  private lastTooEarly: number | undefined = undefined;
  private firstTooLate: number | undefined = undefined;

  constructor(private readonly quota: Quota) {}

  get hasTooMany(): boolean {
    return this.excessAt !== undefined;
  }

  add(time: number): void {
    const { after, before, atMost } = this.quota;
    if (time < after) this.lastTooEarly = time;
    else if (time > before) this.firstTooLate ??= time;
    else if (++this.count > atMost) this.excessAt ??= time;
  }

  /** Whether nothing after `time` can change the verdict. */
  isSettled(time: number): boolean {
    const { atLeast, atMost, before } = this.quota;
    return this.hasTooMany || time >= before || (this.count >= atLeast && atMost === Infinity);
  }

  /** Undefined if the quota holds. */
  failure({ time, end }: Coverage): string | undefined {
    const { atLeast, after, before } = this.quota;
    const happened = this.count === 0 ? 'it did not happen' : `it happened ${plural(this.count, 'time')}`;
    if (this.excessAt !== undefined) {
      return `${happened}, ${this.quota.atMost === 0 ? 'first' : 'once too often'} at ${formatDuration(this.excessAt)}`;
    }
    const isCovered = end === 'spent' || (end === 'duration' && before === Infinity && time > after);
    if (!isCovered && !this.isSettled(time)) return couldNotBeJudged(time);
    if (this.count >= atLeast) return undefined;
    const early =
      this.lastTooEarly === undefined ? [] : [`too early at ${formatDuration(this.lastTooEarly)}`];
    const late = this.firstTooLate === undefined ? [] : [`too late at ${formatDuration(this.firstTooLate)}`];
    const misses = [...early, ...late].join(' and ');
    return misses
      ? `${happened} in that time, but did ${misses}`
      : `${happened} by ${formatDuration(Math.min(time, before))}`;
  }
}

export function couldNotBeJudged(time: number): string {
  return `it could not be judged: the run ended at ${formatDuration(time)}`;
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
