import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bedOf, record, scratchFolder } from '../support/beds.js';

const textOf = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

/** Each `text` block is what the console shows for the blocks since the last one: a program, a topology, or both. */
function examplesIn(page) {
  const examples = [{}];
  for (const [, language, code] of textOf(page).matchAll(/^```(\w+)\n(.*?)^```$/gms)) {
    examples.at(-1)[language] = code;
    if (language === 'text') examples.push({});
  }
  return examples.filter((example) => Object.keys(example).length > 0);
}

describe('the manual', () => {
  const pages = ['docs/programs.md', 'docs/drivers.md', 'docs/shell.md'];

  it.each(pages.flatMap((page) => examplesIn(page).map((example, index) => [index + 1, page, example])))(
    'shows what example %i of %s prints',
    async (_index, _page, { ts = '', yaml = 'boards: { a: { tasks: [./main.ts] } }', text }) => {
      const folder = scratchFolder();
      writeFileSync(join(folder, /^\/\/ (\S+)/.exec(ts)?.[1] ?? 'main.ts'), ts);
      writeFileSync(join(folder, 'topology.yaml'), yaml);
      const bed = await bedOf(join(folder, 'topology.yaml'));
      const events = record(bed);
      await bed.advance(5000);
      const shown = events.flatMap((event) => (event.type === 'console' ? event.text : [])).join('');
      expect(shown.trimEnd()).toBe(text.trimEnd());
    },
  );
});
