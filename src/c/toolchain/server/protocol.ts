// What a build and the build server say to each other: one line of JSON for each request, and one for its answer.

import { availableParallelism, totalmem } from 'node:os';
import type { Duplex } from 'node:stream';
import type { LinkJob } from '../linker/linker.js';
import type { Outcome, ToolJob } from '../llvm.js';

/** A job may take half of the gibibyte that each is allowed. */
export const MOST_JOBS = Math.max(1, Math.min(availableParallelism(), Math.floor(totalmem() / 2 ** 30)));

/** The server's descriptor that leads to the process which started it. */
export const STARTER_FD = 3;

export type Job = { name: 'runLlvm'; job: ToolJob } | { name: 'link'; job: LinkJob };
export type Request = Job & { id: number };

/** The output is in base 64. A `failure` is no fault of the program's: most likely the host is out of memory or disk. */
export type Answer = { id: number } & (
  { outcome: Omit<Outcome, 'output'>; output: string } | { failure: string }
);

export function send(connection: Duplex, message: Request | Answer): void {
  connection.write(`${JSON.stringify(message)}\n`);
}

/** An error is left to show as the connection's close. */
export function receive<Message>(connection: Duplex, take: (message: Message) => void): void {
  let unfinished = '';
  connection.setEncoding('utf8').on('error', () => undefined);
  connection.on('data', (text: string) => {
    const lines = text.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? '';
    for (const line of lines) take(JSON.parse(line) as Message);
  });
}
