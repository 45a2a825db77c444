import type { z } from 'zod';
import { Random } from '../../common/random.js';
import { formatDuration } from '../../common/text.js';
import type { Entry } from '../entry.js';
import { LASTING, type Scope } from '../faults/kind.js';
import { chaosOf, namesOf, RULES, type RuleBody } from '../faults/table.js';
import type { ChaosRule, Timing } from '../model.js';
import { readList, readVariant, type Fields } from '../schema/fields.js';
import { readWindow } from './scenario.js';

const DEFAULT_EVERY = 1000;

function readTiming(verb: string, rule: Fields<z.ZodObject<typeof LASTING>>, duration?: number): Timing {
  const window = readWindow(rule, duration);
  const every = rule.values.every ?? ('draw' in chaosOf({ do: verb }) ? DEFAULT_EVERY : 0);
  if (!('for' in (RULES[verb]?.shape ?? {})))
    return { ...window, every, lasts: { min: 0, max: 0 }, atMost: Infinity };
  const { for: lasts = { min: 0, max: every }, 'at-most': atMost = Infinity } = rule.values;
  const room = window.before - window.after;
  if (lasts.max === 0) rule.at.for?.reportValue('cannot be 0');
  else if (room > 0 && lasts.min >= room)
    rule.at.for?.report(
      `no fault of ${formatDuration(lasts.min)} can begin and end within "after" and "before"`,
    );
  return { ...window, every, lasts, atMost };
}

/**
 * Seeds keep their faults from release to release, so this takes only the rule's names, its timing, and those of its
 * other keys that the user wrote. A key that a later release adds moves nothing.
 */
function digestOf(rule: RuleBody & Timing, values: object): number {
  const { every, lasts, atMost, after, before } = rule;
  const own = Object.entries(values).filter(([key]) => !(key in LASTING));
  const parts = [rule.do, namesOf(rule), every, lasts.min, lasts.max, atMost, after, before, own.sort()];
  return new Random(0, JSON.stringify(parts)).below(2 ** 32);
}

export function readChaos(list: Entry | undefined, scope: Scope, duration: number | undefined): ChaosRule[] {
  const twins = new Map<number, number>();
  return readList(list).flatMap((entry) => {
    const written = readVariant(entry, RULES, 'rule');
    if (!written) return [];
    const verb = { do: written.kind };
    const body = { ...verb, ...chaosOf(verb).read(written, scope) };
    const rule = { ...body, ...readTiming(verb.do, written, duration) };
    const digest = digestOf(rule, written.values);
    twins.set(digest, (twins.get(digest) ?? 0) + 1);
    return { ...rule, stream: `chaos ${digest} ${twins.get(digest)}`, where: entry.where };
  });
}
