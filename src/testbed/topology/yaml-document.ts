import { Composer, isScalar, Lexer, Parser, type CST, type Document, type YAMLError } from 'yaml';
import type { Entry } from './entry.js';
import { LIMITS } from './limits.js';
import { fatal, type Problems } from './problems.js';
import { readSourceText, type SourceText } from './source-text.js';
import { YamlEntry } from './yaml-entry.js';
import { YamlSurvey } from './yaml-survey.js';

/** The parser's own words, where they do not name the fix. */
const PLAINER: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'a tab indents this line; YAML is indented with spaces',
  BAD_ALIAS: 'an alias needs a name; if this is a pattern, put it in quotes',
  BLOCK_AS_IMPLICIT_KEY:
    'a key cannot start here: check the indentation, and put text that holds ": " in quotes',
  MULTILINE_IMPLICIT_KEY: 'a key must end with ": " on its own line: check the colon and the indentation',
};

/** Stops at the nesting limit, before the composer's recursion can overflow. */
function* tokensOf(source: SourceText): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(source.text)) {
    for (const token of parser.next(lexeme)) yield token;
    // The stack also holds the document and the innermost scalar.
    if (parser.stack.length > LIMITS.nesting + 2) {
      throw fatal(source.at(parser.offset - 1), `nested deeper than the limit of ${LIMITS.nesting} levels`);
    }
  }
  yield* parser.end();
}

/** One slip confuses the parser for the rest of its line, so only the first error of a line is kept. */
function reportSyntax(documents: Document[], source: SourceText, problems: Problems): void {
  const tags = documents.flatMap(({ warnings }) =>
    warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED'),
  );
  const errors = [...documents.flatMap((document) => document.errors), ...tags];
  const tabs = errors.filter(({ code }) => code === 'TAB_AS_INDENT');
  let lineEnd = -1;
  for (const { code, message, pos } of (tabs.length > 0 ? tabs : errors).sort(
    (a, b) => a.pos[0] - b.pos[0],
  )) {
    if (pos[0] <= lineEnd) continue;
    lineEnd = source.text.indexOf('\n', pos[0]) >>> 0;
    problems.add(source.at(pos[0]), PLAINER[code] ?? message.charAt(0).toLowerCase() + message.slice(1));
  }
}

const hasContent = ({ contents }: Document): boolean =>
  contents !== null && !(isScalar(contents) && contents.value === null);

/** Throws if the file cannot be read as YAML. Lesser problems, such as a repeated key, are only added. */
export async function readYaml(file: string, problems: Problems): Promise<Entry> {
  const source = await readSourceText(file);
  // The library's search for repeated keys is quadratic, so the survey does that.
  const composer = new Composer({
    schema: 'core',
    resolveKnownTags: false,
    customTags: ['binary'],
    uniqueKeys: false,
  });
  const documents = [...composer.compose(tokensOf(source), true, source.text.length)];
  reportSyntax(documents, source, problems);
  const [document, another] = documents.filter(hasContent);
  if (another) problems.add(source.at(another.range[0]), 'a second YAML document; a file holds one topology');
  problems.throwIfAny();
  if (!document?.contents) throw fatal(source.at(0), 'the file is empty; a topology needs "boards"');
  const survey = new YamlSurvey(source, problems, document.contents);
  return new YamlEntry(survey, document.contents, 'topology', 0);
}
