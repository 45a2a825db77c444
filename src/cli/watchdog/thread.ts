// The watchdog's own thread. Whenever the main thread's pulse stops, it makes that thread look at itself.

import { writeSync } from 'node:fs';
import { Session } from 'node:inspector';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { parentPort, workerData } from 'node:worker_threads';
import { formatDuration, printable } from '../../common/text.js';
import { oncePerKey, type Warn } from '../../common/warn.js';
import type { Sighting } from '../../testbed/isolation/stall.js';
import type { LogLevel } from '../../testbed/log.js';
import { STALL_NOTICE } from '../../topology/limits.js';
import { SIGNAL_ECHO_MS, STOP_SIGNALS } from '../terminal.js';
import { callProbe, SIGN, TICK } from './probe.js';

/** The user wishes to `stop`, or has been `quiet`; or this thread is `deaf` to signals, so they must end the process. */
export type Hearing = 'stop' | 'quiet' | 'deaf';

export interface ThreadData {
  readonly signs: Int32Array;
  readonly inTask: Uint8Array;
  /** The stall limit in milliseconds, or 0. */
  readonly limit: number;
  readonly logLevel: LogLevel;
}

/** A stall to tell of. A probe cannot put it into words, so the main thread hands it over. */
export interface Notice {
  readonly sighting: Sighting;
  /** What the text starts with. */
  readonly heading: string;
}

/** Milliseconds that the main thread may be past looking into, once a signal has come. */
const SILENCE_AFTER_SIGNAL = 2000;
const BLOCKED = 'is blocked in a call of the host, such as execSync() or readFileSync()';

interface SignalHandle {
  onsignal: () => void;
  start(number: number): void;
  stop(): void;
}

const { signs, inTask, limit, logLevel } = workerData as ThreadData;
let firstSignal: number | undefined;
const handles = listenForSignals();
let last = { pulse: -1, answers: -1 };
let unanswered = 0;
let warn: Warn | undefined;

/** Node gives signals to the main thread alone, so this takes the class that it does so with. */
function listenForSignals(): SignalHandle[] | undefined {
  try {
    const { internalBinding } = createRequire(import.meta.url)('internal/test/binding') as {
      internalBinding: (name: string) => { Signal: new () => SignalHandle };
    };
    return STOP_SIGNALS.map((name) => {
      const handle = Object.assign(new (internalBinding('signal_wrap').Signal)(), { onsignal: hear });
      handle.start(constants.signals[name]);
      return handle;
    });
  } catch {
    return undefined;
  }
}

/** A second signal ends the process at once, whatever the main thread is doing. */
function hear(): void {
  firstSignal ??= performance.now();
  if (performance.now() - firstSignal > SIGNAL_ECHO_MS) process.kill(process.pid, 'SIGKILL');
}

function look(): void {
  const session = new Session();
  session.connectToMainThread();
  const hearing: Hearing = handles ? (firstSignal === undefined ? 'quiet' : 'stop') : 'deaf';
  session.post('Runtime.evaluate', callProbe(hearing));
  session.disconnect();
}

/** This thread's `process.stderr` leads through the main thread. */
function writeStderr(text: string): void {
  try {
    writeSync(2, text);
  } catch {
    // Its reader has gone, and the limit must hold all the same.
  }
}

/** In a call of the host no probe runs, so nothing can be named or completed. */
function judgeSilence(): void {
  const say = (text: string): void => writeStderr(`${text}\n`);
  const end = (text: string): void => {
    say(text);
    process.kill(process.pid, 'SIGKILL');
  };
  if (firstSignal !== undefined && unanswered >= SILENCE_AFTER_SIGNAL)
    end(`killed, since the process ${BLOCKED}`);
  // Outside tasks, it is waiting for a reader of its output.
  if (!inTask[0]) return;
  if (limit > 0 && unanswered >= limit) end(`killed at the stall limit: a task ${BLOCKED}`);
  if (unanswered === STALL_NOTICE) say(`a task ${BLOCKED}, and has been for ${formatDuration(STALL_NOTICE)}`);
}

/** Most runs have no stall, so what this needs is loaded late. */
async function tell({ sighting, heading }: Notice): Promise<void> {
  const { stallNotice } = await import('../../testbed/isolation/stall.js');
  const { createLog } = await import('../../testbed/log.js');
  warn ??= oncePerKey((text) => createLog(logLevel, { isTTY: isatty(2), write: writeStderr }).warn(text));
  warn(printable(heading + stallNotice(sighting, limit)));
}

parentPort?.on('message', (notice: Notice) => void tell(notice));
setInterval(() => {
  const now = { pulse: Atomics.load(signs, SIGN.pulse), answers: Atomics.load(signs, SIGN.answers) };
  const isBeating = now.pulse !== last.pulse;
  unanswered = isBeating || now.answers !== last.answers ? 0 : unanswered + TICK;
  last = now;
  if (Atomics.load(signs, SIGN.stopping)) {
    // The main thread has heard it too, and leaves the next to the system.
    for (const handle of handles ?? []) handle.stop();
    if (!inTask[0]) unanswered = 0;
  }
  if (isBeating) return;
  look();
  judgeSilence();
}, TICK);
parentPort?.postMessage('listening');
