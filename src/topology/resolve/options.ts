import * as z from 'zod';
import { peerName } from '../../common/quantities.js';
import type { BuiltIn } from '../../programs/built-in.js';
import type { Entry } from '../entry.js';
import { reportIssue, reportUnknownKey } from '../schema/fields.js';
import type { Names } from './names.js';

/** The schemas that a value may have to fit, once defaults, unions and transforms are peeled off. */
export function alternatives(schema: z.core.$ZodType): z.ZodType[] {
  const { def } = schema as z.ZodType;
  if ('innerType' in def) return alternatives(def.innerType as z.ZodType);
  if (schema instanceof z.ZodUnion) return schema.options.flatMap(alternatives);
  const isScalar = z.globalRegistry.get(schema)?.title !== undefined;
  return schema instanceof z.ZodPipe && !isScalar ? alternatives(schema.in) : [schema as z.ZodType];
}

/** Calls `visit` with each entry and each schema that applies to it. */
function walk(entry: Entry, schema: z.core.$ZodType, visit: (entry: Entry, schema: z.ZodType) => void): void {
  for (const inner of alternatives(schema)) {
    visit(entry, inner);
    if (inner instanceof z.ZodArray) for (const item of entry.items()) walk(item, inner.element, visit);
    if (!(inner instanceof z.ZodObject)) continue;
    const shape: Record<string, z.ZodType> = inner.shape;
    for (const [key, member] of entry.members()) {
      if (Object.hasOwn(shape, key) && shape[key]) walk(member, shape[key], visit);
    }
  }
}

/** As deep along the path as there are entries, and the first key that is absent. */
function follow(root: Entry | undefined, path: readonly PropertyKey[]): { entry?: Entry; absent?: string } {
  let entry = root;
  for (const step of path) {
    const next = typeof step === 'number' ? entry?.items()[step] : entry?.members().get(String(step));
    if (next === undefined) return { entry, absent: String(step) };
    entry = next;
  }
  return { entry };
}

/** Checks a program's `with` or `build`, and gives its options. `run` is the place to blame when there is none. */
export function readOptions(
  { options }: Pick<BuiltIn, 'options'>,
  given: Entry | undefined,
  run: Entry,
  names: Names,
  owner = run.text,
): unknown {
  const { data, error } = options.safeParse(given?.literal() ?? {});
  const meant: (string | undefined)[] = [];
  if (given) {
    walk(given, options, (entry, schema) => {
      if (error && schema instanceof z.ZodObject) meant.push(...reportUnknownKeys(entry, schema, owner));
      else if (schema.meta()?.title === peerName.meta()?.title) names.checkPeer(entry);
    });
  }
  for (const issue of error?.issues ?? []) reportOption(issue, given, run, meant);
  return data;
}

function reportUnknownKeys(entry: Entry, schema: z.ZodObject, program: string): (string | undefined)[] {
  const known = Object.keys(schema.shape);
  const unknown = [...entry.members().values()].filter(({ key }) => !known.includes(key));
  return unknown.map((member) => reportUnknownKey(member, known, `the options of ${program}`));
}

/** `meant` has a guess for each unknown key. What such a key explains is not reported again. */
function reportOption(
  issue: z.core.$ZodIssue,
  given: Entry | undefined,
  run: Entry,
  meant: readonly (string | undefined)[],
): void {
  if (issue.code === 'unrecognized_keys') return;
  const program = run.text;
  const { entry = run, absent } = follow(given, issue.path);
  const spansOptions = issue.code === 'custom' && (absent !== undefined || issue.path.length === 0);
  if (spansOptions) {
    if (meant.length > 0) return;
    entry.report(issue.message.startsWith(program) ? issue.message : `${program}: ${issue.message}`);
  } else if (absent === undefined) reportIssue(entry, issue);
  else if (!meant.includes(absent)) entry.report(`${program} needs the option "${absent}" in "with"`);
}
