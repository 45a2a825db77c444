import { CST, Lexer, Parser } from 'yaml';
import { grouped, LIMITS } from '../limits.js';
import { fatal } from '../problems.js';
import type { SourceText } from './source-text.js';

/** The lexer's marks, which stand for no text. */
const MARKS: ReadonlySet<string> = new Set([CST.DOCUMENT, CST.FLOW_END, CST.SCALAR]);
const VALUE_STARTS: ReadonlySet<string> = new Set([CST.SCALAR, '"', "'", '*', '[', '{']);
const ITEM_MARKS: ReadonlySet<string> = new Set([',', '-', ':']);

/** Lexing takes a small part of the time of parsing, so a file with too many values or lines is refused before it is parsed. */
function checkValueCount(source: SourceText, most: number): void {
  let [offset, values, items, lines, previous] = [0, 0, 0, 0, ''];
  for (const lexeme of new Lexer().lex(source.text)) {
    // A plain scalar's text follows its mark, and may begin with anything.
    const isText = previous === CST.SCALAR;
    if (!isText && VALUE_STARTS.has(lexeme.charAt(0))) values++;
    else if (!isText && ITEM_MARKS.has(lexeme)) items++;
    // Each count falls short of the whole: a value may be left out, and a first item needs no comma.
    if (Math.max(values, items) > most)
      throw fatal(source.at(offset), `the file passes the limit of ${grouped(most)} values`);
    if (lexeme.endsWith('\n') && ++lines > most)
      throw fatal(source.at(offset), `the file passes the limit of ${grouped(most)} lines`);
    if (!MARKS.has(lexeme)) offset += lexeme.length;
    previous = lexeme;
  }
}

/**
 * Stops at the nesting limit, before the composer's recursion can overflow. Stops too once the parser has lost its way
 * for good, as it does in a file of another kind; the errors until then are enough to refuse it.
 */
export function* tokensOf(source: SourceText, mostValues: number = LIMITS.values): Generator<CST.Token> {
  if (source.text.length > mostValues) checkValueCount(source, mostValues);
  const parser = new Parser();
  let strays = 0;
  for (const lexeme of new Lexer().lex(source.text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error' && ++strays > LIMITS.problemsShown) return;
    }
    // The stack also holds the document and the innermost scalar.
    if (parser.stack.length > LIMITS.nesting + 2)
      throw fatal(source.at(parser.offset - 1), `nested deeper than the limit of ${LIMITS.nesting} levels`);
  }
  yield* parser.end();
}
