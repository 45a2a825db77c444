import { didYouMean } from '../../common/suggest.js';
import { formatDuration } from '../../common/text.js';
import { quote } from '../../common/units.js';
import { UsageError } from '../../common/usage-error.js';
import { ObjectEntry, type Entry } from '../entry.js';
import type { Schemas, Scope } from '../faults/kind.js';
import { kindOf, STEPS, type Action } from '../faults/table.js';
import { Quota } from '../limits.js';
import type { Step } from '../model.js';
import { Problems } from '../problems.js';
import { readList, readVariant, type Variant } from '../schema/fields.js';

export function checkNotAfterEnd(entry: Entry | undefined, time: number, end: number | undefined): void {
  if (end === undefined || time <= end) return;
  entry?.reportValue(
    `${formatDuration(time)} is after the end of the run, whose duration is ${formatDuration(end)}`,
  );
}

/** The `after` and `before` of an expectation or of a rule of chaos. */
export function readWindow(
  { values, at }: { values: { after?: number; before?: number }; at: { after?: Entry; before?: Entry } },
  duration: number | undefined,
): { after: number; before: number } {
  const { after = 0, before = Infinity } = values;
  checkNotAfterEnd(at.after, after, duration);
  if (before <= after)
    at.before?.report(`no time is both after ${formatDuration(after)} and before ${formatDuration(before)}`);
  return { after, before };
}

function readActions(step: Variant<Schemas>, scope: Scope): Action[] {
  const actions = kindOf({ do: step.kind }).read(step, scope);
  const span = 'for' in step.values ? step.values.for : undefined;
  if (span === 0) step.at.for?.reportValue('cannot be 0');
  return typeof span === 'number' ? actions.map((action) => ({ ...action, for: span })) : actions;
}

export function readScenario(list: Entry | undefined, scope: Scope, duration: number | undefined): Step[] {
  const quota = new Quota('steps');
  const steps: Step[] = [];
  for (const entry of readList(list)) {
    const step = readVariant(entry, STEPS, 'step');
    if (!step) continue;
    const [at, where] = [step.values.at ?? 0, entry.where];
    checkNotAfterEnd(step.at.at, at, duration);
    const actions = readActions(step, scope);
    if (!quota.take(entry, actions.length)) break;
    for (const action of actions) steps.push({ ...action, at, where });
  }
  return steps.sort((a, b) => a.at - b.at);
}

const camelCase = (key: string): string => key.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());

/**
 * Reads a call of the test API as the step whose key is the first of `given`. An unknown option is refused, since a
 * fault that is silently left out lets a test pass.
 */
export function readCall(given: object, options: object, scope: Scope): Action[] {
  const [verb = ''] = Object.keys(given);
  const refusal = (why: string): UsageError => new UsageError(`${camelCase(verb)}: ${why}`);
  const keys = Object.keys(STEPS[verb]?.shape ?? {}).filter((key) => key !== 'at' && !(key in given));
  const names = keys.map(camelCase);
  if (typeof options !== 'object' || options === null)
    throw refusal(`the options are { ${names.join(', ')} }`);
  const chosen = Object.entries(options).map(([name, value]): [string, unknown] => {
    const key = keys[names.indexOf(name)];
    if (key === undefined) throw refusal(`unknown option ${quote(name)}${didYouMean(name, names)}`);
    return [key, value];
  });
  const problems = new Problems();
  const entry = new ObjectEntry(problems, { at: 0, [verb]: null, ...given, ...Object.fromEntries(chosen) });
  const step = readVariant(entry, STEPS, 'step');
  const actions = step ? readActions(step, scopeOf(scope)) : [];
  const [problem] = problems.error().problems;
  if (!problem) return actions;
  const { where, message } = problem;
  const text = keys.includes(where) && !message.includes(where) ? `${where}: ${message}` : message;
  throw refusal(keys.reduce((told, key) => told.replaceAll(key, camelCase(key)), text));
}

/** With nothing counted against a limit yet. */
export function scopeOf({ names, media, behindNat }: Omit<Scope, 'portQuota'>): Scope {
  return { names: names.afresh(), media, behindNat, portQuota: new Quota('pairs of ports in steps') };
}
