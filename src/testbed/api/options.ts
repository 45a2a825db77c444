import { fileURLToPath } from 'node:url';
import { toMicros, type Micros } from '../../common/time.js';
import { UsageError } from '../../common/usage-error.js';
import { checkSpelling, invalid } from '../../kernel/arguments.js';
import { isErrno } from '../../kernel/errno.js';

/** Refuses options that are no object, or that have a near miss of one of `names`. */
export function checkOptions(method: string, options: object, names: readonly string[]): void {
  try {
    if (typeof options !== 'object' || options === null)
      throw invalid('the options', `{ ${names.join(', ')} }`, options);
    checkSpelling(options, names);
  } catch (error) {
    throw isErrno(error) ? new UsageError(`${method}: ${error.detail}`) : error;
  }
}

export function span(what: string, ms: number): Micros {
  if (Number.isFinite(ms) && ms >= 0) return toMicros(ms);
  throw new UsageError(`${what} takes a number of milliseconds from 0 up, not ${String(ms)}`);
}

export function pathOf(
  method: string,
  name: string,
  value: string | URL | undefined,
  what = 'a file to write',
): string | undefined {
  if (value instanceof URL) return fileURLToPath(value);
  if (value === undefined || (typeof value === 'string' && value !== '')) return value;
  throw new UsageError(`${method}: "${name}" takes the path of ${what}, not ${JSON.stringify(value)}`);
}
