import { entryOf } from '../../common/maps.js';
import { toMicros } from '../../common/time.js';
import type { StruckFault } from '../chaos/chaos.js';
import type { TrialResult } from '../judge/trial.js';
import { failureKey, failureTime, type Attempt } from './attempt.js';

/** If the best seed shrinks badly, the next few get their turn. */
const MOST_CANDIDATES = 4;
const MOST_GROUPS = 10;

export interface Candidate {
  seed: number;
  result: Attempt;
}

/** Seeds that fail in the same way. */
export interface Group {
  seeds: number[];
  /** The best first. */
  candidates: [Candidate, ...Candidate[]];
}

/** How often one rule of chaos has fired. */
export interface Injected {
  faults: number;
  seeds: number;
}

/** What a topology's seeds have shown. They come in rising order, so nothing depends on who ran them. */
export class SeedResults {
  runs = 0;
  unrepeated = 0;
  readonly failedSeeds: number[] = [];
  /** Those that failed in yet other ways, once there were too many groups. */
  readonly ungrouped: number[] = [];
  readonly injected: Injected[] = [];
  last: Attempt | undefined = undefined;
  /** How far the runs looked that were stopped for want of a duration, if any passed. */
  bound: string | undefined = undefined;
  private readonly byKey = new Map<string, Group>();

  /** In the order of their first seeds. */
  get groups(): Group[] {
    return [...this.byKey.values()];
  }

  /** Gives the group that it has joined, if any. */
  add(seed: number, result: Attempt): Group | undefined {
    this.runs++;
    this.last = result;
    for (const [rule, faults] of result.injected.entries()) {
      const sum = (this.injected[rule] ??= { faults: 0, seeds: 0 });
      sum.faults += faults;
      sum.seeds += Math.sign(faults);
    }
    const key = result.secondRun ? 'unrepeated' : failureKey(result);
    if (key === undefined) return void (this.bound ??= result.bound);
    this.failedSeeds.push(seed);
    if (result.secondRun) this.unrepeated++;
    const hasRoom =
      this.byKey.size < MOST_GROUPS || this.byKey.has(key) || result.isFatal || result.secondRun;
    if (!hasRoom) return void this.ungrouped.push(seed);
    const candidate = { seed, result };
    const group = entryOf(this.byKey, key, (): Group => ({ seeds: [], candidates: [candidate] }));
    if (group.seeds.push(seed) > 1 && result.record) {
      group.candidates.push(candidate);
      group.candidates.sort(byPromise).splice(MOST_CANDIDATES);
    }
    return group;
  }
}

/** Those that struck until its first failure. */
export function earlyFaults(result: TrialResult): StruckFault[] {
  const end = toMicros(failureTime(result));
  return result.record?.faults.filter(({ time }) => time <= end) ?? [];
}

function byPromise({ result: a }: Candidate, { result: b }: Candidate): number {
  return earlyFaults(a).length - earlyFaults(b).length || failureTime(a) - failureTime(b);
}
