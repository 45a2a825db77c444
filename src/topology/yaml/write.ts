// From the model back to YAML that reads as the same model.

import { Document, isCollection, visit, type ScalarTag } from 'yaml';
import { exactDuration, parseDuration } from '../../common/units.js';
import type { Entry } from '../entry.js';
import { chaosOf } from '../faults/table.js';
import { migrate } from '../migration.js';
import type { Step } from '../model.js';
import { Problems } from '../problems.js';
import type { StepInput } from '../schema/input.js';
import { FREE_KEYS } from '../schema/schema.js';
import { readSource } from '../source.js';

/** A number or a flag as it was typed, since `007` is a name to a schema and 7 to a program. */
class Typed {
  constructor(readonly text: string) {}
}

const TYPED: ScalarTag = {
  tag: '!typed',
  default: true,
  identify: (value) => value instanceof Typed,
  resolve: (text) => text,
  stringify: ({ value }) => (value as Typed).text,
};

/** For a step that chaos has taken. */
export function stepInput(step: Step): StepInput {
  const keys = chaosOf(step).write(step);
  const span = step.for !== undefined && { for: exactDuration(step.for) };
  return { at: exactDuration(step.at), ...keys, ...span } as StepInput;
}

/** Lists' items stand on one line each. */
export function yamlText(value: object): string {
  const document = new Document(value, { customTags: [TYPED, 'binary'], aliasDuplicateObjects: false });
  visit(document, (key, node) => {
    if (typeof key === 'number' && isCollection(node)) node.flow = true;
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}

/** A step or a rule, as a line of a list. */
export function itemLine(item: object): string {
  return yamlText([item]).replace(/^- \{(.*)\}\n$/s, '- { $1 }');
}

function valueOf(entry: Entry): unknown {
  if (entry.shape === 'list') return entry.items().map(valueOf);
  if (entry.shape === 'map')
    return new Map([...entry.members()].map(([key, member]) => [key, valueOf(member)]));
  const [literal, data] = [entry.literal(), entry.data()];
  return literal === data ? data : new Typed(literal as string);
}

/** A topology file's top-level keys, with aliases resolved, for `yamlText`. */
export async function keysOf(file: string): Promise<Map<string, unknown>> {
  const members = [...migrate(await readSource(file, new Problems())).root.members()];
  return new Map(
    members.filter(([key]) => !FREE_KEYS.test(key)).map(([key, entry]) => [key, valueOf(entry)]),
  );
}

/** Whether a step or an expectation, as `keysOf` gives it, begins by `end`. */
export function isWithin(entry: unknown, end: number): boolean {
  const start: unknown = entry instanceof Map ? (entry.get('at') ?? entry.get('after')) : undefined;
  return typeof start !== 'string' || parseDuration(start) <= end;
}
