// The run has a thread of its own, since a stop blocks that thread in the middle of C. These pass between the two.

import type { MessagePort } from 'node:worker_threads';
import type { LogLevel } from '../testbed/log.js';

/** What is to be debugged: the flags of `qplus debug`. */
export interface DebugOptions {
  /** A topology, a C program or a recording. */
  readonly file: string;
  /** For a C program. */
  readonly argv: readonly string[];
  readonly seed?: number | undefined;
  readonly duration?: number | undefined;
  readonly sanitize?: string | undefined;
  readonly replay?: string | undefined;
  readonly trace?: string | undefined;
  readonly logLevel: LogLevel;
}

/** The indices in `signals`: the user wants the run to stop; and how many requests have been sent. */
export const SIGNAL = { interruption: 0, requests: 1 } as const;

export interface WorkerData {
  readonly options: DebugOptions;
  readonly port: MessagePort;
  readonly signals: Int32Array;
}

/** A line of the prompt, or a request of an editor. */
export type Request = { line: string } | { command: string; arguments: unknown };

/** An editor gets its answer to these at once, and an event when the run has stopped. */
export const MOVING_REQUESTS = [
  'continue',
  'reverseContinue',
  'next',
  'stepBack',
  'stepIn',
  'stepOut',
] as const;

/** Each request gets one, and the first says that the debugger is ready. */
export interface Answer {
  readonly type: 'answer';
  readonly body?: unknown;
  readonly error?: string | undefined;
}

/** What the run's thread says unasked. */
export type Notice =
  | { type: 'print' | 'warning'; text: string }
  | { type: 'console'; board: string; text: string }
  | { type: 'event'; event: string; body: object };
