import { readFileSync } from 'node:fs';
import Ajv from 'ajv';
import { createJiti } from 'jiti';
import * as product from 'qplus-testbed';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { grouped, LIMITS } from '../../src/topology/limits.js';
import { topologyJsonSchema } from '../../src/topology/schema/json-schema.js';
import { blocksOf } from '../support/manual.js';
import { loadYaml } from '../support/topology.js';

const page = readFileSync(new URL('../../docs/topology.md', import.meta.url), 'utf8');
const blocks = (language) => blocksOf('docs/topology.md', language);

const FILES = {
  'remote.ts': 'export default function* () {}',
  'logger.ts': 'export default function* () {}\nexport function* rotate() {}',
  'factory.jffs2': '',
};

test('every YAML example loads, and fits the JSON Schema', async () => {
  const fits = new Ajv().compile(topologyJsonSchema());
  expect(blocks('yaml').length).toBeGreaterThan(5);
  for (const yaml of blocks('yaml')) {
    await loadYaml(yaml, FILES);
    // Editors read a tagged scalar as text.
    expect(fits(parse(yaml.replace('!!binary', ''), { merge: true })), yaml).toBe(true);
  }
});

test('the TypeScript example runs', async () => {
  const jiti = createJiti(import.meta.url, { fsCache: false, virtualModules: { 'qplus-testbed': product } });
  const source = `${blocks('ts')[0]}export const time = bed.now();`;
  expect(await jiti.evalModule(source, { ext: '.ts', filename: '/example.ts', async: true })).toMatchObject({
    time: 10,
  });
});

test('every key and every limit is on the page', () => {
  const keysIn = (schema) =>
    typeof schema === 'object' && schema !== null
      ? [...Object.keys(schema.properties ?? {}), ...Object.values(schema).flatMap(keysIn)]
      : [];
  const keys = keysIn({ ...topologyJsonSchema(), definitions: undefined });
  expect(keys).toContain('bit-errors');
  expect(keys.filter((key) => !new RegExp(`\`${key}[\`:]`).test(page))).toEqual([]);

  const { fileBytes, ...counts } = LIMITS;
  for (const limit of [`${fileBytes / 2 ** 20}MiB`, ...Object.values(counts).map(grouped)]) {
    expect(page).toContain(` ${limit} `);
  }
});
