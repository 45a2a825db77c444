// How users choose sanitizers: by `sanitize`, or `--sanitize`.

import { didYouMean } from '../common/suggest.js';
import { quote } from '../common/units.js';
import { UsageError } from '../common/usage-error.js';
import { SANITIZERS, type Sanitizer } from './abi.js';

/** `all`, `none`, or some of the sanitizers: as a list, or as text with commas. */
export type Sanitize = 'all' | 'none' | Sanitizer | (string & {}) | readonly (Sanitizer | (string & {}))[];

export const WORDS = ['all', 'none', ...SANITIZERS];

/** Throws a UsageError. */
export function parseSanitizers(given: Sanitize = ['address', 'undefined']): Sanitizer[] {
  const words = [given].flat().flatMap((each) =>
    String(each)
      .split(',')
      .map((word) => word.trim().toLowerCase()),
  );
  const stray = words.find((word) => !WORDS.includes(word));
  if (stray !== undefined)
    throw new UsageError(`${quote(stray)} is not a sanitizer${didYouMean(stray, WORDS)}`);
  if (words.includes('none') && words.length > 1) throw new UsageError('"none" cannot go with a sanitizer');
  return SANITIZERS.filter((name) => words.includes(name) || words.includes('all'));
}

/** As `parseSanitizers` reads it. */
export function formatSanitizers(sanitizers: readonly Sanitizer[]): string {
  return sanitizers.length === SANITIZERS.length ? 'all' : sanitizers.join() || 'none';
}
