import { Composer, isMap, isScalar, isSeq, type Document, type ParsedNode, type Scalar } from 'yaml';
import { Entry, type Shape } from '../entry.js';
import { fatal, type Place, type Problems } from '../problems.js';
import { readSourceText } from './source-text.js';
import { isMergeKey, textOf, YamlSurvey, type ValueNode } from './survey.js';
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

function shapeOf(node: ValueNode | undefined): Shape {
  if (isScalar(node)) return node.value === null ? 'empty' : 'scalar';
  if (node === undefined) return 'empty';
  return isSeq(node) ? 'list' : 'map';
}

/** Part of a YAML file, seen through its aliases and merge keys. */
class YamlEntry extends Entry {
  readonly shape: Shape;
  readonly offset: number;
  readonly identity: ValueNode | undefined;

  constructor(
    private readonly survey: YamlSurvey,
    node: ParsedNode | null,
    key: string,
    private readonly keyOffset: number,
  ) {
    super(survey.problems, key);
    this.identity = survey.resolve(node);
    this.shape = shapeOf(this.identity);
    this.offset = node === null || this.shape === 'empty' ? keyOffset : node.range[0];
  }

  get where(): string {
    return this.survey.source.where(this.offset);
  }

  get keyPlace(): Place {
    return this.survey.source.at(this.keyOffset);
  }

  override get followsComma(): boolean {
    const before = this.survey.source.text.slice(Math.max(0, this.keyOffset - 2), this.keyOffset);
    return this.identity === undefined && before.includes(',');
  }

  excerpt(): string {
    return this.survey.source.excerpt(this.offset);
  }

  items(): YamlEntry[] {
    if (!isSeq(this.identity)) return [];
    return this.identity.items.map((item) => new YamlEntry(this.survey, item, this.key, item.range[0]));
  }

  /** A map's own keys win over merged ones, and the first merged map over later ones. */
  members(): ReadonlyMap<string, YamlEntry> {
    const members = new Map<string, YamlEntry>();
    if (!isMap(this.identity)) return members;
    for (const { key, value } of this.identity.items) {
      const name = textOf(this.survey.resolve(key) as Scalar.Parsed);
      const entry = new YamlEntry(this.survey, value, name, key.range[0]);
      if (!isMergeKey(key)) members.set(name, entry);
      else for (const map of entry.shape === 'list' ? entry.items() : [entry]) map.mergeInto(members);
    }
    return members;
  }

  literal(): unknown {
    return this.convert((scalar) => (scalar.value instanceof Uint8Array ? scalar.value : textOf(scalar)));
  }

  data(): unknown {
    return this.convert((scalar) => scalar.value);
  }

  private mergeInto(members: Map<string, YamlEntry>): void {
    for (const [name, entry] of this.members()) if (!members.has(name)) members.set(name, entry);
  }

  private convert(read: (scalar: Scalar.Parsed) => unknown): unknown {
    if (this.shape === 'empty') return null;
    if (isScalar(this.identity)) return read(this.identity);
    if (this.shape === 'list') return this.items().map((item) => item.convert(read));
    return Object.fromEntries([...this.members()].map(([name, entry]) => [name, entry.convert(read)]));
  }
}
