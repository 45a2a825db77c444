// The table of fault kinds. Steps, rules, the test API, artifacts, the JSON Schema and the input types come from it.

import { defined } from '../../common/assert.js';
import type { FaultKind, Schemas, Target } from './kind.js';
import { cut } from './kinds/cut.js';
import { exhaust } from './kinds/exhaust.js';
import { expireNat } from './kinds/expire-nat.js';
import { failDns } from './kinds/fail-dns.js';
import { fragment } from './kinds/fragment.js';
import { interrupt } from './kinds/interrupt.js';
import { power } from './kinds/power.js';
import { preempt } from './kinds/preempt.js';
import { set } from './kinds/set.js';
import { stepClock } from './kinds/step-clock.js';
import { type } from './kinds/type.js';
import { wear } from './kinds/wear.js';
import { wrapClock } from './kinds/wrap-clock.js';

const KINDS = [
  cut,
  set,
  power,
  type,
  interrupt,
  preempt,
  stepClock,
  wrapClock,
  exhaust,
  wear,
  fragment,
  failDns,
  expireNat,
];

type Kind = (typeof KINDS)[number];
type KindWithRules = Extract<Kind, { chaos: object }>;
type Values<Table> = Table extends unknown ? Table[keyof Table] : never;
type Merged<Union> = (Union extends unknown ? (part: Union) => void : never) extends (all: infer All) => void
  ? All
  : never;

/** What a step does. `for` is the milliseconds after which it ends by itself. */
export type Action = ReturnType<Kind['read']>[number] & { for?: number };
/** What a rule says besides its timing. */
export type RuleBody = ReturnType<KindWithRules['chaos']['read']> & { do: string };
export type Methods<Owner extends 'board' | 'bed'> = Merged<Extract<Kind, Record<Owner, object>>[Owner]>;

/** A kind takes only its own actions and rules, and gets no others: they are found by their `do`. */
type AnyKind = Omit<FaultKind<Action, Schemas, Schemas, RuleBody>, 'apply'> & {
  apply: Record<string, (action: Action, target: Target) => void>;
};
export const FAULT_KINDS = KINDS as unknown as AnyKind[];

export const STEPS = Object.fromEntries(
  KINDS.flatMap(({ steps }) => Object.entries<Values<Kind['steps']>>(steps)),
);
export const RULES = Object.fromEntries(
  KINDS.flatMap((kind) =>
    'chaos' in kind ? Object.entries<Values<KindWithRules['chaos']['rules']>>(kind.chaos.rules) : [],
  ),
);

const BY_VERB = new Map(
  FAULT_KINDS.flatMap((kind) =>
    Object.keys({ ...kind.steps, ...kind.apply, ...kind.chaos?.rules }).map((verb) => [verb, kind]),
  ),
);

/** For an action, or for the key that names a step or a rule. */
export function kindOf({ do: verb }: { do: string }): AnyKind {
  return defined(BY_VERB.get(verb));
}

/** For a rule, or for an action that a rule has drawn. */
export function chaosOf(item: { do: string }): NonNullable<AnyKind['chaos']> {
  return defined(kindOf(item).chaos);
}

/** The names that a rule picks from, in groups whose members it treats alike. */
export function namesOf(rule: RuleBody): string[][] {
  if ('boards' in rule) return [rule.boards];
  return 'between' in rule.reach ? rule.reach.between : rule.reach.ports;
}
