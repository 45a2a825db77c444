import * as z from 'zod';
import { BUILT_INS } from '../../programs/programs.js';
import { DRIVER, FREE_KEYS, TASK, TOPOLOGY } from './schema.js';

type JsonSchema = z.core.JSONSchema.BaseSchema;

/** Draft 7 is the newest that every YAML editor knows. */
const SETTINGS = { io: 'input', target: 'draft-7', unrepresentable: 'any' } as const;

/** Refinements across options cannot be put in a JSON Schema, so `qplus check` is stricter. */
function optionsSchema(options: z.ZodObject): JsonSchema {
  const schema: JsonSchema = { ...z.toJSONSchema(options, SETTINGS) };
  delete schema.$schema;
  return { anyOf: [schema, { type: 'null' }] };
}

/** Offers the built-in programs for `run`, and each one's options for its `with`. */
function addPrograms(task: JsonSchema): void {
  const programs = [...BUILT_INS];
  const known = programs.map(([name, { summary }]) => ({ const: name, description: summary }));
  const run = task.properties?.run as JsonSchema;
  task.properties = { ...task.properties, run: { ...run, anyOf: [...known, { pattern: '[./\\\\]' }] } };
  task.allOf = programs.map(([name]) => ({
    if: { properties: { run: { const: name } } },
    then: { properties: { with: { $ref: `#/definitions/${name}` } } },
  }));
}

/** For editors' completion, made from the schemas that check a topology. */
export function topologyJsonSchema(): Record<string, unknown> {
  const schema = z.toJSONSchema(TOPOLOGY, {
    ...SETTINGS,
    override({ zodSchema, jsonSchema }) {
      if (zodSchema === (TASK as unknown) || zodSchema === (DRIVER as unknown)) addPrograms(jsonSchema);
    },
  });
  return {
    ...schema,
    title: 'qplus-testbed topology',
    patternProperties: { [FREE_KEYS.source]: {} },
    definitions: Object.fromEntries(
      [...BUILT_INS].map(([name, { options }]) => [name, optionsSchema(options)]),
    ),
  };
}
