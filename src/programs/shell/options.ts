import type { z } from 'zod';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import type { BuiltIn } from '../built-in.js';

/** Checks `key=value` words with the schema that checks a topology's `with`. Throws UsageError. */
export function readOptions(name: string, { options }: BuiltIn, words: string[]): unknown {
  const given = new Map<string, unknown>();
  for (const word of words) {
    const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
    if (key === undefined) throw new UsageError(`write ${quote(word)} as key=value`);
    if (!Object.hasOwn(options.shape, key))
      throw new UsageError(`${name} has no option ${quote(key)}; try "help ${name}"`);
    if (given.has(key)) throw new UsageError(`${key} is given twice`);
    given.set(key, readValue(value));
  }
  const result = options.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  throw new UsageError(result.error.issues.map((issue) => describe(name, issue, given)).join('; '));
}

/** Text, or a list written as `[a,b]`. */
function readValue(value: string): string | string[] {
  const items = /^\[(.*)\]$/s.exec(value)?.[1]?.split(',');
  return items?.map((item) => item.trim()).filter((item) => item !== '') ?? value;
}

function describe(name: string, issue: z.core.$ZodIssue, given: Map<string, unknown>): string {
  const [key] = issue.path.map(String);
  if (key === undefined) return issue.message;
  if (!given.has(key) && issue.code !== 'custom') return `${name} needs the option ${key}`;
  const problem = issue.code === 'invalid_type' ? `expected ${issue.expected}` : issue.message;
  return `${issue.path.join('.')}: ${problem}`;
}
