import { clearTimeout, setTimeout, wallClock } from '../../common/host-time.js';
import { printable } from '../../common/text.js';

/** A build that is over by then says nothing. */
const QUIET = 2000;
const REMINDER = 10_000;

/** Tells on standard error what a long build is doing. */
export class Progress {
  private readonly began = wallClock();
  private readonly doing = new Set<string>();
  private timer: NodeJS.Timeout | undefined = undefined;

  async during<Result>(step: string, work: Promise<Result>): Promise<Result> {
    this.doing.add(step);
    if (this.elapsed >= QUIET) this.say([step]);
    else this.timer ??= setTimeout(() => this.say(this.doing), QUIET - this.elapsed);
    try {
      return await work;
    } finally {
      this.doing.delete(step);
    }
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private get elapsed(): number {
    return wallClock() - this.began;
  }

  private say(steps: Iterable<string>): void {
    for (const step of steps)
      process.stderr.write(`${printable(step)} (${Math.round(this.elapsed / 1000)} s so far)\n`);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.say(this.doing), REMINDER);
  }
}
