// From an offset in a module to the number of a place in the source, kept as the mappings of a source map.
import { SourceMap, type SourceMapPayload } from 'node:module';
import { decode, encode } from '@jridgewell/sourcemap-codec';

export const NO_SITE = -1;

/** It holds up to the next one. */
export interface Mark {
  readonly offset: number;
  readonly site: number;
}

export function mappingsOf(marks: readonly Mark[]): string {
  return encode([marks.map(({ offset, site }) => [offset, 0, site, 0])]);
}

export function marksOf(mappings: string): Mark[] {
  return (decode(mappings)[0] ?? []).map(([offset, , site = NO_SITE]) => ({ offset, site }));
}

export function siteFinder(mappings: string): (offset: number) => number {
  const map = new SourceMap({ version: 3, sources: [''], mappings } as SourceMapPayload);
  return (offset) => (map.findEntry(0, offset) as { originalLine?: number }).originalLine ?? NO_SITE;
}
