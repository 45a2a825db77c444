import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT } from './cli.js';

/** The code blocks in one language of a page such as `docs/c.md`. */
export function blocksOf(page, language) {
  const fenced = new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm');
  return [...readFileSync(join(ROOT, page), 'utf8').matchAll(fenced)].map(([, code]) => code);
}

/** A line of `…` stands for output that is left out. */
export function expectShown(output, shown) {
  for (const part of shown.split(/^ *…\n/m)) expect(output).toContain(part);
}
