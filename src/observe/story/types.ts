/** Why one select woke, or did not. Its sentences hold users' names as they are: show them as text. */
export interface Story {
  /** The `select.wake`; for a select that never returned, its `select.wait`. */
  id: number;
  time: number;
  board: string;
  task: string;
  outcome: 'ready' | 'timeout' | 'closed' | 'waiting';
  /** One sentence that stands alone. */
  headline: string;
  /** One for each ready descriptor; one for a timeout or a close; none for a select that is still waiting. */
  chains: Chain[];
  /** For a timeout or a select that is still waiting: what did not arrive, and why. */
  missing: Finding[];
}

/** Why a run failed. It has a chain for the failure, and one for each other board that it names. */
export interface FailureStory extends Omit<Story, 'outcome'> {
  outcome: 'failed';
  kind: 'crash' | 'deadlock' | 'expectation';
  /** The rest of its message, line by line. */
  details: string[];
  faults: Faults;
}

/** Oldest first. */
export interface Faults {
  inForce: FaultPeriod[];
  earlier: FaultPeriod[];
  /** False if older ones are left out. */
  isWhole: boolean;
}

interface FaultPeriod {
  /** The event that began it. */
  id: number;
  time: number;
  until: number | undefined;
  sentence: string;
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
  /** If the first hop is a call by a task that had just woken from a select of its own: that `select.wake`. */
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
  fd: number;
  /** Such as `fd 4 (udp port 7)`. */
  descriptor: string;
  sentence: string;
  /** False if it only says that all was quiet. */
  isFault: boolean;
  /** The latest event that shows it, if there is one. */
  id: number | undefined;
}
