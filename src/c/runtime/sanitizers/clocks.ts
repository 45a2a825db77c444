import { entryOf } from '../../../common/maps.js';

/** Beyond this many, a thread takes over the clock of one that has ended, and no race between those two is found. */
const MOST_CLOCKS = 256;

interface Named {
  readonly name: string;
}

/** One thread's. */
interface Clock {
  readonly number: number;
  readonly thread: Named;
  /** Its own time when the thread began. */
  readonly since: number;
  /** By their numbers: the latest time of each clock that happens before this thread's present. */
  readonly times: number[];
}

function join(into: number[], from: readonly number[]): void {
  for (let number = 0; number < from.length; number++)
    into[number] = Math.max(into[number] ?? 0, from[number] ?? 0);
}

/** The vector clocks of a program's threads, which say what happens before what. */
export class Clocks<Thread extends Named> {
  private readonly ofThreads = new Map<Thread, Clock>();
  private readonly all: Clock[] = [];
  private readonly ended: Clock[] = [];
  /** By the address of each object that has been released. */
  private readonly released = new Map<number, number[]>();

  /** Gives the number of its clock. */
  begin(thread: Thread): number {
    const { all, ended } = this;
    const earlier = all.length >= MOST_CLOCKS ? ended.shift() : undefined;
    const { number = all.length, times = [] } = earlier ?? {};
    const since = (times[number] ?? 0) + 1;
    times[number] = since;
    this.ofThreads.set(thread, (all[number] = { number, thread, since, times }));
    return number;
  }

  end(thread: Thread): void {
    const clock = this.ofThreads.get(thread);
    if (clock) this.ended.push(clock);
    this.ofThreads.delete(thread);
  }

  acquire(thread: Thread, object: number): void {
    join(this.ofThreads.get(thread)?.times ?? [], this.released.get(object) ?? []);
  }

  /** Gives the thread's time from now on. */
  release(thread: Thread, object: number): number {
    const { number = 0, times = [] } = this.ofThreads.get(thread) ?? {};
    join(
      entryOf(this.released, object, () => []),
      times,
    );
    return (times[number] = (times[number] ?? 0) + 1);
  }

  isOrdered(thread: Thread, number: number, time: number): boolean {
    return time <= (this.ofThreads.get(thread)?.times[number] ?? 0);
  }

  nameAt(number: number, time: number): string {
    const clock = this.all[number];
    return clock && time >= clock.since ? `thread ${clock.thread.name}` : 'a thread that has ended';
  }
}
