import { formatDuration } from '../../common/text.js';
import { Trap } from './crash.js';
import type { Fuel } from './fuel.js';

/** In microseconds of the thread's own computing: while the run goes on, and at its end. */
const [LONGEST_MASK, LONGEST_LAST_MASK] = [1_000_000, 50_000];
const LONGEST_HOOK = 100_000;

interface Stalling {
  readonly fuel: Fuel;
}

/**
 * Firmware meets a fatal error by stopping in an endless loop, mostly with interrupts masked. Nothing else would show
 * that, so it is made a crash.
 */
export class Stalls {
  /** A thread that has met a fatal error, and is in the program's own hook for it. */
  private suspect: { thread: Stalling; since: number; fault: Trap } | undefined = undefined;
  private masker: Stalling | undefined = undefined;
  private maskedAt = 0;
  private maskPhrase = '';

  constructor(private readonly cyclesPerMicro: number) {}

  /** `phrase` is for a message, and "for 1 s" follows it. */
  masking(thread: Stalling | undefined, phrase = ''): void {
    this.masker = thread;
    this.maskedAt = thread?.fuel.cycles ?? 0;
    this.maskPhrase = phrase;
  }

  /** With no `fault`, its hook has returned. The first fault is the one that counts. */
  suspecting(thread: Stalling, fault: Trap | undefined): void {
    if (fault) this.suspect ??= { thread, since: thread.fuel.cycles, fault };
    else if (this.suspect?.thread === thread) this.suspect = undefined;
  }

  /** What any crash of the thread comes from. */
  causeIn(thread: Stalling): Trap | undefined {
    return this.suspect?.thread === thread ? this.suspect.fault : undefined;
  }

  /** For a thread that has stopped to pay. */
  find(thread: Stalling): Trap | undefined {
    const { suspect } = this;
    if (suspect?.thread === thread && this.timeSince(thread, suspect.since) > LONGEST_HOOK)
      return suspect.fault;
    return this.masker === thread ? this.longMask(LONGEST_MASK) : undefined;
  }

  /** A hook may itself end the program as it likes, but no other thread can cover a fault up. */
  findAtExit(thread: Stalling): Trap | undefined {
    return this.suspect?.thread === thread ? undefined : this.suspect?.fault;
  }

  findAtEnd(): Trap | undefined {
    return this.suspect?.fault ?? this.longMask(LONGEST_LAST_MASK);
  }

  private longMask(limit: number): Trap | undefined {
    if (!this.masker || this.timeSince(this.masker, this.maskedAt) <= limit) return undefined;
    return new Trap(`it has halted: ${this.maskPhrase} for more than ${formatDuration(limit / 1000)}`);
  }

  private timeSince({ fuel }: Stalling, cycles: number): number {
    return (fuel.cycles - cycles) / this.cyclesPerMicro;
  }
}
