import type { z } from 'zod';
import { defined } from '../../common/assert.js';
import { Random } from '../../common/random.js';
import { formatDuration } from '../../common/text.js';
import { ObjectEntry, type Entry } from '../entry.js';
import { FAULTY_SHARE, Survey } from '../faults/all.js';
import { LASTING, type Schemas } from '../faults/kind.js';
import { chaosOf, FAULT_KINDS, namesOf, RULES, type RuleBody } from '../faults/table.js';
import type { ChaosRule, Timing, Topology } from '../model.js';
import { Problems } from '../problems.js';
import {
  describeFound,
  readList,
  readVariant,
  readWords,
  type Fields,
  type Variant,
} from '../schema/fields.js';
import { ALL, ALL_RULE, RULE_KIND } from '../schema/schema.js';
import { checkNotAfterEnd, readWindow, scopeOf } from './scenario.js';

const DEFAULT_EVERY = 1000;
const DEFAULT_SEEDS = 0.75;

function readTiming(verb: string, rule: Fields<z.ZodObject<typeof LASTING>>, duration?: number): Timing {
  const window = { ...readWindow(rule, duration), seeds: rule.values.seeds ?? DEFAULT_SEEDS };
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

/** What `readChaos` needs of the rest of the topology. */
type Known = Pick<Topology, 'boards' | 'scope' | 'duration'>;

type Unnamed = RuleBody & Timing & Pick<ChaosRule, 'where' | 'written'> & { digest: number };

function readRule(written: Variant<Schemas>, where: string, { scope, duration }: Known): Unnamed {
  const verb = { do: written.kind };
  const body = { ...verb, ...chaosOf(verb).read(written, scope, duration) };
  const rule = { ...body, ...readTiming(verb.do, written, duration) };
  return { ...rule, digest: digestOf(rule, written.values), where };
}

/** The rules that `all` stands for. They are read as a user's are, so a user may write them out and change them. */
function readAll(entry: Entry, { values, at }: Fields<typeof ALL_RULE>, known: Known): Unnamed[] {
  const { boards, scope, duration } = known;
  const except = at.except ? readWords(at.except, RULE_KIND) : [];
  if (!duration) {
    entry.report('"all" needs a "duration" at the top level, to which it scales its faults');
    return [];
  }
  if (values.before !== undefined) checkNotAfterEnd(at.before, values.before, duration);
  const chosen = at.all ? scope.names.readBoards(at.all) : new Set(boards.map(({ name }) => name));
  const survey = new Survey(
    boards,
    chosen,
    scope,
    Math.min(duration, values.before ?? FAULTY_SHARE * duration),
  );
  const problems = new Problems();
  const rules = FAULT_KINDS.flatMap(({ chaos }) => chaos?.all?.(survey) ?? []).flatMap((written) => {
    const rule = defined(readVariant(new ObjectEntry(problems, written), RULES, 'rule'));
    return except.includes(rule.kind)
      ? []
      : { ...readRule(rule, entry.where, { ...known, scope: scopeOf(scope) }), written };
  });
  problems.throwIfAny();
  if (rules.length === 0 && chosen.size > 0) entry.report('"except" leaves no fault that fits these boards');
  return rules;
}

function readEntry(entry: Entry, known: Known): Unnamed[] {
  if (entry.text.trim().toLowerCase() === ALL) return readAll(entry, { values: {}, at: {} }, known);
  if (entry.shape === 'scalar') {
    entry.reportValue(`expected "${ALL}" or a rule such as { reboot: hub }, found ${describeFound(entry)}`);
    return [];
  }
  const written = readVariant(entry, { ...RULES, [ALL]: ALL_RULE }, 'rule');
  if (!written) return [];
  return written.kind === ALL ? readAll(entry, written, known) : [readRule(written, entry.where, known)];
}

export function readChaos(chaos: Entry | undefined, known: Known): ChaosRule[] {
  const twins = new Map<number, number>();
  const isAlone = chaos && (chaos.shape === 'scalar' || chaos.members().has(ALL));
  return (isAlone ? [chaos] : readList(chaos))
    .flatMap((entry) => readEntry(entry, known))
    .map(({ digest, ...rule }) => {
      twins.set(digest, (twins.get(digest) ?? 0) + 1);
      return { ...rule, stream: `chaos ${digest} ${twins.get(digest)}` };
    });
}
