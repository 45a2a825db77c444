import { Composer, isScalar, Lexer, Parser, type CST, type Document } from 'yaml';
import type { Entry } from './entry.js';
import { LIMITS } from './limits.js';
import { fatal, type Problems } from './problems.js';
import { readSourceText, type SourceText } from './source-text.js';
import { YamlEntry } from './yaml-entry.js';
import { YamlSurvey } from './yaml-survey.js';
import { reportSyntax } from './yaml-syntax.js';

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
