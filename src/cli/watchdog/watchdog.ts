import { closeSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { onAbort } from '../../common/abort.js';
import { inTask } from '../../kernel/core/running.js';
import { plainFramesHere } from '../../testbed/frames.js';
import { asHost, sightUsersCode } from '../../testbed/isolation/turns.js';
import { stalled, StallMeter, type Sighting } from '../../testbed/isolation/stall.js';
import type { LogLevel } from '../../testbed/log.js';
import type { Crash } from '../../testbed/task-crash.js';
import { LONGEST_GAP, offerProbe, SIGN, TICK } from './probe.js';
import type { Notice, ThreadData } from './thread.js';

/** Milliseconds that stuck code gets to come back by itself after Ctrl-C. */
const STOP_GRACE = 1000;
/** Looking costs less of a CPU than this, so a thread that uses no more is waiting. */
const IDLE_LOAD = 0.05;

/** Notices when users' code keeps the main thread, which then hears neither timers nor signals, and ends the process. */
export class Watchdog {
  /** Runs on top of the stuck code, so it must do all that is left to do before it returns. The exit status is 1. */
  onStall: (failure: Crash, wasStopped: boolean) => void = ({ message }) =>
    void process.stderr.write(`${message}\n`);
  /** For a console, whose terminal no signal may leave raw: part of the probe, and told whether Ctrl-C has come. */
  onSighting: ((mayBeKilled: boolean) => void) | undefined = undefined;
  /** Part of the probe too, just before a stall is told of. It gives what the notice starts with. */
  onNotice: () => string = () => '';
  private thread: Worker | undefined = undefined;
  private readonly signs = new Int32Array(new SharedArrayBuffer(4 * Object.keys(SIGN).length));
  private readonly meter: StallMeter;
  private lastLook = { cpu: process.cpuUsage(), time: performance.now() };
  private sinceStop = 0;

  /** @param limit In milliseconds, or 0 for none. */
  constructor(
    private readonly limit: number,
    private readonly logLevel: LogLevel,
    readonly tell: (notice: string) => void,
  ) {
    this.meter = new StallMeter(limit, (sighting) =>
      this.thread?.postMessage({ sighting, heading: this.onNotice() } satisfies Notice),
    );
  }

  /** Resolves once no signal can be missed. */
  async start(stop: AbortSignal): Promise<void> {
    const { signs, limit, logLevel } = this;
    onAbort(stop, () => Atomics.store(signs, SIGN.stopping, 1));
    offerProbe((isStopped: boolean) => this.look(isStopped));
    setInterval(() => Atomics.add(signs, SIGN.pulse, 1), TICK / 2).unref();
    const workerData: ThreadData = { signs, inTask, limit, logLevel };
    const options = { workerData, execArgv: [], env: {} };
    const thread = new Worker(new URL('watchdog/thread.cjs', import.meta.url), options);
    this.thread = thread;
    thread.on('message', (message) => {
      if (message === 'SIGINT' && !process.emit('SIGINT', 'SIGINT')) process.exit(130);
    });
    // Without a watchdog, as where Node has no inspector, a run still works.
    await new Promise((resolve) => thread.on('message', resolve).on('error', resolve));
    thread.unref();
  }

  private look(isStopped: boolean): void {
    Atomics.add(this.signs, SIGN.answers, 1);
    const sighting = sightUsersCode(String(Atomics.load(this.signs, SIGN.pulse)), plainFramesHere);
    if (sighting) asHost(() => this.judge(sighting, isStopped));
  }

  private judge(sighting: Sighting, isStopped: boolean): void {
    this.onSighting?.(isStopped);
    if (isStopped && (this.sinceStop += TICK) >= STOP_GRACE)
      this.end(stalled(sighting, 'until it was interrupted'), true);
    if (this.isAtBreakpoint(sighting)) return;
    const failure = this.meter.add(sighting, LONGEST_GAP);
    if (failure) this.end(failure, false);
  }

  /** Code that can be looked into and uses no CPU is paused by a debugger, unless it has put itself to sleep. */
  private isAtBreakpoint({ isAsleep }: Sighting): boolean {
    const { cpu, time } = this.lastLook;
    const { user, system } = process.cpuUsage(cpu);
    this.lastLook = { cpu: process.cpuUsage(), time: performance.now() };
    return !isAsleep && (user + system) / 1000 < IDLE_LOAD * (this.lastLook.time - time);
  }

  private end(failure: Crash, wasStopped: boolean): never {
    try {
      this.onStall(failure, wasStopped);
    } finally {
      // Node would add that it waits for a debugger, meaning the watchdog.
      process.on('exit', () => closeSync(process.stderr.fd));
      process.exit(1);
    }
  }
}
