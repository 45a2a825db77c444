import { isCollection, isScalar, visit, type Document, type YAMLError } from 'yaml';
import type { Problems } from '../problems.js';
import type { SourceText } from './source-text.js';

/** Word processors and web pages put these where YAML needs a plain space: to indent, or after `:` or `-`. */
export const ODD_SPACE = /(?<=^[ -]{0,200}|:)[\u00a0\u2000-\u200b\u202f\u3000\ufeff]/;
export const ODD_SPACE_MESSAGE = 'a no-break or other unusual space stands here; YAML needs plain spaces';

/** Said of every token after the parser has lost its way. */
const ADRIFT = /token in YAML stream|^Not a YAML token/;
const UNCLOSED = /^(Missing closing|Flow (map|sequence) .*end with)/;

/** In place of the parser's own words, where those do not name the fix. */
const PLAINER: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'a tab indents this line; YAML is indented with spaces',
  BAD_ALIAS: 'an alias needs a name; if this is a pattern, put it in quotes',
  BAD_DQ_ESCAPE: 'in double quotes a backslash begins an escape; for a backslash itself, use single quotes',
  BLOCK_AS_IMPLICIT_KEY:
    'a key cannot start here: check the indentation, and put text that holds ": " in quotes',
  MULTILINE_IMPLICIT_KEY: 'a key must end with ": " on its own line: check the colon and the indentation',
};

function plainWords({ code, message }: YAMLError): string {
  if (message.endsWith('at node end'))
    return 'the value has ended before this; if it is all text, put it in quotes';
  if (message.startsWith('All mapping items')) return 'this line is not indented like the keys beside it';
  return PLAINER[code] ?? message.charAt(0).toLowerCase() + message.slice(1);
}

/** Where each quoted text and each bracketed list or map begins, by where it ends. */
function openings(document: Document): Map<number, number> {
  const starts = new Map<number, number>();
  visit(document, {
    Node(_, node) {
      const isEnclosed = isScalar(node) ? node.type?.startsWith('QUOTE') : isCollection(node) && node.flow;
      if (isEnclosed && node.range) starts.set(node.range[1], node.range[0]);
    },
  });
  return starts;
}

/** The parser notices an open quote or bracket where it gives up, which can be many lines on. */
function slipsOf(document: Document, text: string): { offset: number; message: string; isTab: boolean }[] {
  const unknownTags = document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
  const starts = document.errors.length > 0 ? openings(document) : undefined;
  const errors = document.errors.filter(({ message }, index) => index === 0 || !ADRIFT.test(message));
  return [...errors, ...unknownTags].map((error) => {
    let offset = error.pos[0];
    const opening = UNCLOSED.test(error.message) ? starts?.get(offset) : undefined;
    if (opening !== undefined)
      return { offset: opening, message: `this ${text[opening]} is never closed`, isTab: false };
    while (text[offset] === ' ') offset++;
    return { offset, message: plainWords(error), isTab: error.code === 'TAB_AS_INDENT' };
  });
}

/** One slip confuses the parser for the rest of its line, and a tab for longer, so what follows from them is dropped. */
export function reportSyntax(documents: Document[], source: SourceText, problems: Problems): void {
  const slips = documents.flatMap((document) => slipsOf(document, source.text));
  const tabs = slips.filter(({ isTab }) => isTab);
  let lineEnd = -1;
  for (const { offset, message } of (tabs.length > 0 ? tabs : slips).sort((a, b) => a.offset - b.offset)) {
    if (offset <= lineEnd) continue;
    lineEnd = source.lineEnd(offset);
    const start = source.lineStart(offset);
    const odd = source.text.slice(start, lineEnd).search(ODD_SPACE);
    if (odd >= 0) problems.add(source.at(start + odd), ODD_SPACE_MESSAGE);
    else problems.add(source.at(offset), message);
  }
}
