import { Composer, isScalar, type Document } from 'yaml';
import type { Entry } from '../entry.js';
import { fatal, type Problems } from '../problems.js';
import { YamlEntry } from './entry.js';
import { readSourceText } from './source-text.js';
import { YamlSurvey } from './survey.js';
import { reportSyntax } from './syntax.js';
import { tokensOf } from './tokens.js';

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
