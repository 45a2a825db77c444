// From an offset in a module to the number of a place in the source, kept as the mappings of a source map.
import { SourceMap, type SourceMapPayload } from 'node:module';

export const NO_SITE = -1;
const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';

/** It holds up to the next one. */
export interface Mark {
  readonly offset: number;
  readonly site: number;
}

export function mappingsOf(marks: readonly Mark[]): string {
  const segments = marks.map(({ offset, site }, index) => {
    const last = marks[index - 1] ?? { offset: 0, site: 0 };
    // All are in column 1, since Binaryen would leave out a first one that is at the very start of the source.
    return [offset - last.offset, 0, site - last.site, Number(index === 0)].map(variableLength).join('');
  });
  return segments.join(',');
}

export function siteFinder(mappings: string): (offset: number) => number {
  const map = new SourceMap({ version: 3, sources: [''], mappings } as SourceMapPayload);
  return (offset) => (map.findEntry(0, offset) as { originalLine?: number }).originalLine ?? NO_SITE;
}

/** A number as source maps write it: the sign in the lowest bit, and five bits a digit. */
function variableLength(value: number): string {
  let digits = '';
  for (let rest = value < 0 ? 1 - 2 * value : 2 * value; digits === '' || rest > 0; rest >>>= 5)
    digits += BASE64.charAt((rest & 31) | (rest > 31 ? 32 : 0));
  return digits;
}
