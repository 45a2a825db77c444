import type { Micros } from '../../../common/time.js';
import type { Task, TaskHandle } from '../task/task.js';
import { WaitQueue } from '../wait-queue.js';

/** What a task waits for, and where. */
export interface RtosWait {
  /** The tasks that wait for the same thing. */
  readonly waiters: RtosTask[] | undefined;
  /** The task goes ahead of those whose rank is lower. With none, they are kept in order of arrival. */
  readonly rank: (() => number) | undefined;
  readonly subject: string | undefined;
  /** Who has the mutex that they wait for. */
  readonly holder: (() => TaskHandle | undefined) | undefined;
}

/** A task at idle priority computes for this long, with no wait and no I/O, before it is suspected of spinning. */
const GRACE: Micros = 1_000_000;
/** After this long it is taken for spinning, even if its variables keep changing. */
export const LONGEST_JOB: Micros = 10_000_000;
const SHORTEST_TURN: Micros = 5;

/** Tells a task that spins at idle priority from one that has work to do: a spin comes back to the same local variables. */
export class SpinWatch {
  /** It never came back to the same variables, and has run out of time. */
  isEndless = false;
  /** The CPU time since it last waited, and how much of that it had when it last rested and when it is next looked at. */
  private busy: Micros = 0;
  private restedAt: Micros = 0;
  private nextLook = GRACE;
  private readonly seen = new Set<string>();

  /** @param stateOf Gives a digest of the task's local variables, if it has run since it was last asked. */
  constructor(private readonly stateOf: () => string | undefined) {}

  /** It has been found spinning since it last waited. */
  get hasRested(): boolean {
    return this.restedAt > 0;
  }

  get timeToLook(): Micros {
    return this.nextLook - this.busy;
  }

  spend(time: Micros): void {
    this.busy += time;
  }

  reset(): void {
    if (this.nextLook !== GRACE) this.seen.clear();
    this.busy = this.restedAt = 0;
    this.nextLook = GRACE;
    this.isEndless = false;
  }

  /** True if the task has nothing to do for now. */
  look(): boolean {
    const { busy, seen } = this;
    const state = this.stateOf();
    this.isEndless ||= busy - this.restedAt >= LONGEST_JOB;
    const isSpinning = this.isEndless || (state !== undefined && seen.has(state));
    if (isSpinning) {
      seen.clear();
      this.restedAt = busy;
    } else if (state !== undefined) seen.add(state);
    this.nextLook = busy + Math.max(SHORTEST_TURN, Math.ceil((busy - this.restedAt) / 16));
    return isSpinning;
  }
}

/** What FreeRTOS knows of one task. It is also the queue in which that task alone waits. */
export class RtosTask extends WaitQueue {
  /** It is in the ready list of its priority. */
  isReady = false;
  awaited: RtosWait | undefined = undefined;
  /** The tick count at which its wait ends. */
  wakeTick = Infinity;

  /** @param priority FreeRTOS's, so 0 is the lowest. It includes what the task has inherited. */
  constructor(
    readonly task: Task,
    public priority: number,
    readonly spin: SpinWatch,
  ) {
    super();
  }

  /** It waits for FreeRTOS, and not in a call of the kernel's. */
  get isWaiting(): boolean {
    return this.task.list === this;
  }

  override get isTimed(): boolean {
    return this.wakeTick !== Infinity;
  }

  override get blocker(): Task | undefined {
    return this.awaited?.holder?.() as Task | undefined;
  }

  override describe(): string | undefined {
    const { awaited, blocker } = this;
    return blocker ? `${awaited?.subject}, held by task ${blocker.name}` : awaited?.subject;
  }
}
