import * as z from 'zod';
import { formatDuration } from '../common/text.js';
import { formatSize } from '../common/units.js';
import { table } from '../observe/printer/style.js';
import { BUILT_INS } from '../programs/programs.js';
import { alternatives } from '../topology/resolve/options.js';

function kindOf(schema: z.core.$ZodType): string {
  const kinds = alternatives(schema).map((inner) => {
    if (inner instanceof z.ZodArray) return `[${kindOf(inner.element)}, ...]`;
    if (inner instanceof z.ZodEnum) return inner.options.join('|');
    return (inner.meta()?.title ?? inner.type).toUpperCase();
  });
  return kinds.join(' or ');
}

function formatValue(value: unknown, kind: string): string {
  if (typeof value === 'number' && kind === 'DURATION') return formatDuration(value).replace(' ', '');
  if (typeof value === 'number' && kind === 'SIZE') return formatSize(value);
  return typeof value === 'string' && /^[\w/.-]+$/.test(value) ? value : JSON.stringify(value);
}

function optionRow([key, schema]: [string, z.ZodType]): string[] {
  const kind = kindOf(schema);
  const absent = schema.safeParse(undefined);
  const description = schema.description ?? alternatives(schema)[0]?.description ?? '';
  const fallback = absent.data === undefined ? '' : ` (default: ${formatValue(absent.data, kind)})`;
  return [`${key}: ${kind}`, description + (absent.success ? fallback : ' (required)')];
}

/** The built-in programs and their options, for `--help`. */
export function describePrograms(): string {
  const rows = [...BUILT_INS].flatMap(([name, { summary, options }]) => [
    [`  ${name}`, summary],
    ...Object.entries<z.ZodType>(options.shape)
      .map(optionRow)
      .map(([option, description = '']) => [`    ${option}`, `  ${description}`]),
  ]);
  return [
    'Built-in programs (a task\'s "run") and their options (its "with"):',
    ...table(rows, 'll', (cell) => cell),
  ].join('\n');
}
