import { inspect } from 'node:util';
import { isError } from '../../../common/text.js';
import { isOp } from '../../core/op.js';
import { running } from '../../core/running.js';
import { dismissIfAsync, withFramesOf } from '../../core/task/misuse.js';
import { describeError } from '../../core/task/table.js';
import { MisuseError, TaskKilled } from '../../core/task/task.js';
import { ErrnoError } from '../../errno.js';
import type { Kernel } from '../../kernel.js';

/** A bug in a user's driver. It is no `ErrnoError`, so a program that handles failed calls does not hide it. */
class DriverError extends Error {
  override readonly name = 'DriverError';
}

export function wrongResult(part: string, expected: string, value: unknown): DriverError {
  const shown = inspect(value, { depth: 0, maxStringLength: 40 });
  return new DriverError(`${part} must return ${expected}, not ${shown}`);
}

/** Names the part that threw, unless the error is one that is meant to pass through it. */
export function blame(part: string, error: unknown): Error {
  const passing = [ErrnoError, TaskKilled, MisuseError, DriverError].some((type) => error instanceof type);
  return passing ? (error as Error) : threw(part, error);
}

export function refuseAsync(part: string, result: unknown): void {
  if (!dismissIfAsync(result)) return;
  throw new MisuseError(`${part} is async: only simulated time passes on a board`);
}

/** Runs a driver's code for the kernel, where no task can take an error: a fault is a crash, and gives undefined. */
export function contained<T>(kernel: Kernel, driver: string, part: string, code: () => T): T | undefined {
  const { scheduler } = kernel;
  const interrupted = scheduler.current;
  const interruptedCode = running.code;
  scheduler.current = undefined;
  running.code = { name: driver, scheduler };
  try {
    const result = code();
    refuseAsync(part, result);
    if (isOp(result))
      throw new DriverError(`${part} is a generator, but it can neither block nor make calls`);
    return result;
  } catch (error) {
    const isBlamed = error instanceof DriverError || error instanceof MisuseError;
    kernel.platform.crashed(driver, isBlamed ? error : threw(part, error));
    return undefined;
  } finally {
    scheduler.current = interrupted;
    running.code = interruptedCode;
  }
}

function threw(part: string, error: unknown): DriverError {
  const explanation = new DriverError(`${part} threw: ${describeError(error)}`);
  return isError(error) ? withFramesOf(error, explanation) : explanation;
}
