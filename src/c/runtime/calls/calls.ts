import { UsageError } from '../../../common/usage-error.js';
import { IMMEDIATE_IMPORTS, SUSPENDING_IMPORTS } from '../../abi.js';
import { failureOf } from '../errno.js';
import type { Image } from '../image.js';
import type { Call, Caller, Query } from '../process.js';
import { executing, type ImportKind } from '../thread.js';
import { aioCalls } from './aio.js';
import { descriptorCalls } from './descriptors.js';
import { deviceCalls } from './devices.js';
import { eventCalls } from './events.js';
import { freeRtosCalls, freeRtosQueries, freeRtosSteps } from './freertos.js';
import { interruptCalls, interruptQueries } from './interrupts.js';
import { ipcCalls } from './ipc.js';
import { messageCalls } from './messages.js';
import { pathCalls } from './paths.js';
import { programCalls, programQueries } from './program.js';
import { sanitizerQueries } from './sanitizers.js';
import { socketOptionCalls } from './socket-options.js';
import { socketCalls } from './sockets.js';
import { terminalCalls } from './terminals.js';
import { threadCalls, threadQueries } from './threads.js';

// All that a C program can reach. libc/kernel.h and libc/freertos/kernel.h declare each, with its contract.

const CALLS = [
  programCalls,
  threadCalls,
  ipcCalls,
  descriptorCalls,
  pathCalls,
  deviceCalls,
  terminalCalls,
  socketCalls,
  socketOptionCalls,
  messageCalls,
  eventCalls,
  aioCalls,
  interruptCalls,
  freeRtosCalls,
  freeRtosSteps,
].flatMap((group) => Object.entries(group));
const QUERIES = Object.entries({
  ...programQueries,
  ...threadQueries,
  ...sanitizerQueries,
  ...interruptQueries,
  ...freeRtosQueries,
});

/** They serve whichever thread is executing, so all programs share them. */
export const IMPORTS: Record<string, WebAssembly.ModuleImports> = {
  [SUSPENDING_IMPORTS]: Object.fromEntries(
    CALLS.map(([name, serve]) => [name, suspending(serve, kindOf(name))]),
  ),
  [IMMEDIATE_IMPORTS]: Object.fromEntries(QUERIES.map(([name, serve]) => [name, immediate(serve)])),
};

/** Throws a UsageError whose message follows the file's name. */
export function checkImports({ imports }: Image, served: typeof IMPORTS): void {
  const stray = imports.find(
    ({ module, name, kind }) =>
      kind !== 'function' || !Object.hasOwn(served, module) || !Object.hasOwn(served[module] ?? {}, name),
  );
  if (stray) throw new UsageError(`imports ${stray.module}.${stray.name}, which a board does not have`);
}

function kindOf(name: string): ImportKind {
  return name in freeRtosSteps ? 'step' : ['pay', 'clock', 'mark'].includes(name) ? 'pause' : 'call';
}

function suspending(serve: Call, kind: ImportKind): (...args: number[]) => number {
  return (...args) => (executing.thread as Caller).call(serve, kind, ...args);
}

function immediate(serve: Query): (...args: number[]) => number {
  return (...args) => {
    try {
      return serve(executing.thread as Caller, ...args) ?? 0;
    } catch (error) {
      return failureOf(error);
    }
  };
}
