// The watchdog's own thread. Whenever the main thread's pulse stops, it makes that thread look at itself.

import { Session } from 'node:inspector';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { workerData } from 'node:worker_threads';
import { SIGNAL_ECHO_MS, STOP_SIGNALS } from '../terminal.js';
import { callProbe, TICK } from './probe.js';

/** The user wishes to `stop`, or has been `quiet`; or this thread is `deaf` to signals, so they must end the process. */
export type Hearing = 'stop' | 'quiet' | 'deaf';

interface SignalHandle {
  onsignal: () => void;
  start(number: number): void;
  stop(): void;
}

const pulse = workerData as Int32Array;
let firstSignal: number | undefined;
const handles = listenForSignals();
let lastPulse = -1;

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

/** A second signal ends the process at once, even if the main thread is in a call that cannot be looked into. */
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

setInterval(() => {
  const isBeating = lastPulse !== (lastPulse = Atomics.load(pulse, 0));
  if (!isBeating) look();
  // The main thread has heard it too, and leaves the next to the system.
  else if (firstSignal !== undefined) for (const handle of handles ?? []) handle.stop();
}, TICK);
