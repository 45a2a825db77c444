/** What became of one expectation, or of a run that could not go on. */
export interface Verdict {
  /** Where it stands in the topology. */
  where: string;
  /** Such as `hub prints "ready" before 2 s`. */
  expected: string;
  /** What happened instead. Absent if it holds. */
  failure?: string | undefined;
}

/** How far a run got. */
export interface Coverage {
  /** Simulated milliseconds. */
  time: number;
  /**
   * `spent`: nothing more could ever happen. `duration`: it ran as long as the topology asks.
   * `cut-short`: it crashed, was stopped or hit the limit for a run with no duration.
   */
  end: 'spent' | 'duration' | 'cut-short';
}
