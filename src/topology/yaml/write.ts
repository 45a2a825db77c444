// From the model back to YAML that reads as the same model.

import { Document, isCollection, visit, type ScalarTag } from 'yaml';
import { parseDuration } from '../../common/units.js';
import type { Entry } from '../entry.js';
import { migrate } from '../migration.js';
import type { Settings, Step } from '../model.js';
import { Problems } from '../problems.js';
import type { StepInput } from '../schema/input.js';
import { FREE_KEYS } from '../schema/schema.js';
import { readYaml } from './yaml.js';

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

export function exactDuration(ms: number): string {
  if (ms > 0 && ms < 1) return `${Math.round(ms * 1000)}us`;
  return ms < 1000 ? `${Number(ms.toFixed(3))}ms` : `${Number((ms / 1000).toFixed(6))}s`;
}

function settingInput(key: keyof Settings, value: number): string | number {
  if (key === 'delay' || key === 'jitter') return exactDuration(value);
  if (key === 'queue') return value;
  if (key !== 'rate') return `${Number((value * 100).toPrecision(15))}%`;
  if (value === Infinity) return 'unlimited';
  return value % 1000 === 0 ? `${value / 1000}kbit` : `${value}bit`;
}

const namesInput = (names: string[]): string | string[] =>
  names.length === 1 ? (names[0] as string) : names;

function stepKeys(step: Step): object {
  const direction = 'oneWay' in step && step.oneWay ? { 'one-way': true } : {};
  switch (step.do) {
    case 'cut':
    case 'heal':
      return { [step.do]: step.between.map(namesInput), ...direction };
    case 'set': {
      const changes = Object.entries(step.changes).map(([key, value]) => [
        key,
        settingInput(key as keyof Settings, value),
      ]);
      return { set: step.between.map(namesInput), ...direction, ...Object.fromEntries(changes) } as object;
    }
    case 'unplug':
    case 'plug':
      return { [step.do === 'plug' ? 'heal' : 'cut']: namesInput(step.ports) };
    case 'set-noise': {
      const set = namesInput([...new Set(step.pairs.flat())]);
      return { set, ...direction, 'bit-errors': settingInput('bitErrors', step.bitErrors) };
    }
    case 'preempt':
      return { preempt: step.board, task: step.task, [step.unit]: step.count };
    default:
      return { [step.do]: namesInput((step as Step & { boards: string[] }).boards) };
  }
}

/** For a step that chaos has taken, which has one pair of ports at most. */
export function stepInput(step: Step): StepInput {
  return { at: exactDuration(step.at), ...stepKeys(step) } as StepInput;
}

/** Lists' items stand on one line each. */
export function yamlText(value: object): string {
  const document = new Document(value, { customTags: [TYPED, 'binary'], aliasDuplicateObjects: false });
  visit(document, (key, node) => {
    if (typeof key === 'number' && isCollection(node)) node.flow = true;
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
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
  const members = [...migrate(await readYaml(file, new Problems())).root.members()];
  return new Map(
    members.filter(([key]) => !FREE_KEYS.test(key)).map(([key, entry]) => [key, valueOf(entry)]),
  );
}

/** Whether a step or an expectation, as `keysOf` gives it, begins by `end`. */
export function isWithin(entry: unknown, end: number): boolean {
  const start: unknown = entry instanceof Map ? (entry.get('at') ?? entry.get('after')) : undefined;
  return typeof start !== 'string' || parseDuration(start) <= end;
}
