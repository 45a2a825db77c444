import type { Micros } from '../../common/time.js';
import type { Action, Step } from '../../topology/model.js';

/** One thing that goes wrong, and is later undone. It is plain data, and the same faults give the same run. */
export interface Fault {
  /** Its rule's index. */
  readonly rule: number;
  readonly at: Micros;
  /** 0 for a reboot and a preemption. */
  readonly span: Micros;
  /** A preemption is counted from the start of the run, since that is what other faults move least. */
  readonly action: Action;
  /** From `at`, it lets `skip` flash operations pass, and strikes when `share` of the next is done. */
  readonly aim?: { readonly skip: number; readonly share: number } | undefined;
}

export interface Struck extends Fault {
  /** When it did. */
  readonly time: Micros;
}

/** What chaos did in one run. */
export interface ChaosRecord {
  readonly faults: Struck[];
  /** The same as a scenario, which gives the same run with no chaos. */
  readonly steps: Step[];
}
