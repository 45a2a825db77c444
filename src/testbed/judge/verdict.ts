/** What became of one expectation, or of a run that could not go on. */
export interface Verdict {
  /** Where it stands in the topology. */
  where: string;
  /** Such as `hub prints "ready" before 2 s`. */
  expected: string;
  /** What happened instead. Absent if it holds. */
  failure?: string | undefined;
  /** Absent from a failure that only says that the run ended too soon to judge it. */
  breach?: Breach | undefined;
}

/** A place in a run: what happened until `time`, in milliseconds, and no later than the event `id`. */
export interface Moment {
  time: number;
  id: number;
  /** Empty if no one board has a part in it. */
  board: string;
  task?: string | undefined;
}

export interface Breach extends Moment {
  /** Failures of any two runs are the same failure if this is the same. */
  key: string;
  /** Nothing ran after it. */
  isFinal?: boolean;
}

/** What a check has found. With no `moment` it could not be judged. */
export interface Shortfall {
  lines: string[];
  moment?: Moment | undefined;
  /** Tells apart the ways in which one expectation can fail. */
  way?: string;
}

/** How far a run got. */
export interface Coverage {
  /** Simulated milliseconds. */
  time: number;
  /** Its last event. */
  id: number;
  /**
   * `spent`: nothing more could ever happen. `duration`: it ran as long as the topology asks.
   * `cut-short`: it crashed, was stopped or hit the limit for a run with no duration.
   */
  end: 'spent' | 'duration' | 'cut-short';
}

export function hasFailed({ verdicts }: { verdicts: readonly Verdict[] }): boolean {
  return verdicts.some(({ failure }) => failure !== undefined);
}

export function wasEndedByFailure(verdicts: readonly Verdict[]): boolean {
  return verdicts.some(({ breach }) => breach?.isFinal);
}

/** The failure that came first, of which the others may be consequences. */
export function firstFailure(verdicts: readonly Verdict[]): Verdict | undefined {
  const isSooner = ({ breach: a }: Verdict, { breach: b }: Verdict): boolean =>
    a !== undefined && (b === undefined || a.time < b.time || (a.time === b.time && a.id < b.id));
  let first: Verdict | undefined;
  for (const verdict of verdicts)
    if (verdict.failure !== undefined && (!first || isSooner(verdict, first))) first = verdict;
  return first;
}

/** The first failure and then the others, less those that could not be judged because a failure ended the run. */
export function failuresToTell(verdicts: readonly Verdict[]): Verdict[] {
  const first = firstFailure(verdicts);
  const wasEnded = wasEndedByFailure(verdicts);
  const others = verdicts.filter((each) => each !== first && (wasEnded ? each.breach : each.failure));
  return first ? [first, ...others] : [];
}

/** A message without what differs between two runs that fail alike: boards' and threads' names, numbers, quotations and callers. */
export function gist(message: string, boards: { has(name: string): boolean }): string {
  const [first = '', ...others] = message.split('\n');
  const words = first
    .replace(/"(?:[^"\\]|\\.)*"|\B'[^']*'\B/g, '#')
    .replace(/[\p{L}\p{N}_-]+/gu, (word) => (boards.has(word) ? '#' : word))
    .replace(/(?<!status )\b(?:0x)?[\da-f]*\d[\da-f]*\b|(?<=\p{L})\d+|\d+(?=\p{L})/giu, '#')
    .replace(/-?#(?:[\s,.:]*-?#)*/g, '#')
    .replace(/# (?:byte|block)s?\b/g, '#')
    .replace(/, in thread \S+$/, '');
  return `${words} ${others.find((line) => /^\s+at (?!.*\(C library\)$)/.test(line))?.replace(/.*[/\\]/, '') ?? ''}`;
}
