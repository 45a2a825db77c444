import { z } from 'zod';
import { peerName } from '../../common/quantities.js';
import type { BuiltIn } from '../../programs/built-in.js';
import type { Entry } from './entry.js';
import { reportIssue, reportUnknownKey } from './fields.js';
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

/** Checks a built-in program's `with`. `run` is the place to blame when there is no `with`. */
export function readOptions(
  program: string,
  { options }: BuiltIn,
  given: Entry | undefined,
  run: Entry,
  names: Names,
): unknown {
  const result = options.safeParse(given?.literal() ?? {});
  const meant = new Set<string | undefined>();
  const issues = result.error?.issues ?? [];
  const strict = new Set(issues.flatMap((issue) => (issue.code === 'unrecognized_keys' ? issue.keys : [])));
  const visit = (entry: Entry, schema: z.ZodType): void => {
    if (schema instanceof z.ZodObject && strict.size > 0) {
      const known = Object.keys(schema.shape);
      const unknown = [...entry.members().values()].filter(
        ({ key }) => strict.has(key) && !known.includes(key),
      );
      for (const member of unknown) meant.add(reportUnknownKey(member, known, `the options of ${program}`));
    } else if (entry.shape === 'scalar' && schema.meta()?.title === peerName.meta()?.title) {
      names.checkPeer(entry, peerName.safeParse(entry.literal()).data ?? 'host');
    }
  };
  if (given) walk(given, options, visit);
  for (const issue of issues.filter(({ code }) => code !== 'unrecognized_keys')) {
    const { entry = run, absent } = follow(given, issue.path);
    if (issue.code === 'custom' && (absent !== undefined || issue.path.length === 0)) {
      if (strict.size === 0) entry.report(`${program}: ${issue.message}`);
    } else if (absent === undefined) reportIssue(entry, issue);
    else if (!meant.has(absent)) entry.report(`${program} needs the option "${absent}" in "with"`);
  }
  return result.data;
}
