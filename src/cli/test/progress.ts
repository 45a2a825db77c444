import { formatDuration } from '../../common/text.js';

const TERMINAL_INTERVAL = 250;
const LOG_INTERVAL = 2000;

/** Shows on standard error that a long test is getting on: one line that is rewritten, or in a log a line now and then. */
export class Progress {
  done = 0;
  failed = 0;
  private activity: string | undefined = undefined;
  private readonly began = performance.now();
  private readonly timer: NodeJS.Timeout;
  private isShowing = false;
  private nextLogLine = LOG_INTERVAL;

  constructor(
    /** Infinity while a budget alone decides it. */
    readonly total: () => number,
    private readonly simulatedTime: () => number | undefined,
  ) {
    this.timer = setInterval(() => this.show(), TERMINAL_INTERVAL);
  }

  /** Says what is being done in place of runs, or with undefined that it is over. */
  tell(activity: string | undefined): void {
    if (this.activity === undefined)
      this.nextLogLine = Math.min(this.nextLogLine, performance.now() - this.began + LOG_INTERVAL);
    this.activity = activity;
  }

  /** Call it before printing a result. */
  clear(): void {
    if (this.isShowing) process.stderr.write('\r\x1b[K');
    this.isShowing = false;
  }

  close(): void {
    clearInterval(this.timer);
    this.clear();
  }

  private show(): void {
    const elapsed = performance.now() - this.began;
    if (process.stderr.isTTY) {
      process.stderr.write(`\r\x1b[K${this.describe(elapsed)}`);
      this.isShowing = true;
    } else if (elapsed >= this.nextLogLine) {
      process.stderr.write(`${this.describe(elapsed)}\n`);
      this.nextLogLine = elapsed + Math.min(Math.max(LOG_INTERVAL, elapsed / 4), 30_000);
    }
  }

  private describe(elapsed: number): string {
    const { done, failed, activity } = this;
    const total = this.total();
    if (activity !== undefined) return activity;
    if (total === Infinity) return `${done} runs done, ${failed} failed`;
    const now = this.simulatedTime();
    const left = done >= 10 ? `, about ${Math.ceil(((elapsed / done) * (total - done)) / 1000)} s left` : '';
    const current =
      left === '' && now !== undefined ? `; this one is at ${formatDuration(Math.round(now))}` : '';
    return `${done}/${total} runs done, ${failed} failed${left}${current}`;
  }
}
