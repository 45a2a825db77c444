import { UsageError } from '../../../common/usage-error.js';
import { IMMEDIATE_IMPORTS, SUSPENDING_IMPORTS } from '../../abi.js';
import { failureOf } from '../errno.js';
import type { Image } from '../image.js';
import type { Call, Caller, Process, Query } from '../process.js';
import { aioCalls } from './aio.js';
import { descriptorCalls } from './descriptors.js';
import { deviceCalls } from './devices.js';
import { ipcCalls } from './ipc.js';
import { pathCalls } from './paths.js';
import { programCalls, programQueries } from './program.js';
import { socketOptionCalls } from './socket-options.js';
import { socketCalls } from './sockets.js';
import { terminalCalls } from './terminals.js';
import { threadCalls, threadQueries } from './threads.js';

// All that a C program can reach. libc/kernel.h declares each, with its contract.

const CALLS = new Map<string, Call>(
  [
    programCalls,
    threadCalls,
    ipcCalls,
    descriptorCalls,
    pathCalls,
    deviceCalls,
    terminalCalls,
    socketCalls,
    socketOptionCalls,
    aioCalls,
  ].flatMap((group) => Object.entries(group)),
);
const QUERIES = new Map<string, Query>(Object.entries({ ...programQueries, ...threadQueries }));

/** Throws a UsageError whose message follows the file's name. */
export function checkImports({ imports }: Image): void {
  const tables: Record<string, Map<string, unknown>> = {
    [SUSPENDING_IMPORTS]: CALLS,
    [IMMEDIATE_IMPORTS]: QUERIES,
  };
  const stray = imports.find(
    ({ module, name, kind }) =>
      kind !== 'function' || !Object.hasOwn(tables, module) || !tables[module]?.has(name),
  );
  if (stray) throw new UsageError(`imports ${stray.module}.${stray.name}, which a board does not have`);
}

export function importsFor(process: Process): WebAssembly.Imports {
  const calls: WebAssembly.ModuleImports = {};
  const queries: WebAssembly.ModuleImports = {};
  for (const { module, name } of process.start.image.imports) {
    if (module === SUSPENDING_IMPORTS) calls[name] = suspending(process, CALLS.get(name) as Call);
    else queries[name] = immediate(process, QUERIES.get(name) as Query);
  }
  return { [SUSPENDING_IMPORTS]: calls, [IMMEDIATE_IMPORTS]: queries };
}

function suspending(process: Process, serve: Call): (...args: number[]) => number {
  return (...args) => (process.current as Caller).call(serve, args);
}

function immediate(process: Process, serve: Query): (...args: number[]) => number {
  return (...args) => {
    try {
      return serve(process.current as Caller, ...args) ?? 0;
    } catch (error) {
      return failureOf(error);
    }
  };
}
