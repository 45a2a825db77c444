/** Set well above real use, so that a mistake or a runaway generator is refused at once. docs/topology.md lists them. */
export const LIMITS = {
  fileBytes: 8 * 1024 * 1024,
  nesting: 64,
  /** Values in a file once every alias is written out. */
  values: 1_000_000,
  /** One for each address of 10.0.0.0/16. */
  boards: 65_534,
  remotes: 10_000,
  /** Each of tasks, exposed ports, steps, expectations and matched names, once counts and patterns are expanded. */
  expanded: 1_000_000,
  nameLength: 63,
  problemsShown: 100,
} as const;

export const grouped = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ',');

/** Counts what counts and patterns multiply. */
export class Quota {
  private used = 0;

  constructor(private readonly things: string) {}

  get isSpent(): boolean {
    return this.used > LIMITS.expanded;
  }

  /** Whether there is room. The first entry that does not fit is reported. */
  take(entry: { report(message: string): void }, count: number): boolean {
    if (this.isSpent) return false;
    this.used += count;
    if (this.used <= LIMITS.expanded) return true;
    entry.report(`this passes the limit of ${grouped(LIMITS.expanded)} ${this.things}`);
    return false;
  }
}

/** Milliseconds of host time that a task may spend with no call. */
export const DEFAULT_STALL_LIMIT = 60_000;
/** Milliseconds of host time with no progress, after which the user is told. */
export const STALL_NOTICE = 5000;
