import { parse } from 'yaml';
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
    given.set(key, readValue(key, value));
  }
  const result = options.safeParse(Object.fromEntries(given));
  if (result.success) return result.data;
  throw new UsageError(result.error.issues.map((issue) => describe(name, issue, given)).join('; '));
}

/** Text, but for a list or a map, which is written as on one line of YAML. */
function readValue(key: string, value: string): unknown {
  if (!/^[[{]/.test(value)) return value;
  try {
    return parse(value, { schema: 'failsafe', logLevel: 'error' });
  } catch {
    throw new UsageError(`${key}: write a list as [a,b], and a map as "{a: 1, b: 2}"`);
  }
}

function describe(name: string, issue: z.core.$ZodIssue, given: Map<string, unknown>): string {
  const [key] = issue.path.map(String);
  if (key === undefined) return `${name}: ${issue.message}`;
  if (!given.has(key) && issue.code !== 'custom') return `${name} needs the option ${key}`;
  const problem = issue.code === 'invalid_type' ? `expected ${issue.expected}` : issue.message;
  return `${issue.path.join('.')}: ${problem}`;
}
