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
