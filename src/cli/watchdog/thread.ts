// The watchdog's own thread. Whenever the main thread's pulse stops, it makes that thread look at itself.

import { writeSync } from 'node:fs';
import { Session } from 'node:inspector';
import { createRequire } from 'node:module';
import { isatty } from 'node:tty';
import { createContext, runInContext } from 'node:vm';
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import type { pino } from 'pino';
import { defined } from '../../common/assert.js';
import { unlessItFails } from '../../common/errors.js';
import { sleepSync } from '../../common/host-time.js';
import { formatDuration, printable } from '../../common/text.js';
import { oncePerKey, type Warn } from '../../common/warn.js';
import { stallNotice, type Sighting } from '../../testbed/isolation/stall.js';
import { createLog, type LogLevel } from '../../testbed/log-format.js';
import { STALL_NOTICE } from '../../topology/limits.js';
import { SIGNAL_ECHO_MS } from '../terminal.js';
import { callProbe, SIGN, TICK } from './probe.js';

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

const { signs, inTask, limit, logLevel } = workerData as ThreadData;
let firstSignal: number | undefined;
const [port, context] = [defined(parentPort ?? undefined), createContext()];
let last = { pulse: -1, answers: -1 };
let isBeating = true;
let unanswered = 0;
let warn: Warn | undefined;

/**
 * Node gives signals to the main thread's event loop alone, but a script on any thread can have Ctrl-C cut it short.
 * While one runs, the main thread hears of Ctrl-C only from here. Other signals must wait for a stall's end.
 */
function untilCtrlC(work: () => void): void {
  try {
    runInContext('work()', Object.assign(context, { work }), { breakOnSigint: true });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_INTERRUPTED') throw error;
    hear();
  }
}

/** A second Ctrl-C ends the process at once, if the main thread cannot hear of it. */
function hear(): void {
  port.postMessage('SIGINT');
  firstSignal ??= performance.now();
  if (!isBeating && performance.now() - firstSignal > SIGNAL_ECHO_MS) process.kill(process.pid, 'SIGKILL');
}

function look(): void {
  const session = new Session();
  session.connectToMainThread();
  session.post('Runtime.evaluate', callProbe(firstSignal !== undefined));
  session.disconnect();
}

/** This thread's `process.stderr` leads through the main thread. If its reader has gone, the limit must still hold. */
const writeStderr = (text: string): void => void unlessItFails(() => writeSync(2, text));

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

function tell({ sighting, heading }: Notice): void {
  const make = createRequire(import.meta.url)('pino') as typeof pino;
  warn ??= oncePerKey((text) =>
    createLog(make, logLevel, { isTTY: isatty(2), write: writeStderr }).warn(text),
  );
  warn(printable(heading + stallNotice(sighting, limit)));
}

function tick(): void {
  for (let got; (got = receiveMessageOnPort(port));) tell(got.message as Notice);
  const now = { pulse: Atomics.load(signs, SIGN.pulse), answers: Atomics.load(signs, SIGN.answers) };
  isBeating = now.pulse !== last.pulse;
  unanswered = isBeating || now.answers !== last.answers ? 0 : unanswered + TICK;
  last = now;
  if (Atomics.load(signs, SIGN.stopping) && !inTask[0]) unanswered = 0;
  if (isBeating) return;
  look();
  judgeSilence();
}

// The outer script keeps Ctrl-C from ending the process between two of the inner ones.
for (;;) {
  untilCtrlC(() => {
    port.postMessage('listening');
    for (;;) {
      untilCtrlC(() => sleepSync(TICK));
      tick();
    }
  });
}
