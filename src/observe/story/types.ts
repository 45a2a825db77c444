/** Why one wait ended, or did not. Its sentences hold users' names as they are: show them as text. */
export interface Story {
  /** The `select.wake` or `syscall.return`; for a wait that never ended, its `select.wait` or `syscall`. */
  id: number;
  time: number;
  board: string;
  task: string;
  /** `select`, also for its like, or the other call that it waited in. */
  call: string;
  /** The first three are a select's, and the next two another call's, which may also have a `timeout`. */
  outcome: 'ready' | 'timeout' | 'closed' | 'returned' | 'error' | 'waiting';
  /** One sentence that stands alone. */
  headline: string;
  /** One for each ready descriptor; none for a wait that goes on; and else one. */
  chains: Chain[];
  /** For a timeout or a wait that goes on: what did not arrive, and why. */
  missing: Finding[];
}

/** Why a run failed. It has a chain for the failure, and one for each other board that it names. */
export interface FailureStory extends Omit<Story, 'outcome' | 'call'> {
  outcome: 'failed';
  kind: 'crash' | 'deadlock' | 'expectation';
  /** The rest of its message, line by line. */
  details: string[];
  faults: Faults;
  /** Its own board, those on its chains, those that its faults struck, and those that had sent to its own. */
  boards: BoardReport[];
}

/** What one board had done last before a failure, oldest first. */
export interface BoardReport {
  board: string;
  console: Remark[];
  failedCalls: Remark[];
  /** Those that it got twice, or out of order. */
  datagrams: Remark[];
}

export interface Remark {
  /** The event. */
  id: number;
  time: number;
  sentence: string;
}

/** Oldest first. */
export interface Faults {
  inForce: FaultPeriod[];
  earlier: FaultPeriod[];
  /** False if older ones are left out. */
  isWhole: boolean;
}

/** Its event is the one that began it. */
interface FaultPeriod extends Remark {
  until: number | undefined;
  /** Those that it struck. */
  boards: string[];
}

export interface Chain {
  /** Such as `fd 4 (udp port 7) is readable`. */
  title: string;
  /** From the origin to the wake-up. */
  hops: Hop[];
  /** Milliseconds from the first hop to the last. The hops' `spent` add up to it. */
  latency: number;
  /** False if the chain goes further back than the events at hand, or than is told. */
  isWhole: boolean;
  /** If the first hop is a call: the wake-up or the serial frame that its task was answering. */
  prelude?: { id: number; sentence: string } | undefined;
}

export interface Hop {
  /** The event. */
  id: number;
  time: number;
  board: string;
  task: string | undefined;
  sentence: string;
  /** Where the time since the hop before went. */
  spent: Spent[];
}

export interface Spent {
  on: 'wire' | 'queue' | 'stalled' | 'buffer' | 'cpu' | 'suspended' | 'flash' | 'timer' | 'other';
  /** Milliseconds, above 0. */
  time: number;
  /** Follows the time: `on the wire`, `waiting for the CPU behind logger`. */
  phrase: string;
  /** For `cpu`: the task that had it. */
  behind?: string | undefined;
}

export interface Finding {
  fd: number | undefined;
  /** Such as `fd 4 (udp port 7)`, or `mutex state`. */
  descriptor: string;
  sentence: string;
  /** False if it only says that all was quiet. */
  isFault: boolean;
  /** The latest event that shows it, if there is one. */
  id: number | undefined;
}
