import { didYouMean, either } from '../../common/suggest.js';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { checkSpelling, invalid } from '../../kernel/arguments.js';
import { isErrno } from '../../kernel/errno.js';
import type { LinkProperties } from '../../net/specs.js';
import type { LinkInput } from '../../topology/load.js';
import { LINK_KEYS, LINK_PROPERTIES } from '../../topology/schema/schema.js';

export interface LinkOptions {
  /** Only from the first name to the second. */
  oneWay?: boolean | undefined;
}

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

/** Refuses every key but `oneWay` and `others`, since a fault that is silently left out lets a test pass. */
export function directionOf(
  method: string,
  options: LinkOptions,
  others: readonly string[] = [],
): true | undefined {
  const names = [...others, 'oneWay'];
  checkOptions(method, options, names);
  const unknown = Object.keys(options).find((key) => !names.includes(key));
  if (unknown !== undefined)
    throw new UsageError(`${method}: unknown option ${quote(unknown)}${didYouMean(unknown, names)}`);
  if (typeof (options.oneWay ?? false) !== 'boolean')
    throw new UsageError(`${method}: oneWay is true or false`);
  return options.oneWay || undefined;
}

/** Reads the values as a topology's are read. */
export function linkChanges(settings: LinkInput): Partial<LinkProperties> {
  const given = LINK_KEYS.filter((key) => settings[key] !== undefined);
  if (given.length === 0) throw new UsageError(`set needs one of ${either(LINK_KEYS)}`);
  const read = (key: keyof LinkInput): number | undefined => {
    const { data, error } = LINK_PROPERTIES.shape[key].safeParse(settings[key]);
    if (error) throw new UsageError(`set: ${key}: ${error.issues[0]?.message}`);
    return data;
  };
  return Object.fromEntries(given.map((key) => [key, read(key)]));
}
