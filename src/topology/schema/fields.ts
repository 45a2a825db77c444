// Reads entries piece by piece, so that one bad value hides no other problem. A reader gives undefined, or
// nothing, for what it reported.

import type { z } from 'zod';
import type { Range } from '../../common/quantities.js';
import { didYouMean, either, nearest } from '../../common/suggest.js';
import { quote } from '../../common/units.js';
import type { Entry } from '../entry.js';

/** A key and its value with no space between them, which YAML reads as one word. */
const GLUED_KEY = /^(?!\d+:)([\w-]+):\S/;

type KeyOf<Schema extends z.ZodObject> = keyof Schema['shape'] & string;

type Single = string | number | boolean | Range | undefined;
type Scalars<Output> = { [Key in keyof Output as Output[Key] extends Single ? Key : never]?: Output[Key] };

export interface Fields<Schema extends z.ZodObject> {
  /** The scalars that are present and valid. */
  values: Scalars<z.output<Schema>>;
  /** Every known key that is present. Lists and maps are the caller's to read. */
  at: Partial<Record<KeyOf<Schema>, Entry>>;
}

export type Variant<Variants extends Record<string, z.ZodObject>> = {
  [Kind in keyof Variants]: Fields<Variants[Kind]> & { kind: Kind; subject: Entry };
}[keyof Variants];

export function describeFound(entry: Entry): string {
  if (entry.shape !== 'scalar') return entry.shape === 'empty' ? 'nothing' : `a ${entry.shape}`;
  const value = entry.literal();
  if (typeof value === 'string' || typeof value === 'number') return quote(value);
  if (value instanceof Uint8Array) return 'bytes';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

export function reportIssue(entry: Entry, issue: z.core.$ZodIssue): undefined {
  if (issue.code === 'invalid_value') {
    const choices = issue.values.map(String);
    return entry.reportValue(`cannot be ${describeFound(entry)}`, () => didYouMean(entry.text, choices));
  }
  if (issue.code !== 'invalid_type') return entry.reportValue(issue.message);
  const names: Record<string, string> = { array: 'a list', object: 'a map', record: 'a map', text: 'text' };
  const expected =
    names[issue.expected] ?? `${/^[aeiou]/.test(issue.expected) ? 'an' : 'a'} ${issue.expected}`;
  return entry.reportValue(`expected ${expected}, found ${describeFound(entry)}`);
}

export function readScalar<Output>(entry: Entry, schema: z.ZodType<Output>): Output | undefined {
  const result = schema.safeParse(entry.literal());
  for (const issue of result.error?.issues ?? []) reportIssue(entry, issue);
  return result.data;
}

/** One word, or a list of them. */
export function readWords<Word>(entry: Entry, schema: z.ZodType<Word>): Word[] {
  return (entry.shape === 'list' ? entry.items() : [entry]).flatMap((item) => readScalar(item, schema) ?? []);
}

/** A key with nothing under it is an empty list. */
export function readList(entry: Entry | undefined): Entry[] {
  if (entry === undefined || entry.shape === 'empty') return [];
  if (entry.shape !== 'list')
    entry.reportValue(
      `expected a list, as in [a, b] or lines that begin with "- "; found ${describeFound(entry)}`,
    );
  return entry.items();
}

/** A key with nothing under it is an empty map. */
export function readMap(entry: Entry | undefined): ReadonlyMap<string, Entry> {
  if (entry?.shape === 'scalar' || entry?.shape === 'list') {
    const hint = GLUED_KEY.test(entry.text) ? '; put a space after the colon' : '';
    entry.reportValue(`expected a map of keys and values, found ${describeFound(entry)}${hint}`);
  }
  return entry?.members() ?? new Map();
}

export function readPair(entry: Entry, example: string): [Entry, Entry] | undefined {
  const [first, second, ...more] = entry.items();
  if (first && second && more.length === 0) return [first, second];
  const found = entry.shape === 'list' ? `a list of ${entry.items().length}` : describeFound(entry);
  return entry.reportValue(`expected a pair, as in ${example}; found ${found}`);
}

/** Gives the key that was likely meant, which then need not be reported as missing. */
export function reportUnknownKey(member: Entry, known: readonly string[], owner: string): string | undefined {
  const glued = GLUED_KEY.exec(member.key)?.[1];
  const meant = nearest(glued ?? member.key, known);
  let hint = didYouMean(member.key, known);
  if (glued !== undefined) hint = '; put a space after the colon';
  else if (meant === undefined && member.followsComma)
    hint = '; a comma ends a value here, unless it is in quotes';
  else if (meant === undefined && known.includes('with')) hint += `; a program's own options go under "with"`;
  member.reportKey(`unknown key ${quote(member.key)} in ${owner}${hint}`);
  return meant;
}

function pick<Schema extends z.ZodObject>(
  entry: Entry,
  members: Iterable<Entry>,
  schema: Schema,
  owner: string,
): Fields<Schema> {
  const shape: Record<string, z.ZodType> = schema.shape;
  const values: Record<string, unknown> = {};
  const at: Record<string, Entry> = {};
  const meant: (string | undefined)[] = [];
  for (const member of members) {
    const field = Object.hasOwn(shape, member.key) ? shape[member.key] : undefined;
    if (field === undefined) meant.push(reportUnknownKey(member, Object.keys(shape), owner));
    else at[member.key] = member;
    const inner = field?.type === 'optional' ? ((field as z.ZodOptional).unwrap() as z.ZodType) : field;
    if (inner?.type === 'pipe') values[member.key] = readScalar(member, inner);
  }
  for (const key in shape) {
    const missing = shape[key]?.type !== 'optional' && !at[key] && !meant.includes(key);
    if (missing && (entry.shape === 'map' || entry.shape === 'empty'))
      entry.report(`${owner} needs "${key}"`);
  }
  return { values, at } as Fields<Schema>;
}

/** `owner` names the map in messages: "a board". Keys that match `ignored` are passed over. */
export function readFields<Schema extends z.ZodObject>(
  entry: Entry,
  schema: Schema,
  owner: string,
  ignored?: RegExp,
): Fields<Schema> {
  const members = readMap(entry).values();
  return pick(entry, ignored ? [...members].filter(({ key }) => !ignored.test(key)) : members, schema, owner);
}

/** For a map whose kind is told by which one of the variants' names it has as a key. */
export function readVariant<Variants extends Record<string, z.ZodObject>>(
  entry: Entry,
  variants: Variants,
  noun: string,
): Variant<Variants> | undefined {
  const members = [...readMap(entry).values()];
  const named = members.filter(({ key }) => Object.hasOwn(variants, key));
  // One variant's name may be a plain key of another.
  const [subject, ...rivals] = named.filter(
    ({ key }) => !named.some((other) => other.key !== key && variants[other.key]?.shape[key]),
  );
  const schema = subject && variants[subject.key];
  if (!schema) return reportNoVariant(entry, members, variants, noun);
  for (const rival of rivals)
    rival.reportKey(`"${rival.key}" cannot share one ${noun} with "${subject.key}"`);
  const own = members.filter((member) => !rivals.includes(member));
  const { values, at } = pick(entry, own, schema, `this "${subject.key}" ${noun}`);
  return { kind: subject.key, subject, values, at };
}

function reportNoVariant(
  entry: Entry,
  members: Entry[],
  variants: Record<string, z.ZodObject>,
  noun: string,
): undefined {
  if (entry.shape === 'scalar' || entry.shape === 'list') return;
  const kinds = Object.keys(variants);
  const known = [
    ...new Set([...kinds, ...Object.values(variants).flatMap(({ shape }) => Object.keys(shape))]),
  ];
  const unknown = members.filter(({ key }) => !known.includes(key));
  const kind = unknown.map(({ key }) => nearest(key, known)).find((meant) => meant && kinds.includes(meant));
  const schema = kind && variants[kind];
  // With the kind misspelt, the other values can still be checked.
  if (schema) return void pick(entry, members, schema, `this ${noun}`);
  for (const member of unknown) reportUnknownKey(member, known, `this ${noun}`);
  entry.report(`this ${noun} needs one of ${either(kinds)}`);
}
