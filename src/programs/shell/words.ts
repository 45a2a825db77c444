import { UsageError } from '../../common/usage-error.js';

const WORD = /(?:"(?:[^"\\]|\\.)*"|'[^']*'|\\.|[^\s"'\\])+|(\S)/gs;
const QUOTED = /"((?:[^"\\]|\\.)*)"|'([^']*)'|\\(.)/gs;
const ESCAPES = new Map([
  ['n', '\n'],
  ['r', '\r'],
  ['t', '\t'],
]);

/** Splits a line at spaces. Quotes and backslashes join words, and between double quotes `\n`, `\r` and `\t` work. */
export function splitWords(line: string): string[] {
  if (line.trimStart().startsWith('#')) return [];
  return Array.from(line.matchAll(WORD), ([word, stray]) => {
    if (stray === '\\') throw new UsageError('the line ends in a backslash');
    if (stray !== undefined) throw new UsageError(`a ${stray} is not closed`);
    return word.replace(QUOTED, unquote);
  });
}

function unquote(_match: string, double?: string, single?: string, escaped?: string): string {
  return double?.replace(/\\(.)/gs, (_, key: string) => ESCAPES.get(key) ?? key) ?? single ?? escaped ?? '';
}
