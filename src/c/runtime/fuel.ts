import type { Op, Task } from '../../kernel/api.js';
import { FUEL } from '../abi.js';
import type { Memory } from './memory.js';

/** Computing is paid for at a call once it amounts to this many microseconds. */
const LEAST_PAYMENT = 10;

/** What fuel needs of a process. */
export interface Budget {
  readonly sys: { compute(milliseconds: number): Op<void> };
  readonly memory: Memory;
  readonly cyclesPerMicro: number;
  /** The most cycles that a thread runs ahead of its board's time. */
  readonly stretch: number;
  readonly threads: ReadonlyMap<number, { readonly task: Task | undefined }>;
  /** Whether it has ever had a second. Most have not, and are spared a look at `threads` in each call. */
  readonly isThreaded: boolean;
  /** All that its threads have used. */
  cycles: number;
}

/** The cycles that one thread may use before it stops, and the CPU time that it owes for those that it has used. */
export class Fuel {
  /** All that it has used. */
  cycles = 0;
  /** Another thread wants this one to act. It gets no fuel until it has stopped to pay, which is when it looks. */
  isWithheld = false;
  private granted = 0;
  private unpaid = 0;
  /** Another thread of its program may take the CPU at any time, and will see the program's memory at once. */
  private isOutranked = false;
  /** The unpaid cycles with which it pays at its next call or preemption point. */
  private credit: number;

  constructor(
    private readonly thread: { readonly task: Task | undefined },
    private readonly process: Budget,
  ) {
    this.credit = LEAST_PAYMENT * process.cyclesPerMicro;
  }

  get isDue(): boolean {
    return this.unpaid >= this.credit;
  }

  /** While its C runs: the microseconds by which it is ahead of its board. */
  get lead(): number {
    return Math.floor((this.unpaid + this.used) / this.process.cyclesPerMicro);
  }

  /** For work that the runtime does in the place of C. */
  spend(cycles: number): void {
    const { memory } = this.process;
    memory.setWord(FUEL, memory.word(FUEL) - cycles);
  }

  grant(): void {
    this.granted = this.isWithheld ? -1 : this.process.stretch;
    this.process.memory.setWord(FUEL, this.granted);
  }

  /** Takes back what it may not use before it gives way. That is known only after a call, which may ready a rival. */
  limit(): void {
    const left = Math.min(this.thread.task?.preemption?.cyclesLeft() ?? Infinity, this.cyclesAlone());
    if (left >= this.granted) return;
    this.granted = left;
    this.process.memory.setWord(FUEL, left);
  }

  /** Counts the cycles used since the last call, and grants the next stretch. */
  refill(): void {
    const { used } = this;
    this.grant();
    this.cycles += used;
    this.unpaid += used;
    this.process.cycles += used;
    this.thread.task?.preemption?.spend(used);
  }

  *pay(): Op<void> {
    if (!this.isDue) return;
    const { sys, cyclesPerMicro } = this.process;
    const { task } = this.thread;
    const micros = Math.floor(this.unpaid / cyclesPerMicro);
    this.unpaid -= micros * cyclesPerMicro;
    // Where it then stops depends on all that goes on in the testbed, and must leave no mark on the run.
    yield* task && this.isOutranked ? task.scheduler.pay(micros) : sys.compute(micros / 1000);
  }

  private get used(): number {
    return (this.granted - this.process.memory.word(FUEL)) >>> 0;
  }

  /**
   * C runs ahead of its board's time, and only the program's other threads could tell. So it stops where one of them may
   * get the CPU: at the end of its time slice and, if one outranks it, wherever anything can happen to the board.
   */
  private cyclesAlone(): number {
    const { task } = this.thread;
    const { threads, isThreaded, cyclesPerMicro, stretch } = this.process;
    let time = Infinity;
    this.isOutranked = task?.local !== undefined || task?.interruptContext !== undefined;
    if (task !== undefined && isThreaded && threads.size > 1 && task.interruptContext === undefined) {
      if (!this.isOutranked)
        for (const other of threads.values())
          this.isOutranked ||= (other.task?.priority ?? Infinity) < task.basePriority;
      if (task.isTimeSliced) time = task.sliceLeft;
      if (this.isOutranked)
        time = task.scheduler.quietTime(Math.min(time, Math.ceil(stretch / cyclesPerMicro)));
      time = Math.max(1, time);
    }
    this.credit = Math.min(this.isOutranked ? 1 : LEAST_PAYMENT, time) * cyclesPerMicro;
    return Math.ceil(time * cyclesPerMicro - this.unpaid) - 1;
  }
}
