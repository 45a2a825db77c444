import { inspect } from 'node:util';
import { UsageError } from '../common/usage-error.js';

/** Gives the exit status. It throws nothing on, since the context would take that for a user's stray error and keep it. */
function report(error: unknown): number {
  const isUsage = error instanceof UsageError;
  process.stderr.write(`${isUsage ? error.message : inspect(error)}\n`);
  return isUsage ? 2 : 1;
}

/** Gives what went wrong with standard output, if anything. A reader that goes away, as `head` does, is no fault. */
function watchOutput(): () => Error | undefined {
  let failure: Error | undefined;
  process.stdout.on('error', (error: NodeJS.ErrnoException) => error.code === 'EPIPE' || (failure ??= error));
  process.stderr.on('error', () => undefined);
  return () => failure;
}

async function flushed(stream: NodeJS.WriteStream): Promise<void> {
  await new Promise((resolve) => stream.write('', () => setImmediate(resolve)));
}

/** Runs a command, tells what it throws, and ends the process once all is written. */
export async function runToExit(command: () => Promise<void>): Promise<never> {
  const outputFailure = watchOutput();
  try {
    await command();
  } catch (error) {
    process.exitCode = report(error);
  }
  await flushed(process.stdout);
  const failure = outputFailure();
  if (failure)
    process.exitCode = report(new UsageError(`cannot write to standard output: ${failure.message}`));
  await flushed(process.stderr);
  // A user's program may have left a host timer running.
  process.exit();
}
